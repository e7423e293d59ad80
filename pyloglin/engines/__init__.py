"""Engines turn a specification into estimates."""
