"""A fitted diagonal reference model in arrays. A weight on a bound is treated as known."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyloglin.advice import advice
from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import BoundaryWarning, Caution, InferenceWarning, listing
from pyloglin.inference.coefficients import Coefficients, resolve
from pyloglin.inference.solution import Solution
from pyloglin.models.diagonal.estimation import is_out_of_bounds
from pyloglin.models.diagonal.spec import DiagonalSpec


@dataclass(frozen=True, eq=False)
class DiagonalSolution(Solution):
    spec: DiagonalSpec

    @property
    def on_bound(self) -> Mask:
        pinned = self.estimates.pinned
        return np.zeros(len(self.names), dtype=bool) if pinned is None else pinned

    @property
    def _out_of_bounds(self) -> Ints:
        """The positions of the weights outside [0, 1]. A logit has no bounds."""
        weights = self.spec.layout.weights
        return weights[is_out_of_bounds(self.coef[weights]) & self.spec.has_plain_weights]

    @cached_property
    def resolved(self) -> Coefficients:
        estimates = replace(self.estimates, rank=self.estimates.rank - int(self.on_bound.sum()))
        spec = self.spec.held(estimates)
        return resolve(spec, estimates, self.parameters, self.weighted_jacobian)

    @cached_property
    def coef(self) -> Floats:
        """The coefficients, NaN where not determined. At full rank they need no covariance."""
        estimates = self.estimates
        assert estimates.values is not None
        is_finite = estimates.boundary is None and estimates.diverging is None
        if is_finite and estimates.rank == len(self.names):
            return estimates.values
        known = self.resolved.identified | self.resolved.fixed
        return np.where(known, self.resolved.values, np.nan)

    def _list_values(self, places: Ints) -> str:
        return listing((f"{self.names[at]} = {self.coef[at]:.4g}" for at in places), 16)

    def _list_missing(self) -> str:
        return listing((self.names[at] for at in np.flatnonzero(np.isnan(self.coef))), 16)

    def own_cautions(self) -> Iterator[Caution]:
        yield from super().own_cautions()
        rank = self.estimates.nominal_rank
        if rank < len(self.names) - len(self.spec.fixed) and (missing := self._list_missing()):
            message = (
                f"The data determine {rank} of the {len(self.names)} parameters. These are not "
                f"identified, and are NaN: {missing}. Merge thin classes, or simplify the weights, "
                "slopes or mobility effects."
            )
            yield InferenceWarning, message
        if outside := self._list_values(self._out_of_bounds):
            message = (
                f"Weights lie outside [0, 1]: {outside}. "
                f"If their intervals{advice(' in .weights()', '')} do too, "
                "that is a sign of misspecification. bounded=True keeps them inside."
            )
            yield InferenceWarning, message
        if on_bound := self._list_values(np.flatnonzero(self.on_bound)):
            message = (
                f"The fit is on the boundary: {on_bound}. Such a weight has no standard error, and "
                "the usual errors of the rest treat it as known. The model may be misspecified: "
                "see the fit with bounded=False."
            )
            yield BoundaryWarning, message
        if self.estimates.rough_start:
            message = (
                "Some class has too few stayers to estimate its regression, so the single step "
                "began from weights of a half and may fall well short of the maximum. Leave "
                "one_step= out."
            )
            yield InferenceWarning, message

    def lost_parameters(self) -> str:
        return f"These coefficients have no finite estimate: {self._list_missing()}."

    def within_by_form(self, other: Solution) -> bool | None:
        if not isinstance(other, DiagonalSolution):
            return None
        if other.spec.bounded and self._out_of_bounds.size:
            return False
        return _is_special_case(self.spec, other.spec) or None


def _is_special_case(small_spec: DiagonalSpec, large_spec: DiagonalSpec) -> bool:
    """Whether the options alone show that one model is a special case of the other."""
    small = small_spec.layout
    large = large_spec.layout
    if small_spec.family != large_spec.family or large_spec.fixed:
        return False
    has_logit = small.moderators is not None or large.moderators is not None
    weights_nested = not has_logit and small.weights_by in (None, large.weights_by)
    if small.by_class and not (weights_nested and np.array_equal(small.cells, large.cells)):
        return False
    places = {name: at for at, name in enumerate(large_spec.recipe.column_names)}
    return all(
        name in places
        and np.array_equal(small.columns[:, at], large.columns[:, places[name]])
        and (at not in small.by_class or places[name] in large.by_class)
        for at, name in enumerate(small_spec.recipe.column_names)
    )
