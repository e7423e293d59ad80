"""A covariance that rests on the spread of scores, and not on the family's variance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyloglin.algebra.estimates import Covariance
from pyloglin.algebra.numerics import batches
from pyloglin.arrays import Floats, Mask


def above_rounding(
    variances: Floats, usual: Covariance, gradients: Floats, rounding: float
) -> Floats:
    """0 for each variance below `rounding` times the `usual` one, and 1 for the others."""
    if not rounding:
        return np.ones(variances.size)
    return np.where(variances < rounding * usual.variances(gradients), 0.0, 1.0)


@dataclass(frozen=True, eq=False)
class SandwichCovariance(Covariance):
    """`bread` times the cross-product of the (units, parameters) `scores` times `bread`.

    A variance below `rounding` times that from `bread` alone is rounding error, and is given as 0.
    """

    bread: Covariance
    scores: Any
    rounding: float = 0

    def of(self, gradients: Floats) -> Floats:
        covariance = super().of(gradients)
        if not self.rounding:
            return covariance
        kept = self.variances(gradients) > 0
        return np.asarray(covariance * np.outer(kept, kept))

    def times(self, columns: Floats) -> Floats:
        return self.bread.times(self.scores.T @ (self.scores @ self.bread.times(columns)))

    def estimable(self, gradients: Floats) -> Mask:
        return self.bread.estimable(gradients)

    def variances(self, gradients: Floats) -> Floats:
        parts = (gradients[rows].T for rows in batches(len(gradients), self.scores.shape[0]))
        squares = (np.square(self.scores @ self.bread.times(part)).sum(axis=0) for part in parts)
        variances = np.concatenate([np.zeros(0), *squares])
        return variances * above_rounding(variances, self.bread, gradients, self.rounding)
