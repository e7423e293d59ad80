"""The public functions that fit a model."""
