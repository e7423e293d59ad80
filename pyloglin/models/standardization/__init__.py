"""Standardized and shrunk tables."""
