"""Diagonal reference models (Sobel 1981, 1985)."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from pyloglin.algebra.estimates import Control
from pyloglin.fitting.call import Call
from pyloglin.models.diagonal.fit import DiagonalFit
from pyloglin.results.fit import fit_model
from pyloglin.survey.design import SurveyDesign


def diagonal_reference(
    data: pd.DataFrame | SurveyDesign,
    outcome: str,
    origin: str,
    destination: str,
    *,
    covariates: str | Sequence[str] | None = None,
    weights_by: str | None = None,
    intercepts: str = "class",
    slopes: str = "common",
    mobility: str | Sequence[str] | None = None,
    classes: Sequence[Any] | None = None,
    weight_covariates: str | Sequence[str] | None = None,
    bounded: bool = False,
    one_step: bool = False,
    family: str = "gaussian",
    link: str | None = None,
    weights: Any = None,
    estimator: str | None = None,
    variance: str | None = None,
    replicates: int | None = None,
    executor: Executor | None = None,
    starts: int | None = None,
    seed: int = 0,
    tol: float = Control.tol,
    max_iter: int = Control.max_iter,
    engine: str = "native",
) -> DiagonalFit:
    """Fit an outcome as a weighted average of the regressions of one's origin and destination.

    `outcome` is a column, or an expression such as "cbind(yes, no)". `covariates` are columns or
    terms such as "a:b". `intercepts` and `slopes` are each "class" or "common". There is one
    origin weight, or with `weights_by` one for each "origin" or "destination".

    `mobility` lists "moved", "direction", "steps", "upward", "downward" or columns. `classes`
    gives the order that they rest on, highest first.

    The weights are free, unless `bounded` keeps them in [0, 1] or `weight_covariates` makes their
    logit linear in those. `one_step` takes one Gauss-Newton step from consistent values.
    `weights` are case weights. The other options, those for a `SurveyDesign` too, are as in `gnm`.

    Rows with missing values are dropped with a warning.
    """
    return fit_model(DiagonalFit, Call.of(diagonal_reference, **locals()), engine, executor)
