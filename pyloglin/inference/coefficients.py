"""The coefficients as R reports them, with the reason for each one that has no error."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyloglin.algebra.estimates import Estimates, Parameters
from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.inference.aliasing import dependencies, estimable_rows

INTERCEPT = "(Intercept)"


@dataclass(frozen=True, eq=False)
class Coefficients:
    """One entry a named parameter.

    `gradients` is a `csr_array` whose rows turn the parameters into coefficients. They are unit
    vectors, except that a column takes over its share of each later one that is `aliased`, as if
    that were 0. `infinite` ones have no finite estimate. `identified` ones have an error.
    """

    gradients: Any
    values: Floats
    aliased: Mask
    infinite: Mask
    fixed: Mask
    identified: Mask

    @property
    def status(self) -> Any:
        reasons = [self.fixed, self.aliased, self.infinite, ~self.identified]
        return np.select(reasons, ["fixed", "aliased", "infinite", "not identified"], "")


def resolve(
    spec: GeneralSpec, estimates: Estimates, parameters: Parameters, weighted: Any
) -> Coefficients:
    """Sort the parameters. `weighted` is the Jacobian whose cross-product is the information."""
    size = len(spec.names)
    fixed = spec.problem.fixed

    def estimable(gradients: Any) -> Mask:
        return estimable_rows(gradients, weighted, fixed, parameters.covariance)

    def aliasing(columns: Ints, rows: Mask) -> tuple[Mask, Floats]:
        jacobian = spec.predictor.jacobian(parameters.values, rows.astype(float))
        strata = None if spec.strata is None else spec.strata[rows]
        return dependencies(jacobian[np.flatnonzero(rows)][:, columns], strata)

    gradients = sparse.csr_array(sparse.eye(size, fixed.size))
    rank_deficiency = np.count_nonzero(~fixed) - estimates.rank
    known = estimable(gradients) if rank_deficiency else np.ones(size, dtype=bool)
    aliased, infinite = np.zeros((2, size), dtype=bool)
    linear = ~spec.predictor.nonlinear[:size]
    doubtful = np.flatnonzero(linear & ~known)
    if doubtful.size:
        # Boundary rows count here: a column that only they tell apart is infinite, not aliased.
        spanned, weights = aliasing(doubtful, spec.included)
        aliased[doubtful[spanned]] = True
        earlier, later = np.nonzero(weights)
        entries = weights[earlier, later], (doubtful[earlier], doubtful[spanned][later])
        gradients = gradients + sparse.csr_array(entries, gradients.shape)
        # Once the aliased columns account for all the lost rank, the rest are determined.
        known = ~aliased if aliased.sum() == rank_deficiency else estimable(gradients)

    if estimates.boundary is not None:
        doubtful = np.flatnonzero(linear & ~known & ~aliased)
        if doubtful.size:
            spanned, weights = aliasing(doubtful, spec.interior(estimates))
            infinite[doubtful] = spanned | weights.any(axis=1)
        # A parameter that enters only rows on the boundary is infinite too.
        row, column, value, _ = spec.predictor.entries
        enters = np.zeros((2, fixed.size), dtype=bool)
        counted = spec.included[row] & (value != 0)
        enters[estimates.boundary[row[counted]].astype(int), column[counted]] = True
        infinite |= (enters[1] & ~enters[0])[:size]
    if estimates.diverging is not None:
        infinite |= estimates.diverging[:size]
    infinite &= ~aliased & ~fixed[:size]
    identified = known & ~(aliased | infinite | fixed[:size])
    values = gradients @ parameters.values
    return Coefficients(gradients, values, aliased, infinite, fixed[:size], identified)
