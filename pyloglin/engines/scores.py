"""Goodness of fit alone, for many hierarchical models of the same data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyloglin.algebra.hierarchy import Margins, count_parameters_of_many
from pyloglin.engines.dispatch import get_engine
from pyloglin.solvers import batch
from pyloglin.specs.hierarchical import HierarchicalSpec


class Score(NamedTuple):
    deviance: float
    df_resid: int
    rank: int  # nominal, as AIC counts it
    zero_cells: int = 0
    converged: bool = True


def score_models(spec: HierarchicalSpec, engine: str, models: Sequence[Margins]) -> list[Score]:
    """Score `models` on the data of `spec`: in one batch where that is safe, else one by one."""
    cells = int(spec.included.sum())
    if engine != "native" or spec.start is not None or cells > batch.MOST_CELLS:
        return [_score(spec.with_margins(model), engine, cells) for model in models]
    deviances = batch.batch_deviances(spec.counts, models, spec.control.tol).tolist()
    ranks = count_parameters_of_many(spec.table.shape, models)
    return [
        Score(deviance, cells - rank, rank)
        if deviance >= 0
        else _score(spec.with_margins(model), engine, cells)
        for model, deviance, rank in zip(models, deviances, ranks, strict=True)
    ]


def _score(spec: HierarchicalSpec, engine: str, cells: int) -> Score:
    found = get_engine(engine).estimate(spec)
    zeros = 0 if found.boundary is None else int(np.count_nonzero(found.boundary))
    df_resid = cells - zeros - found.rank
    return Score(found.deviance, df_resid, found.nominal_rank, zeros, found.convergence.converged)
