"""Association models and layer effects.

From a call to a specification:

function.py           `association`, `unidiff` and `rc`
spec.py               arranges the table and builds the specification
plan.py               the options that define a model, their checks, and its label and title
patterns.py           each pattern's design over the cells; `Levels` and `Covariate`
layers.py             the layers' labels, and their design from ``layer_formula`` and ``layer_data``
layout.py             names the parameters and gives each its position
structure.py          the model in arrays, and in the algebra of terms
released.py           recovers the call of a fit that the first release pickled

Estimation:

solver.py             the fast solver
starts.py             its starting values
sweeps.py             its updates, a block of parameters at a time

From raw parameters to what is reported:

derivatives.py        quantities that carry their derivatives, for the delta method
centring.py           takes row and column effects out of a pattern
parameters.py         reads the model's parts from the parameters, and tests what is identified
layer_effects.py      normalised phi and beta
scores.py             normalised RC scores
pattern_estimates.py  normalised patterns and their parameters
indices.py            odds ratios, and indices of each layer's association
solution.py           evaluates all of these, with their errors and warnings
fit_layers.py         the methods of `AssociationFit` that compare layers
fit.py                its other methods, and its summary

Built on several fits:

grid.py               `association_grid`
homogeneity.py        `marginal_homogeneity`
"""
