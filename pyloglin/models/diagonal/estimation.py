"""Bounded and one-step estimates of diagonal reference models, on either engine."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pyloglin.algebra.estimates import Convergence, Estimates
from pyloglin.algebra.families import Family
from pyloglin.algebra.terms import Linear
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import ModelError
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.fitting.refits import Estimator

if TYPE_CHECKING:
    from pyloglin.models.diagonal.spec import DiagonalSpec

LEAST_SQUARES = Family("gaussian", "identity")
# Nearer than this to a bound, a weight is inside it.
ROUNDING = 1e-9


def estimate_restricted(spec: DiagonalSpec, estimate: Estimator) -> Estimates:
    """The estimates for a `restricted` specification, from ordinary fits by `estimate`."""
    return _bounded(spec, estimate) if spec.bounded else _one_step(spec, estimate)


def _tangent(
    spec: DiagonalSpec, values: Floats, free: Mask, estimate: Estimator, **data: Any
) -> tuple[Floats, Estimates]:
    """Fit the model that is linear in the `free` parameters and agrees with `spec` at `values`."""
    slopes = spec.predictor.jacobian(values)[:, np.flatnonzero(free)]
    slopes.sum_duplicates()
    same: dict[str, Any] = {"family": spec.family, "response": spec.response, "weights": spec.prior}
    linear = GeneralSpec(
        label=spec.label,
        control=spec.control,
        term=Linear(slopes, 0) + spec.predictor(values),
        names=tuple(name for name, kept in zip(spec.names, free, strict=True) if kept),
        **same | data,
    )
    found, moved = estimate(linear), values.copy()
    assert found.values is not None
    moved[free] += found.values
    return moved, found


def _scoring_step(
    spec: DiagonalSpec, values: Floats, free: Mask, rows: Mask, estimate: Estimator
) -> tuple[Floats, int]:
    """One Gauss-Newton step, and the rank of the information where it began."""
    eta = spec.predictor(values)
    weights, scores = spec.problem.working(eta, rows)
    response = eta + scores / np.where(weights > 0, weights, 1)
    data = {"family": LEAST_SQUARES, "response": response, "weights": weights}
    moved, found = _tangent(spec, values, free, estimate, **data)
    return moved, found.rank


def consistent_start(spec: DiagonalSpec, estimate: Estimator) -> tuple[Floats, bool]:
    """The values of Sobel's (1985) Appendix A, and whether the stayers sufficed for them.

    Where they do not, the first regression takes in the movers too, with weights of a half.
    """
    layout, fixed = spec.layout, spec.problem.fixed
    values: Floats = np.zeros(layout.size)
    values[layout.weights] = 0.5
    values[fixed] = spec.problem.start[fixed]
    stayers = spec.included & (layout.origin == layout.destination)
    weights, mobility, unseen = np.zeros((3, layout.size), dtype=bool)
    weights[layout.weights] = mobility[layout.mobility] = True
    unseen[layout.mobility] = ~layout.columns[stayers, 1 + layout.covariates :].any(axis=0)

    free, enough = ~(fixed | weights | unseen), bool(stayers.any())
    if enough and free.any():
        moved, found = _tangent(spec, values, free, estimate, weights=spec.prior * stayers)
        enough = found.rank == free.sum() and found.boundary is None
        enough = enough and _is_valid(spec, moved)
        values = moved if enough else values
    if not enough:
        values = _tangent(spec, values, ~(fixed | weights), estimate)[0]
    values = _tangent(spec, values, (weights | mobility) & ~fixed, estimate)[0]
    return np.where(weights & ~fixed, values.clip(0, 1), values), enough


def _is_valid(spec: DiagonalSpec, values: Floats) -> bool:
    return bool(np.isfinite(spec.problem.deviance(spec.predictor(values), spec.included)))


def _one_step(spec: DiagonalSpec, estimate: Estimator) -> Estimates:
    free, rows = ~spec.problem.fixed, spec.included
    values, enough = consistent_start(spec, estimate)
    if not enough and _tangent(spec, values, free, estimate)[1].boundary is not None:
        raise ModelError(
            "Some coefficients have no finite estimate, so there is nothing for a single step to "
            "approach. Leave one_step out, and the fit will name them."
        )
    if _is_valid(spec, values):
        values = _scoring_step(spec, values, free, rows, estimate)[0]
    if not _is_valid(spec, values):
        raise ModelError(
            f"A single step gives means outside the range of the {spec.family.name} family. "
            "Leave one_step out, or choose another link."
        )
    found = estimate(replace(spec, one_step=False, fixed=dict(enumerate(values))))
    rank = _scoring_step(spec, values, free, rows, estimate)[1]
    return Estimates(
        mean=found.mean,
        deviance=found.deviance,
        rank=rank,
        nominal_rank=rank,
        boundary=None,
        convergence=Convergence("one Gauss-Newton step"),
        values=values,
        rough_start=not enough,
    )


def _interior(spec: DiagonalSpec, found: Estimates) -> Mask:
    return spec.included if found.boundary is None else spec.included & ~found.boundary


def _bounded(spec: DiagonalSpec, estimate: Estimator) -> Estimates:
    """An active-set search: pin the weights that stray, and release one that would move inward."""
    weights = [int(at) for at in spec.layout.weights if at not in spec.fixed]
    tried: dict[frozenset[tuple[int, float]], Estimates] = {}

    def fit(pins: Mapping[int, float]) -> Estimates:
        if (key := frozenset(pins.items())) not in tried:
            tried[key] = estimate(replace(spec, bounded=False, fixed={**spec.fixed, **pins}))
        return tried[key]

    def settle(pins: dict[int, float]) -> tuple[dict[int, float], Estimates]:
        while True:
            values = fit(pins).values
            assert values is not None
            strays = [at for at in weights if abs(values[at] - 0.5) > 0.5 + ROUNDING]
            if not strays:
                return pins, fit(pins)
            furthest = max(strays, key=lambda at: abs(values[at] - 0.5))
            pins = pins | {furthest: float(values[furthest] > 1)}

    pins, best = settle({})
    while pins:
        assert best.values is not None
        scores = spec.problem.working(spec.predictor(best.values), _interior(spec, best))[1]
        score = spec.predictor.transposed_times(best.values, scores)
        inward = [at for at, bound in pins.items() if score[at] * (0.5 - bound) > 0]
        moves = [{k: bound for k, bound in pins.items() if k != at} for at in inward]
        # The deviance is not convex in a weight, so the further bound can be the better.
        moves += [pins | {at: 1 - bound} for at, bound in pins.items()]
        goal = best.deviance * (1 - 1e-12)
        better = next((found for found in map(settle, moves) if found[1].deviance < goal), None)
        if better is None:
            return _with_pins(spec, best, list(pins), estimate)
        pins, best = better
    return best


def _with_pins(
    spec: DiagonalSpec, found: Estimates, pins: list[int], estimate: Estimator
) -> Estimates:
    """Count and mark the pinned weights, but for any that the data say nothing about."""
    free = ~spec.problem.fixed

    def rank_without(column: int | None) -> int:
        assert found.values is not None
        kept = free & (np.arange(free.size) != column)
        return _scoring_step(spec, found.values, kept, _interior(spec, found), estimate)[1]

    rank = rank_without(None)
    if rank < found.rank + len(pins):
        pins = [at for at in pins if rank_without(at) < rank]
    pinned = np.isin(np.arange(free.size), pins) if pins else None
    nominal = found.nominal_rank + rank - found.rank
    return replace(found, rank=rank, nominal_rank=nominal, pinned=pinned)
