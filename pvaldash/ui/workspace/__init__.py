"""These are the parts of the Workspace page."""
