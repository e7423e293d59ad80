"""A fitted diagonal reference model in arrays. A weight on a bound is treated as known."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyloglin.arrays import Floats, Mask
from pyloglin.errors import Caution, listing
from pyloglin.inference.coefficients import Coefficients, resolve
from pyloglin.inference.solution import Solution
from pyloglin.models.diagonal.checks import diagonal_cautions, plainly_within
from pyloglin.models.diagonal.estimation import ROUNDING
from pyloglin.models.diagonal.spec import DiagonalSpec


@dataclass(frozen=True, eq=False)
class DiagonalSolution(Solution):
    spec: DiagonalSpec

    @property
    def pinned(self) -> Mask:
        """The weights that a bound holds."""
        pinned = self.estimates.pinned
        return np.zeros(len(self.names), dtype=bool) if pinned is None else pinned

    @cached_property
    def resolved(self) -> Coefficients:
        estimates = replace(self.estimates, rank=self.estimates.rank - int(self.pinned.sum()))
        return resolve(
            self.spec.held(estimates), estimates, self.parameters, self.weighted_jacobian
        )

    @cached_property
    def coef(self) -> Floats:
        """The coefficients, NaN where not determined. At full rank they need no covariance."""
        estimates = self.estimates
        assert estimates.values is not None
        is_finite = estimates.boundary is None and estimates.diverging is None
        if is_finite and estimates.rank == len(self.names):
            return estimates.values
        return np.where(
            self.resolved.identified | self.resolved.fixed, self.resolved.values, np.nan
        )

    def own_cautions(self) -> Iterable[Caution]:
        return [*super().own_cautions(), *diagonal_cautions(self.spec, self.estimates, self.coef)]

    def lost_parameters(self) -> str:
        lost = [self.names[at] for at in np.flatnonzero(np.isnan(self.coef))]
        return f"These coefficients have no finite estimate: {listing(lost, 16)}."

    def within_by_form(self, other: Solution) -> bool | None:
        if not isinstance(other, DiagonalSolution):
            return None
        layout = self.spec.layout
        strays = (np.abs(self.coef[layout.weights] - 0.5) > 0.5 + ROUNDING).any()
        if other.spec.bounded and strays and layout.moderators is None:
            return False
        return plainly_within(self.spec, other.spec) or None
