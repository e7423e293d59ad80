"""Fits: estimates with labels, inference and summaries."""
