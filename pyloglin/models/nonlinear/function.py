"""Generalized nonlinear models from R's formulas (Turner and Firth 2007)."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from pyloglin.algebra.estimates import Control
from pyloglin.fitting.call import Call
from pyloglin.models.nonlinear.fit import GnmFit
from pyloglin.results.fit import fit_model
from pyloglin.survey.design import SurveyDesign
from pyloglin.tables.table import Table


def gnm(
    formula: str,
    data: pd.DataFrame | Table | SurveyDesign,
    *,
    family: str | None = None,
    link: str | None = None,
    weights: Any = None,
    offset: Any = None,
    eliminate: Any = None,
    constrain: Any = None,
    start: Any = None,
    subset: Any = None,
    contrasts: str | Mapping[str, str] | None = None,
    objects: Mapping[str, object] | None = None,
    estimator: str | None = None,
    variance: str | None = None,
    replicates: int | None = None,
    executor: Executor | None = None,
    starts: int | None = None,
    seed: int = 0,
    tol: float = Control.tol,
    max_iter: int = Control.max_iter,
    engine: str = "native",
) -> GnmFit:
    """Fit a generalized linear or nonlinear model, written as for R's glm or gnm.

    `family` is "poisson" for the counts of a table and otherwise "gaussian", unless given.
    `weights`, `offset`, `eliminate` and `subset` each take a column's name, an expression such as
    "log(exposure)", or an array. `eliminate` is a factor whose intercepts are fitted but not
    reported. `constrain` fixes parameters at 0, or at the values of a mapping; it takes names,
    positions from 0 and compiled patterns. `start` is a mapping of the same kind, or has a value
    for each parameter with NaN where none is known. `objects` holds the arrays and functions that
    the formula names. `starts` is the number of starting points, and `seed` draws them.

    Rows with missing values are dropped with a warning.

    For a survey, `estimator` is "pml", or for comparison "unweighted", "rescaled", "clogg-eliason"
    or "efficient". `variance` is "linearization", "jackknife", "bootstrap" (of `replicates` draws
    from `seed`) or the design's own "replicates", which an `executor` can share out.
    """
    return fit_model(GnmFit, Call.of(gnm, **locals()), engine, executor)
