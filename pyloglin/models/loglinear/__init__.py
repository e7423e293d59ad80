"""Hierarchical log-linear models, and the search among them."""
