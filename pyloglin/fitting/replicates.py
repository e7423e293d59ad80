"""Run a scheme of replicates on an engine, in batches that any executor can take."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyloglin.algebra.estimates import Covariance, Estimates, Parameters
from pyloglin.algebra.replicates import ReplicateCovariance, Scheme
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import EngineError
from pyloglin.fitting.engines import get_engine
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.progress import mapped
from pyloglin.survey.plan import SurveyReplicates

# Replicates times rows in one batch, which is about what the processor's cache holds.
_AT_ONCE = 100_000
# `_may_lose_rank` takes so many products. A vector shorter than `_VANISHED` after them has gone,
# and one that grows through rounding is cut off at `_LONGEST`, so that it cannot overflow.
_SCREENING_STEPS = 40
_VANISHED = 1e-5
_LONGEST = 1e6


def replicate_covariance(
    engine: str,
    spec: GeneralSpec,
    estimates: Estimates,
    parameters: Parameters,
    scheme: Scheme,
    executor: Executor | None = None,
) -> ReplicateCovariance:
    """The covariance from refits. What some replicate cannot estimate gets no variance."""
    estimates = replace(estimates, values=parameters.values)
    rows = spec.included if estimates.boundary is None else spec.included & ~estimates.boundary
    resample = get_engine(engine).resample
    if resample is not None and isinstance(scheme, SurveyReplicates) and not spec.restricted:
        (found,) = mapped(partial(resample, spec, parameters), [rows], executor, "Replicates", [1])
        lost = _undetermined_rows(
            engine, spec, estimates, parameters, found.refits.boundary, rows & found.empty
        )
        parts = [(found.refits.values, lost)]
        factors = found.factors
    else:
        # The batches do not depend on the workers, so neither do the numbers.
        factors = scheme.factors
        size = max(1, min(_AT_ONCE // spec.response.size, max(25, factors.size // 8)))
        batches = [range(factors.size)[at : at + size] for at in range(0, factors.size, size)]
        task = partial(_refit, engine, spec, estimates, parameters, rows, scheme)
        parts = mapped(task, batches, executor, "Replicates", [len(batch) for batch in batches])
    count = factors.size
    values = np.concatenate(
        [np.zeros((0, parameters.values.size))] + [refits for refits, _ in parts]
    )
    good = ~np.isnan(values).any(axis=1)
    if count and good.sum() < max(count / 2, min(count, 2)):
        raise EngineError(
            f"The model could not be refitted to {count - good.sum():,} of the {count:,} "
            "replicates. Simplify it, merge sparse levels, centre any covariate in a nonlinear "
            "term, or use errors that need no refits."
        )
    common = parameters.covariance
    lost = np.any([np.zeros_like(rows), *(marked for _, marked in parts)], axis=0)
    if lost.any():
        lost = lost if estimates.boundary is None else lost | estimates.boundary
        common = get_engine(engine).parameters(spec, replace(estimates, boundary=lost)).covariance
    # The replicates that remain stand in for those that failed.
    kept = factors[good] * (1 if good.all() else factors.sum() / factors[good].sum())
    deviations = values[good] - parameters.values
    failed = int((~good).sum())
    rounding = 0 if spec.survey is None else spec.survey.rounding
    return ReplicateCovariance(
        parameters.covariance, common, deviations, kept, failed, scheme.mse, rounding
    )


def _refit(
    engine: str,
    spec: GeneralSpec,
    estimates: Estimates,
    fit: Parameters,
    rows: Mask,
    scheme: Scheme,
    numbers: range,
) -> tuple[Floats, Mask]:
    """The values in these replicates, and the rows that some of them cannot fit."""
    responses, weights = scheme.data(numbers)
    # A replicate with no cases at all has failed, and says nothing about which levels are sparse.
    of_table = spec.survey is not None and spec.survey.of_table
    some = (weights * responses if of_table else weights)[:, rows].any(axis=1)
    values = np.full((len(numbers), fit.values.size), np.nan)
    if not some.any():
        return values, np.zeros_like(rows)
    found = get_engine(engine).refit(spec, fit, rows, responses[some], weights[some])
    values[some] = found.values
    good = ~np.isnan(found.values).any(axis=1)
    empty = rows & (weights[some][good] == 0)
    return values, _undetermined_rows(engine, spec, estimates, fit, found.boundary[good], empty)


def _undetermined_rows(
    engine: str,
    spec: GeneralSpec,
    estimates: Estimates,
    fit: Parameters,
    on_boundary: Mask,
    empty: Mask,
) -> Mask:
    """The rows that a replicate fits `on_boundary`, or leaves `empty` and cannot predict.

    Rows on a boundary predict nothing: if the rest of a level is separated, its empty rows go too.
    """
    lost = np.asarray(on_boundary.any(axis=0))
    unused = (on_boundary | empty)[empty.any(axis=1)]
    if not len(unused):
        return lost
    boundary = np.zeros_like(lost) if estimates.boundary is None else estimates.boundary
    weights = spec.problem.working(spec.predictor(fit.values), spec.included & ~boundary)[0]
    root = spec.predictor.jacobian(fit.values, np.sqrt(weights))
    for dropped in _may_lose_rank(root, fit.covariance, unused):
        if (asked := np.flatnonzero(dropped & ~lost)).size:
            rest = get_engine(engine).parameters(
                spec, replace(estimates, boundary=boundary | dropped)
            )
            for part in np.array_split(asked, 1 + asked.size * fit.values.size // 2_000_000):
                lost[part] = ~rest.covariance.estimable(root[part].toarray())
    return lost


def _may_lose_rank(root: Any, covariance: Covariance, empty: Mask) -> Mask:
    """The rows of `empty` whose block of the hat matrix may have an eigenvalue of 1.

    Repeated products with the block shrink a random vector to nothing unless it has one, which
    spares most replicates a factorization.
    """
    vectors = np.random.default_rng(0).normal(size=(empty.shape[1], 1)) * empty.T
    for _ in range(_SCREENING_STEPS):
        if len(empty):
            vectors = (
                root @ covariance.times(root.T @ vectors.clip(-_LONGEST, _LONGEST))
            ) * empty.T
            left = np.linalg.norm(vectors, axis=0) > _VANISHED
            vectors, empty = vectors[:, left], empty[left]
    return empty
