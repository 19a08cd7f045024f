"""A workspace keeps one browser's studies, runs, plans and pins on disk, and makes its runs."""
