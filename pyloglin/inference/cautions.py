"""Warnings about the optimum of a nonlinear or generalized linear model, and about replicates."""

from collections.abc import Iterator

import numpy as np

from pyloglin.algebra.estimates import Covariance, Estimates
from pyloglin.algebra.numerics import TINY
from pyloglin.algebra.replicates import ReplicateCovariance
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import BoundaryWarning, Caution, ConvergenceWarning, listing
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.solvers.newton.poles import at_pole

# A mean this close to 1 has rounded to it: a few units in the last place.
_ROUNDED_TO_ONE = 1 - 4e-16
# A response below this is as good as 0, and a mean that rounds to 0 may be right for it.
_NEGLIGIBLE_RESPONSE = 1e-290
# A mean is at the edge of its range if it is closer than this share of the average distance.
_AT_EDGE = 1e-6


def _rows(marked: Mask) -> str:
    """How many rows are marked, in words; "" for none."""
    count = int(marked.sum())
    return {0: "", 1: "1 row"}.get(count, f"{count:,} rows")


def general_cautions(spec: GeneralSpec, estimates: Estimates) -> Iterator[Caution]:
    if len(estimates.optima) > 1:
        deviances = listing(f"{deviance:.7g}" for deviance in estimates.optima)
        message = (
            f"The starting points led to {len(estimates.optima)} different optima, with deviances "
            f"{deviances}. The best is reported; raise starts= to search further."
        )
        yield ConvergenceWarning, message
    if estimates.diverging is not None and estimates.diverging.any():
        yield BoundaryWarning, _describe_diverging(spec, estimates.diverging, estimates.values)
    if rows := _rows(_at_edge(spec, estimates)):
        message = (
            f"The mean of {rows} is at the edge of its range, "
            f"which the {spec.family.link_name} link reaches at finite coefficients. Standard "
            "errors and tests do not hold there. Consider the family's default link."
        )
        yield BoundaryWarning, message
    if rows := _rows(_rounded_away(spec, estimates)):
        message = (
            f"In {rows} the mean rounds to an end of its "
            "range though the response is not there, so the deviance and estimates are not to be "
            "trusted. Check for outliers and large offsets, or choose another link."
        )
        yield ConvergenceWarning, message


def _rounded_away(spec: GeneralSpec, estimates: Estimates) -> Mask:
    low, high = spec.family.distribution.bounds
    at_zero = (low == 0) & (estimates.mean <= TINY) & (spec.response > _NEGLIGIBLE_RESPONSE)
    at_one = (high == 1) & (estimates.mean > _ROUNDED_TO_ONE) & (spec.response < 1)
    return np.asarray(spec.included & (at_zero | at_one))


def replicate_cautions(covariance: Covariance) -> Iterator[Caution]:
    if not isinstance(covariance, ReplicateCovariance):
        return
    if covariance.failed:
        total = covariance.failed + covariance.factors.size
        message = (
            f"{covariance.failed:,} of the {total:,} replicates could not be fitted. The errors "
            "come from the others, and may be too small."
        )
        yield ConvergenceWarning, message
    if covariance.common is not covariance.full:
        message = (
            "In some replicates a sparse cell or level is left without cases, or with one outcome "
            "only, so any quantity that depends on it has no standard error. Merge levels, or use "
            "errors that need no refits."
        )
        yield BoundaryWarning, message


def _describe_diverging(spec: GeneralSpec, diverging: Mask, values: Floats | None) -> str:
    names = [name for name, marked in zip(spec.names, diverging, strict=False) if marked]
    if values is not None and (rows := _rows(at_pole(spec.problem, values, spec.included)[0])):
        return (
            f"There is no finite optimum: the fit is best where a pole sends the predictor of "
            f"{rows} to infinity. These parameters put it "
            f"there, so they have no estimate or error: {listing(names)}. Choose a form that "
            "keeps the pole outside the data."
        )
    message = (
        f"These parameters run off to infinity while the fit settles, so they have no estimate "
        f"or error: {listing(names) or 'eliminated intercepts'}."
    )
    if (spec.predictor.inside("share")[: diverging.size] & diverging).any():
        message += " The fit is on the boundary: a weight that must lie between 0 and 1 is 0 or 1."
    return message


def _at_edge(spec: GeneralSpec, estimates: Estimates) -> Mask:
    """The rows fitted at an end of their range which the link reaches at a finite predictor."""
    rows = spec.interior(estimates)
    mean = estimates.mean[rows]
    edge = np.zeros(mean.size, dtype=bool)
    distribution = spec.family.distribution
    if distribution.closed and mean.size:
        for bound, eta in zip(distribution.bounds, spec.family.linked_bounds, strict=True):
            if np.isfinite(eta):
                gaps = np.abs(mean - bound)
                edge |= (gaps <= _AT_EDGE * gaps.mean()) & (spec.response[rows] == bound)
    return edge
