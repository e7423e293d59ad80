"""Differential testing: simulated data and models of every family, fitted on both engines."""
