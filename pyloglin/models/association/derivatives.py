"""Quantities to report, as functions that carry their exact derivatives for the delta method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyloglin.arrays import Floats, Mask
from pyloglin.tables.levels import labels_by_cell


@dataclass(frozen=True, eq=False)
class Dual:
    """Dual numbers, as in forward-mode automatic differentiation.

    `value` has k entries, and `jacobian` is a (k, directions) `csr_array` of their derivatives.
    A single value broadcasts, as in NumPy.
    """

    value: Floats
    jacobian: Any

    @classmethod
    def of(cls, value: Floats, jacobian: Any = None) -> "Dual":
        """With no `jacobian` there are no directions, and only values are computed."""
        return cls(value, sparse.csr_array((value.size, 0) if jacobian is None else jacobian))

    @classmethod
    def stack(cls, duals: Sequence["Dual"]) -> "Dual":
        jacobian = sparse.vstack([dual.jacobian for dual in duals])
        return cls.of(np.concatenate([dual.value for dual in duals]), jacobian)

    def constant(self, value: Floats) -> "Dual":
        """`value`, with derivatives of zero in the same directions as this."""
        return Dual(value, sparse.csr_array((value.size, self.jacobian.shape[1])))

    def __getitem__(self, which: Any) -> "Dual":
        places = np.arange(self.value.size)[which].ravel()
        return Dual(self.value[places], self.jacobian[places])

    def mapped(self, matrix: Any) -> "Dual":
        """The product of a dense or sparse matrix and the values."""
        return Dual.of(matrix @ self.value, sparse.csr_array(matrix) @ self.jacobian)

    def _chain_rule(self, value: Floats, derivative: Floats) -> "Dual":
        jacobian = self.jacobian.copy()
        jacobian.data = jacobian.data * np.repeat(derivative, np.diff(jacobian.indptr))
        return Dual(value, jacobian)

    def __add__(self, other: "Dual") -> "Dual":
        jacobian = _broadcast(self, other).jacobian + _broadcast(other, self).jacobian
        return Dual(self.value + other.value, jacobian)

    def __sub__(self, other: "Dual") -> "Dual":
        return self + other * -1.0

    def __mul__(self, other: "Dual | Floats | float") -> "Dual":
        if not isinstance(other, Dual):
            return self._chain_rule(self.value * other, np.broadcast_to(other, self.value.shape))
        first = _broadcast(self, other) * other.value
        second = _broadcast(other, self) * self.value
        return Dual(first.value, first.jacobian + second.jacobian)

    def __truediv__(self, other: "Dual") -> "Dual":
        return self * other._chain_rule(other.value**-1.0, -(other.value**-2.0))

    def log(self) -> "Dual":
        return self._chain_rule(np.log(self.value), 1 / self.value)

    def mean(self) -> "Dual":
        return self.mapped(np.full((1, self.value.size), 1 / self.value.size))

    def norm(self) -> "Dual":
        return self.mapped(self.value[None] / np.linalg.norm(self.value))


def _broadcast(dual: Dual, other: Dual) -> Dual:
    return dual[np.zeros(other.value.size, dtype=int)] if dual.value.size == 1 else dual


@dataclass(frozen=True, eq=False)
class Estimand:
    """A quantity to report. `function` maps raw parameters to the `defined` entries of `index`."""

    function: Callable[[Dual], Dual]
    index: "pd.Index[Any]"
    defined: Mask


def crossed(*axes: "pd.Index[Any]") -> "pd.Index[Any]":
    """Every combination of the axes' entries, the last varying fastest."""
    return axes[0] if len(axes) == 1 else pd.MultiIndex.from_arrays(labels_by_cell(axes))
