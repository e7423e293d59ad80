"""Hierarchical log-linear models (Kousser, Cox and Galenson 1982)."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from pyloglin.algebra.estimates import Control
from pyloglin.algebra.families import POISSON
from pyloglin.arrays import Floats
from pyloglin.engines.dispatch import get_engine
from pyloglin.errors import DataError, ModelError
from pyloglin.models.counts import prepare_counts, require_table
from pyloglin.models.fitting import fit_model
from pyloglin.results.loglin import LoglinFit
from pyloglin.specs.hierarchical import HierarchicalSpec
from pyloglin.specs.notation import Model, read_margins, write_margins
from pyloglin.specs.survey import SurveyOptions, of_table
from pyloglin.tables.cells import cell_mask, cell_values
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
    return fit_model(LoglinFit, spec, engine, executor)


def fit_hierarchical(spec: HierarchicalSpec, engine: str) -> LoglinFit:
    """Fit without warnings, for callers that fit many models and report on them together."""
    return LoglinFit(spec, get_engine(engine).estimate(spec), engine)


def hierarchical_spec(
    table: Table,
    model: Model,
    add: float,
    structural_zeros: Any,
    offset: Any,
    start: Any,
    control: Control,
) -> HierarchicalSpec:
    margins = read_margins(model, require_table(table).names)
    seed = _start_table(table, offset, start)
    if seed is not None:
        structural_zeros = cell_mask(table, structural_zeros) | (seed == 0)
    table, notes = prepare_counts(table, add, structural_zeros)
    if seed is not None and np.ptp(seed[seed > 0]) > 0:
        notes += ("The model has an offset.",)
    weights = None
    if table.structural_zeros is not None:
        weights = (~table.structural_zeros).astype(float)
        seed = weights if seed is None else seed * weights
    return HierarchicalSpec(
        label=write_margins(margins, table.names),
        family=POISSON,
        response=table.counts.ravel(),
        weights=None if weights is None else weights.ravel(),
        table=table,
        added=add,
        control=control,
        notes=notes,
        margins=margins,
        start=seed,
    )


def _start_table(table: Table, offset: Any, start: Any) -> Floats | None:
    if offset is not None and start is not None:
        raise ModelError("Give offset or start, not both: the offset is the log of the start.")
    if offset is not None:
        logs = cell_values(table, offset, "offset")
        with np.errstate(over="ignore"):
            seed = np.exp(logs)
        bad = ~(np.abs(logs) < 300) & ~np.isneginf(logs)
        rule = "offset must be a log between -300 and 300, or -inf for a structural zero"
    elif start is not None:
        seed = cell_values(table, start, "start")
        bad = ~((seed > 1e-130) & (seed < 1e130)) & (seed != 0)
        rule = "start must be finite and not negative: 0, or between 1e-130 and 1e130"
    else:
        return None
    if bad.any():
        raise DataError(
            f"{rule}, but is not at {table.cell_labels(bad, 1)[0]}. Correct that value."
        )
    return seed
