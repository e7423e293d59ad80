"""The published tables of five papers, and how to reproduce each figure in them."""
