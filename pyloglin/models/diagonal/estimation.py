"""Free, bounded and one-step estimates of diagonal reference models.

The last two are built from ordinary fits, so they serve both engines.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import compress
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from pyloglin.algebra.estimates import Convergence, Estimates
from pyloglin.algebra.families import Family
from pyloglin.algebra.terms import Linear
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import ModelError
from pyloglin.fitting.general_spec import Estimator, GeneralSpec
from pyloglin.models.diagonal.solver import condense, fit_diagonal
from pyloglin.solvers.newton.general import fit_general

if TYPE_CHECKING:
    from pyloglin.models.diagonal.spec import DiagonalSpec

_LEAST_SQUARES = Family("gaussian", "identity")
# A weight this little beyond a bound is on it, but for rounding.
_BOUND_ROUNDING = 1e-9
# A smaller relative fall in the deviance is rounding error, and following it could cycle.
_LEAST_GAIN = 1e-12


def is_out_of_bounds(weights: Any) -> Mask:
    return np.asarray(np.abs(weights - 0.5) > 0.5 + _BOUND_ROUNDING)


def estimate_natively(spec: DiagonalSpec) -> Estimates:
    """Least squares needs only a few rows a cell, unless the weights vary within cells."""
    layout = spec.layout
    if spec.family != _LEAST_SQUARES or layout.moderators is not None:
        return _estimate_by_row(spec)
    # The intercepts take up the mean, which would otherwise set the scale of the tolerance.
    centre = float(np.average(spec.response, weights=spec.weights))
    shift = np.zeros(layout.size)
    shift[layout.places[:, 0]] = centre
    short, response = condense(layout, spec.response - centre, spec.weights)
    start = {at: value - shift[at] for at, value in spec.start.items()}
    fixed = {at: value - shift[at] for at, value in spec.fixed.items()}
    small = replace(spec, layout=short, response=response, weights=None, start=start, fixed=fixed)
    estimates = _estimate_by_row(small)
    values = _values(estimates) + shift
    return replace(estimates, values=values, mean=layout.evaluate(values))


def _estimate_by_row(spec: GeneralSpec) -> Estimates:
    problem = spec.problem
    if spec.is_linear:  # a model without weights, or a regression that a step needs
        return fit_general(problem)
    spec = cast("DiagonalSpec", spec)
    if spec.restricted:
        return estimate_restricted(spec, _estimate_by_row)
    first = None if np.isnan(problem.start).any() else problem.start
    if first is None and spec.has_plain_weights and not problem.fixed[spec.layout.weights].all():
        with suppress(ModelError):  # a link left the family's range; the other starts may not
            first = _consistent_start(spec, _estimate_by_row)[0]
    return fit_diagonal(problem, spec.layout, first)


def estimate_restricted(spec: DiagonalSpec, estimate: Estimator) -> Estimates:
    """The bounded or one-step estimates, from ordinary fits by `estimate`."""
    return _bounded(spec, estimate) if spec.bounded else _one_step(spec, estimate)


def _values(estimates: Estimates) -> Floats:
    assert estimates.values is not None
    return estimates.values


def _fit_linearized(
    spec: DiagonalSpec, values: Floats, free: Mask, estimate: Estimator, **data: Any
) -> Estimates:
    """Fit the model that is linear in the `free` parameters and agrees with `spec` at `values`.

    `data` replaces the family, response or weights. The result has values for all parameters.
    """
    jacobian = spec.predictor.jacobian(values)[:, np.flatnonzero(free)]
    jacobian.sum_duplicates()
    data = {"family": spec.family, "response": spec.response, "weights": spec.prior, **data}
    term = Linear(jacobian, 0) + spec.predictor(values)
    names = tuple(compress(spec.names, free))
    linear = GeneralSpec(label=spec.label, control=spec.control, term=term, names=names, **data)
    fit = estimate(linear)
    moved = values.copy()
    moved[free] += _values(fit)
    return replace(fit, values=moved)


def _scoring_step(
    spec: DiagonalSpec, values: Floats, free: Mask, rows: Mask, estimate: Estimator
) -> Estimates:
    """One Gauss-Newton step. Its rank is that of the information where it began."""
    eta = spec.predictor(values)
    weights, scores = spec.problem.working(eta, rows)
    response = eta + scores / np.where(weights > 0, weights, 1)
    data = {"family": _LEAST_SQUARES, "response": response, "weights": weights}
    return _fit_linearized(spec, values, free, estimate, **data)


def _consistent_start(spec: DiagonalSpec, estimate: Estimator) -> tuple[Floats, bool]:
    """The values of Sobel's (1985) Appendix A, and whether the stayers sufficed for them.

    Where they do not, the first regression takes in the movers too, with weights of a half.
    """
    layout = spec.layout
    fixed = spec.problem.fixed
    stayers = spec.included & (layout.origin == layout.destination)
    weights, mobility, movers_only = np.zeros((3, layout.size), dtype=bool)
    weights[layout.weights] = mobility[layout.mobility] = True
    movers_only[layout.mobility] = ~layout.columns[stayers, 1 + layout.covariates :].any(axis=0)
    values = np.where(fixed, spec.problem.start, 0.5 * weights)

    free = ~(fixed | weights | movers_only)
    enough = bool(stayers.any())
    if enough and free.any():
        fit = _fit_linearized(spec, values, free, estimate, weights=spec.prior * stayers)
        enough = fit.rank == free.sum() and fit.boundary is None and _is_valid(spec, _values(fit))
        values = _values(fit) if enough else values
    if not enough:
        values = _values(_fit_linearized(spec, values, ~(fixed | weights), estimate))
    values = _values(_fit_linearized(spec, values, (weights | mobility) & ~fixed, estimate))
    return np.where(weights & ~fixed, values.clip(0, 1), values), enough


def _is_valid(spec: DiagonalSpec, values: Floats) -> bool:
    """Whether the means lie in the family's range."""
    return spec.problem.deviance_at(values, spec.included) < np.inf


def _one_step(spec: DiagonalSpec, estimate: Estimator) -> Estimates:
    free = ~spec.problem.fixed
    values, enough = _consistent_start(spec, estimate)
    if not enough and _fit_linearized(spec, values, free, estimate).boundary is not None:
        raise ModelError(
            "Some coefficients have no finite estimate, so there is nothing for a single step to "
            "approach. Leave one_step= out, and the fit will name them."
        )
    if _is_valid(spec, values):
        values = _values(_scoring_step(spec, values, free, spec.included, estimate))
    if not _is_valid(spec, values):
        raise ModelError(
            f"A single step gives means outside the range of the {spec.family.name} family. "
            "Leave one_step= out, or choose another link."
        )
    at_values = estimate(replace(spec, one_step=False, fixed=dict(enumerate(values))))
    rank = _scoring_step(spec, values, free, spec.included, estimate).rank
    return Estimates(
        mean=at_values.mean,
        deviance=at_values.deviance,
        rank=rank,
        nominal_rank=rank,
        boundary=None,
        convergence=Convergence("one Gauss-Newton step"),
        values=values,
        rough_start=not enough,
    )


def _bounded(spec: DiagonalSpec, estimate: Estimator) -> Estimates:
    """An active-set search: fix weights at the bounds they pass, and free any that would move in.

    `active` maps the positions of the fixed weights to their bounds.
    """
    weights = [int(at) for at in spec.layout.weights if at not in spec.fixed]

    @cache
    def fit(active: frozenset[tuple[int, float]]) -> Estimates:
        return estimate(replace(spec, bounded=False, fixed={**spec.fixed, **dict(active)}))

    def feasible(active: dict[int, float]) -> tuple[dict[int, float], Estimates]:
        estimates = fit(frozenset(active.items()))
        values = _values(estimates)
        if outside := [at for at in weights if is_out_of_bounds(values[at])]:
            furthest = max(outside, key=lambda at: abs(values[at] - 0.5))
            return feasible(active | {furthest: float(values[furthest] > 1)})
        return active, estimates

    active, best = feasible({})
    while active:
        score = spec.problem.score_at(_values(best), spec.interior(best))
        inward = [at for at, bound in active.items() if score[at] * (0.5 - bound) > 0]
        trials = [{k: bound for k, bound in active.items() if k != at} for at in inward]
        # The deviance is not convex in a weight, so the further bound can be the better.
        trials += [active | {at: 1 - bound} for at, bound in active.items()]
        goal = best.deviance * (1 - _LEAST_GAIN)
        better = next((trial for trial in map(feasible, trials) if trial[1].deviance < goal), None)
        if better is None:
            return _marked_on_bound(spec, best, list(active), estimate)
        active, best = better
    return best


def _marked_on_bound(
    spec: DiagonalSpec, estimates: Estimates, active: list[int], estimate: Estimator
) -> Estimates:
    """Count and mark the weights on a bound, but for any that the data say nothing about."""
    places = np.arange(spec.layout.size)
    rows = spec.interior(estimates)

    def rank_without(place: int | None) -> int:
        free = ~spec.problem.fixed & (places != place)
        return _scoring_step(spec, _values(estimates), free, rows, estimate).rank

    rank = rank_without(None)
    if rank < estimates.rank + len(active):
        active = [at for at in active if rank_without(at) < rank]
    pinned = np.isin(places, active) if active else None
    nominal_rank = estimates.nominal_rank + rank - estimates.rank
    return replace(estimates, rank=rank, nominal_rank=nominal_rank, pinned=pinned)
