"""Proportional fitting, for hierarchical models and for raking."""
