"""Numerical methods: arrays in, arrays and a convergence record out.

`loglinear` and `newton` fit models. Both build on `boundary`, and all three on `linalg`.
"""
