"""The native engine's way with diagonal reference models."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from pyloglin.algebra.estimates import Estimates
from pyloglin.errors import ModelError
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.models.diagonal.estimation import LEAST_SQUARES, consistent_start, estimate_restricted
from pyloglin.models.diagonal.solver import condense, fit_diagonal
from pyloglin.solvers.newton.general import fit_general

if TYPE_CHECKING:
    from pyloglin.models.diagonal.spec import DiagonalSpec


def estimate_diagonal(spec: DiagonalSpec) -> Estimates:
    """Least squares needs only a few rows a cell, unless the weights vary within cells."""
    layout = spec.layout
    if spec.family != LEAST_SQUARES or layout.moderators is not None:
        return estimate_by_row(spec)
    # The intercepts take up the mean, which would otherwise set the scale of the tolerance.
    centre = float(np.average(spec.response, weights=spec.weights))
    shift = np.zeros(layout.size)
    shift[layout.places[:, 0]] = centre
    short, response = condense(layout, spec.response - centre, spec.weights)
    start, fixed = ({k: v - shift[k] for k, v in each.items()} for each in (spec.start, spec.fixed))
    small = replace(spec, layout=short, response=response, weights=None, start=start, fixed=fixed)
    found = estimate_by_row(small)
    assert found.values is not None
    values = found.values + shift
    return replace(found, values=values, mean=layout.evaluate(values))


def estimate_by_row(spec: GeneralSpec) -> Estimates:
    if spec.is_linear:  # a model without weights, or a regression that a step needs
        return fit_general(spec.problem)
    spec = cast("DiagonalSpec", spec)
    if spec.restricted:
        return estimate_restricted(spec, estimate_by_row)
    problem, layout = spec.problem, spec.layout
    first = None if np.isnan(problem.start).any() else problem.start
    if first is None and layout.moderators is None and not problem.fixed[layout.weights].all():
        try:
            first = consistent_start(spec, estimate_by_row)[0]
        except ModelError:  # a link that leaves the family's range; the other starts may not
            first = None
    return fit_diagonal(problem, layout, first)
