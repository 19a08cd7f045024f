"""What the Results page and a report show of one run on data."""
