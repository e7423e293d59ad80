"""Generalized linear and nonlinear models, given by a formula."""
