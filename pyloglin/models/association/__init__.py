"""Association models and layer effects."""
