"""Measures and tests that fit no model."""
