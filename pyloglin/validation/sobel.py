"""Diagonal reference models of fertility."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pyloglin.models.diagonal.sobel_models import diagonal_models
from pyloglin.validation.figures import Figures, figures

TITLE = "Sobel (1985)"
NOTES = (
    "Table 3 and the variances of Table 1 are LEFT OUT: they need the survey's records.",
    "The numbers of parameters are the ranks of the 14 models, fitted to simulated data with the "
    "paper's 5 classes and 9 covariates.",
    "Table 2 is n log(s0/s1) with n = 1,970 and the variances printed in Table 1. It checks the "
    "formula, not a fit, and is allowed what the rounding of those variances causes.",
)
_PARAMETERS = [10, 13, 15, 18, 51, 54, 19, 22, 55, 58, 19, 22, 55, 58]
_VARIANCES = [
    *(3.3342, 3.3312, 1.9979, 1.9931, 1.9430, 1.9394, 1.9922),
    *(1.9883, 1.9595, 1.9528, 1.9885, 1.9837, 1.9316, 1.9288),
]
_TABLE_2 = {
    **{(1, 2): 1.80, (3, 4): 4.75, (5, 6): 3.69, (7, 8): 3.82, (9, 10): 6.72, (11, 12): 4.79},
    **{(13, 14): 2.82, (1, 3): 1008.88, (3, 9): 38.33, (3, 7): 5.72, (3, 13): 66.54},
    **{(5, 13): 11.63, (11, 13): 57.20},
}
_COUPLES = 1970


def _simulated() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(250, 9))).add_prefix("x")
    origin, destination = np.divmod(np.arange(250) % 25, 5)
    outcome = 0.4 * origin + 0.6 * destination + rng.normal(0, 0.1, 250)
    return frame.assign(origin=origin, destination=destination, y=outcome)


def reproduce(engine: str) -> Iterator[Figures]:
    covariates = [f"x{k}" for k in range(9)]
    found = diagonal_models(
        _simulated(), "y", "origin", "destination", covariates=covariates, starts=1, engine=engine
    )
    labels = [f"model {number}" for number in found.fits]
    yield figures("Table 1, parameters", labels, _PARAMETERS, found.models["parameters"], 0, "df")
    small, large = np.array(_VARIANCES)[np.array(list(_TABLE_2)).T - 1]
    labels, statistics = [f"{a}-{b}" for a, b in _TABLE_2], _COUPLES * np.log(small / large)
    allowed = 0.005 + _COUPLES * 0.00005 * (1 / small + 1 / large)
    printed = list(_TABLE_2.values())
    yield figures("Table 2, formula", labels, printed, statistics, allowed, "deviance")
