"""Goodness of fit alone, for many hierarchical models of the same data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyloglin.algebra.hierarchy import Margins
from pyloglin.fitting.engines import get_engine
from pyloglin.models.loglinear.spec import HierarchicalSpec
from pyloglin.solvers.loglinear import batch


class Score(NamedTuple):
    deviance: float
    df_resid: int
    rank: int  # nominal, as AIC counts it
    zero_cells: int = 0
    converged: bool = True


def score_models(spec: HierarchicalSpec, engine: str, models: Sequence[Margins]) -> list[Score]:
    """Score `models` on the data of `spec`: in one batch where that is safe, else one by one."""
    cells = int(spec.included.sum())
    if engine != "native" or not batch.can_batch(spec.counts, spec.start):
        return [_score(spec.with_margins(model), engine, cells) for model in models]
    columns = batch.fit_batch(spec.counts, spec.start, models, spec.control.tol)
    return [
        Score(deviance, cells - zeros - rank, nominal, zeros)
        if deviance >= 0
        else _score(spec.with_margins(model), engine, cells)
        for model, deviance, rank, nominal, zeros in zip(models, *columns, strict=True)
    ]


def _score(spec: HierarchicalSpec, engine: str, cells: int) -> Score:
    fit = get_engine(engine).estimate(spec)
    zeros = 0 if fit.boundary is None else int(np.count_nonzero(fit.boundary))
    df_resid = cells - zeros - fit.rank
    return Score(fit.deviance, df_resid, fit.nominal_rank, zeros, fit.convergence.converged)
