"""Vectors that carry their exact derivatives through arithmetic."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyloglin.arrays import Floats


@dataclass(frozen=True, eq=False)
class Jet:
    """k values, and a (k, directions) `csr_array` of their slopes. One value broadcasts."""

    value: Floats
    slopes: Any

    @classmethod
    def of(cls, value: Floats, slopes: Any = None) -> "Jet":
        """With no `slopes` there are no directions, and only values are computed."""
        return cls(value, sparse.csr_array((value.size, 0) if slopes is None else slopes))

    @classmethod
    def stack(cls, jets: Sequence["Jet"]) -> "Jet":
        slopes = sparse.vstack([jet.slopes for jet in jets])
        return cls.of(np.concatenate([jet.value for jet in jets]), slopes)

    def constant(self, value: Floats) -> "Jet":
        return Jet(value, sparse.csr_array((value.size, self.slopes.shape[1])))

    def __getitem__(self, which: Any) -> "Jet":
        places = np.arange(self.value.size)[which].ravel()
        return Jet(self.value[places], self.slopes[places])

    def mapped(self, matrix: Any) -> "Jet":
        """The product of a dense or sparse matrix and the values."""
        return Jet.of(matrix @ self.value, sparse.csr_array(matrix) @ self.slopes)

    def _chained(self, value: Floats, derivative: Floats) -> "Jet":
        slopes = self.slopes.copy()
        slopes.data = slopes.data * np.repeat(derivative, np.diff(slopes.indptr))
        return Jet(value, slopes)

    def _beside(self, other: "Jet") -> "Jet":
        return self[np.zeros(other.value.size, dtype=int)] if self.value.size == 1 else self

    def __add__(self, other: "Jet") -> "Jet":
        one, two = self._beside(other), other._beside(self)
        return Jet(one.value + two.value, one.slopes + two.slopes)

    def __sub__(self, other: "Jet") -> "Jet":
        return self + other * -1.0

    def __mul__(self, other: "Jet | Floats | float") -> "Jet":
        if not isinstance(other, Jet):
            return self._chained(self.value * other, np.broadcast_to(other, self.value.shape))
        one, two = self._beside(other), other._beside(self)
        return Jet(one.value * two.value, (one * two.value).slopes + (two * one.value).slopes)

    def __truediv__(self, other: "Jet") -> "Jet":
        return self * other**-1.0

    def __pow__(self, power: float) -> "Jet":
        return self._chained(self.value**power, power * self.value ** (power - 1))

    def log(self) -> "Jet":
        return self._chained(np.log(self.value), 1 / self.value)

    def mean(self) -> "Jet":
        return self.mapped(np.full((1, self.value.size), 1 / self.value.size))

    def norm(self) -> "Jet":
        length = np.linalg.norm(self.value)
        return self.mapped(self.value[None] / length)
