"""R's model formulas, from their text to a model matrix or a nonlinear predictor.

The modules, in the order in which a formula passes through them:

Text to terms, with no data
    `tokens` and `parser` make a `tree`. `expand` turns it into terms.
    `update` and `instances` rewrite a tree.
Variables to values
    `scope` looks names up in the data, and `evaluate` computes `values` from them.
    The functions are in `numeric`, `factors` and `operators`, and read arguments by a `context`.
    `collation` sorts text as R does.
Values to columns
    `variables` remember a fit's levels, for new data. `contrasts` code them, and `matrix` makes
    the model matrix.
Nonlinear terms
    `nonlinear` reads gnm's terms into `parts`. `traced` records the user's own functions.

Import each name from the module that defines it. Pickled fits name the classes here and their
attributes, so those cannot be renamed or moved.
"""
