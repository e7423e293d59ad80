"""Work on several fits: comparison, search and cross-checks."""
