"""Fits whose means reach an end of their range."""
