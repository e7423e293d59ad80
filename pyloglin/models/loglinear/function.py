"""Hierarchical log-linear models (Kousser, Cox and Galenson 1982)."""

from concurrent.futures import Executor
from typing import Any

from pyloglin.algebra.estimates import Control
from pyloglin.fitting.call import Call
from pyloglin.models.loglinear.fit import LoglinFit
from pyloglin.models.loglinear.notation import Model
from pyloglin.results.fit import fit_model
from pyloglin.tables.table import Table


def loglin(
    table: Table,
    model: Model,
    *,
    add: float = 0.0,
    structural_zeros: Any = None,
    offset: Any = None,
    start: Any = None,
    estimator: str | None = None,
    variance: str | None = None,
    replicates: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    engine: str = "native",
    tol: float = Control.tol,
    max_iter: int = Control.max_iter,
) -> LoglinFit:
    """Fit a hierarchical log-linear model by maximum likelihood.

    `model` gives the fitted margins: "{AS}{MO}", "{Hair,Eye}{Sex}", "{}", lists of names, or a
    formula such as "~ Hair*Eye + Sex". `add` is added to every cell. `structural_zeros` are
    left out, along with the table's own. `offset` is added to the log of each mean; or `start`
    multiplies each mean, its zeros being structural. `tol` bounds the relative error.

    Where a sparse table has no ordinary estimate, the extended one is returned with a warning.

    For a survey, `estimator` is "pml", or for comparison "unweighted", "rescaled", "clogg-eliason"
    or "efficient". `variance` is "linearization", "jackknife", "bootstrap" (of `replicates` draws
    from `seed`) or the design's own "replicates", which an `executor` can share out.
    """
    return fit_model(LoglinFit, Call.of(loglin, **locals()), engine, executor)
