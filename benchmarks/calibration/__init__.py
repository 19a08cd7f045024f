"""Statistics, designs and awkward data, crossed and checked against exact p-values."""
