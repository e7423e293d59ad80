"""Diagonal reference models.

From a call to a specification:

function.py      `diagonal_reference`
spec.py          checks the data and options, and builds the specification
columns.py       reads the classes, covariates and mobility variables
recipe.py        turns rows of data, fitted or new, into the predictor
predictor.py     the predictor, in arrays
released.py      recovers the call of a fit that the first release pickled

Estimation:

estimation.py    free, bounded and one-step estimates, and their starting values
solver.py        condenses least squares by cell, and searches from several weights

What is reported:

solution.py      the coefficients in arrays, their warnings, and which models are nested
typical_rows.py  a typical row for each cell of the mobility table
fit_weights.py   the methods of `DiagonalFit` that give coefficients and weights
fit.py           its other methods, and its summary

Built on several fits:

sobel_models.py  `diagonal_models`
"""
