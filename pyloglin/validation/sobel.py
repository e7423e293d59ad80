"""Diagonal reference models of fertility."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pyloglin.fitting.engines import EngineName
from pyloglin.models.diagonal.sobel_models import diagonal_models
from pyloglin.validation.figures import Figures, printed_tables, rounding

TITLE = "Sobel (1985)"
NOTES = (
    "Table 3 and the variances of Table 1 are LEFT OUT: they need the survey's records.",
    "The numbers of parameters are the ranks of the 14 models, fitted to simulated data with the "
    "paper's 5 classes and 9 covariates.",
    "Table 2 is n log(s0/s1) with n = 1,970 and the variances printed in Table 1. It checks the "
    "formula, not a fit, and is allowed what the rounding of those variances causes.",
)
_COUPLES = 1970


def _simulated() -> pd.DataFrame:
    """250 people, ten in each cell of 5 origins by 5 destinations, with 9 covariates."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(250, 9))).add_prefix("x")
    origin, destination = np.divmod(np.arange(250) % 25, 5)
    outcome = 0.4 * origin + 0.6 * destination + rng.normal(0, 0.1, 250)
    return frame.assign(origin=origin, destination=destination, y=outcome)


def reproduce(engine: EngineName) -> Iterator[Figures]:
    """The numbers of parameters in Table 1, and the likelihood ratios of Table 2."""
    printed = printed_tables("sobel")
    covariates = [f"x{k}" for k in range(9)]
    models = diagonal_models(
        _simulated(), "y", "origin", "destination", covariates=covariates, starts=1, engine=engine
    ).models
    name = "Table 1, parameters"
    yield Figures(name, printed[name], models["parameters"].to_numpy(), 0, "df")

    # A label such as "3-9" compares the smaller model 3 with the larger model 9.
    ratios = printed["Table 2, formula"]
    numbers = np.array([label.split("-") for label in ratios.index], dtype=int)
    smaller, larger = printed["Table 1, variances"].to_numpy()[numbers.T - 1]
    statistics = _COUPLES * np.log(smaller / larger)
    allowed = rounding(2) + _COUPLES * rounding(4) * (1 / smaller + 1 / larger)
    yield Figures("Table 2, formula", ratios, statistics, allowed, "deviance")
