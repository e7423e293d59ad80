"""A covariance that rests on the spread of scores, and not on the family's variance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyloglin.algebra.estimates import Covariance
from pyloglin.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class SandwichCovariance(Covariance):
    """`bread` times the cross-product of the (units, parameters) `scores` times `bread`."""

    bread: Covariance
    scores: Any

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
        return np.concatenate([np.zeros(0), *squares])
