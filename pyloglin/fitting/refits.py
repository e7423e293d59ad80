"""Refit a model to replicates one at a time, on either engine."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from pyloglin.algebra.estimates import Estimates
from pyloglin.algebra.replicates import Refits
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import PyloglinError
from pyloglin.fitting.general_spec import GeneralSpec

Estimator: TypeAlias = Callable[[GeneralSpec], Estimates]


def refit_each(
    spec: GeneralSpec, rows: Mask, responses: Floats, weights: Floats, estimate: Estimator
) -> Refits:
    """Apply the whole estimator to each replicate, so that bounds or a single step hold there."""
    values = np.full((len(responses), spec.predictor.size), np.nan)
    boundary = np.zeros(responses.shape, dtype=bool)
    for at, (response, prior) in enumerate(zip(responses, weights * rows, strict=True)):
        try:
            found = estimate(replace(spec, response=response, weights=prior))
        except PyloglinError:  # counted among the failures by the caller
            continue
        if found.convergence.converged:
            values[at] = found.values
            boundary[at] = False if found.boundary is None else found.boundary
    return Refits(values, boundary)
