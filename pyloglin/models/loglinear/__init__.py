"""Hierarchical log-linear models, and the search among them.

function, spec, solution, fit
    `loglin`, its specification, the fit in arrays, and `LoglinFit`.
notation, terms, lattice
    Reading and writing a model; the models a term away; all those between two others.
logit, independence
    What is reported of a fit, beside its lambdas.
search, term_tests, many_models
    Many models of one table.

The solvers are in `pyloglin.solvers.loglinear`, since raking uses them too.
"""
