"""These are the functions of the public API. `pvaldash/__init__.py` lists all of it."""
