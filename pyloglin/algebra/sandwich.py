"""A covariance that rests on the spread of scores, and not on the family's variance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyloglin.algebra.estimates import Covariance
from pyloglin.arrays import Floats, Mask


def varying(variances: Floats, usual: Covariance, gradients: Floats, rounding: float) -> Floats:
    """0 for each variance below `rounding` times the `usual` one, and 1 for the others."""
    if not rounding:
        return np.ones(variances.size)
    return np.where(variances < rounding * usual.variances(gradients), 0.0, 1.0)


@dataclass(frozen=True, eq=False)
class SandwichCovariance(Covariance):
    """`bread` times the cross-product of the (units, parameters) `scores` times `bread`."""

    bread: Covariance
    scores: Any
    rounding: float = 0

    def of(self, gradients: Floats) -> Floats:
        found = super().of(gradients)
        if not self.rounding:
            return found
        kept = self.variances(gradients) > 0
        return np.asarray(found * np.outer(kept, kept))

    def times(self, columns: Floats) -> Floats:
        return self.bread.times(self.scores.T @ (self.scores @ self.bread.times(columns)))

    def estimable(self, gradients: Floats) -> Mask:
        return self.bread.estimable(gradients)

    def lost(self, gradients: Floats) -> Floats:
        return self.bread.lost(gradients)

    def variances(self, gradients: Floats) -> Floats:
        batch = max(1, 2_000_000 // self.scores.shape[0])
        parts = (gradients[at : at + batch].T for at in range(0, len(gradients), batch))
        squares = (np.square(self.scores @ self.bread.times(part)).sum(axis=0) for part in parts)
        found = np.concatenate([np.zeros(0), *squares])
        return found * varying(found, self.bread, gradients, self.rounding)
