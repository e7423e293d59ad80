"""Numerical methods: arrays in, arrays and a convergence record out."""
