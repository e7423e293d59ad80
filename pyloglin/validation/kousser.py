"""Hierarchical models of mobility in Boston."""

from collections.abc import Iterator

import numpy as np

from pyloglin.datasets import load
from pyloglin.models.loglinear.function import loglin
from pyloglin.validation.figures import Figures, figures, published

TITLE = "Kousser, Cox and Galenson (1982)"
NOTES = (
    "Tables 9, 10 and 13 need 0.5 added to every cell.",
    "Model 8 is 1566.50, printed as 1566, so whole numbers are allowed 0.501.",
    "Table 13's lambdas are not all rounded to the nearest, so they are allowed 0.001.",
    "Table 13's errors are footnote 23's formula with the fitted counts (errors='goodman'). They "
    "are far larger than those of maximum likelihood, our default.",
    "Table 13 prints -4.614, which is no standard error, where its formula gives 0.303.",
    "Tables 11 and 12 are differences and ratios of Table 10, and are not listed again.",
)

TABLE_5 = {"MO": 15.66, "MA": 20.81, "MS": 4.95, "AO": 559.21, "AS": 1105.72, "SO": 263.77}
#: Standardized lambdas of model 18, by their position within the term.
TABLE_9 = {
    "M": {0: 1.874},
    "A": {0: -3.435, 1: 8.257, 2: 8.391, 3: -6.656},
    "O": {0: -2.657, 3: 3.793, 4: -3.445},
    "M:A": {2: 2.308},
    "A:S": {0: 9.168, 2: 5.351, 4: -10.801, 6: -6.134},
    "S:O": {0: -2.395, 4: 2.974},
    "A:O": {0: -2.080, 4: 3.429, 5: -2.253, 7: 2.334, 8: 1.887, 9: -2.134, 10: 2.201}
    | {12: 3.028, 13: 1.852, 14: -4.681, 15: 2.650, 17: -1.795, 19: 1.724},
    "A:S:O": {0: -2.195, 10: 2.055, 21: -1.828},
}
_BY_AGE, _BY_JOB = [0.338, 0.140, 0.143, 0.189], [0.410, 0.187, 0.211, 0.165, 0.205]
_TWICE = np.repeat(_BY_AGE, 2).tolist()
#: The first lambdas of each term of model 34, and their errors.
# fmt: off
TABLE_13 = {
    "M": ([0.225], [0.126]),
    "A": ([-0.840, 0.909, 0.981, -1.050], _BY_AGE),
    "S": ([0.192], [0.126]),
    "O": ([-0.687, 0.307, 0.190, 0.779, -0.588], _BY_JOB),
    "M:A": ([0.110, 0.004, 0.197, -0.311], _BY_AGE),
    "M:O": ([0.106, 0.056, -0.036, -0.164, 0.038], _BY_JOB),
    "A:S": ([1.894, -1.894, 0.465, -0.465, -1.244, 1.244, -1.115], _TWICE[:7]),
    "S:O": ([-0.141, 0.037, -0.187, -0.197, 0.488], _BY_JOB),
    "A:O": (
        [-1.606, 0.255, -0.248, 0.240, 1.358, -0.224, 0.251, 0.453, 0.174, -0.654,
         0.731, 0.055, 0.535, 0.080, -1.401, 1.098, -0.561, -0.739, -0.494, 0.696],
        [1.192, 0.459, 0.505, 0.403, 0.488, 0.433, 0.207, 0.226, 0.182, 0.280,
         0.427, 0.214, 0.232, 0.189, 0.303, 0.477, 0.350, 0.415, 0.309, 0.313],
    ),
}
# fmt: on


def reproduce(engine: str) -> Iterator[Figures]:
    boston, models = load("boston"), published("kousser_table10", index_col=0)
    pairs = [loglin(boston.margin(*pair), list(pair), engine=engine).pearson for pair in TABLE_5]
    yield figures("Table 5, X2", TABLE_5, list(TABLE_5.values()), pairs, 0.005, "deviance")

    fits = {
        k: loglin(boston, model, add=0.5, engine=engine) for k, model in models["margins"].items()
    }
    lambdas = fits[18].lambdas()
    for term, values in TABLE_9.items():
        rows = lambdas[lambdas["term"] == term].iloc[list(values)]
        labels = f"{term} " + rows["level"]
        yield figures("Table 9, z", labels, list(values.values()), rows["z"], 0.0005, "se")

    labels, printed = models.index.astype(str) + " " + models["margins"], models["published_g2"]
    deviances, allowed = (
        [fit.deviance for fit in fits.values()],
        np.where(printed > 100, 0.501, 0.005),
    )
    yield figures("Table 10, G2", labels, printed, deviances, allowed, "deviance")
    found = [fit.df_resid for fit in fits.values()]
    yield figures("Table 10, df", labels, models["published_df"], found, 0, "df")

    lambdas = fits[34].lambdas(errors="goodman")
    for term, (estimates, errors) in TABLE_13.items():
        rows = lambdas[lambdas["term"] == term].head(len(estimates))
        labels = f"{term} " + rows["level"]
        yield figures("Table 13, lambda", labels, estimates, rows["estimate"], 0.001, "parameter")
        yield figures("Table 13, se", labels, errors, rows["se"], 0.0005, "se")
