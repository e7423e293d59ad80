"""Hierarchical log-linear models (Kousser, Cox and Galenson 1982)."""

from concurrent.futures import Executor
from typing import Any

from pyloglin.algebra.estimates import Control
from pyloglin.errors import check_whole, warn_unused
from pyloglin.fitting.engines import get_engine
from pyloglin.fitting.survey_options import SurveyOptions, of_table
from pyloglin.models.loglinear.fit import LoglinFit
from pyloglin.models.loglinear.notation import Model
from pyloglin.models.loglinear.spec import HierarchicalSpec, hierarchical_spec
from pyloglin.results.making import fit_model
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
    spec = hierarchical_spec(
        table, model, add, structural_zeros, offset, start, Control(tol, max_iter)
    )
    spec = of_table(spec, SurveyOptions(estimator, variance, replicates, seed))
    if seed is not None:
        check_whole("seed", seed, 0)
    if seed and variance != "bootstrap":
        warn_unused("seed", "only a survey's bootstrap draws random numbers in this model")
    return fit_model(LoglinFit, spec, engine, executor)


def fit_hierarchical(spec: HierarchicalSpec, engine: str) -> LoglinFit:
    """Fit without warnings, for callers that fit many models and report on them together."""
    return LoglinFit(spec, get_engine(engine).estimate(spec), engine)
