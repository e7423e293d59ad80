"""Frozen model specifications. They say nothing about engines."""
