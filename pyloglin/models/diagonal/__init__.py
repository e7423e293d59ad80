"""Diagonal reference models."""
