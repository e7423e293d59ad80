"""Generalized linear and nonlinear models, given by a formula.

function, spec, fit
    `gnm`, its specification, and `GnmFit`.
options
    Reading constraints and starting values.
"""
