"""Centre a pattern in each row and column, over the cells that count."""

from typing import Literal

import numpy as np
from scipy import sparse

from pyloglin.arrays import Floats, Mask
from pyloglin.models.association.derivatives import Dual

Weighting = Literal["marginal", "uniform", "none"]

# Below this share of the largest, an eigenvalue of the indicators' cross-products is rounding.
_CENTRING_RCOND = 1e-11


def occupied(cells: Mask) -> tuple[Mask, Mask]:
    """The rows and the columns that hold a marked cell."""
    return np.asarray(cells.any(axis=1)), np.asarray(cells.any(axis=0))


def off_diagonal(cells: Mask) -> Mask:
    return cells & ~np.eye(len(cells), dtype=bool)


class Centring:
    """Take row and column effects out of the `counted` cells, by weighted least squares."""

    def __init__(self, counted: Mask, row_weights: Floats, column_weights: Floats) -> None:
        self.cells = np.flatnonzero(counted)
        row, column = np.nonzero(counted)
        self.weights = row_weights[row] * column_weights[column]
        places = np.tile(np.arange(row.size), 2), np.r_[row, len(counted) + column]
        shape = row.size, sum(counted.shape)
        self._effects = sparse.csr_array((np.ones(2 * row.size), places), shape)
        self._sums = sparse.csr_array(self._effects.T * self.weights)
        gram = (self._sums @ self._effects).toarray()
        scale = np.where(gram.diagonal() > 0, gram.diagonal(), 1) ** -0.5
        scales = np.outer(scale, scale)
        self._inverse = scales * np.linalg.pinv(gram * scales, _CENTRING_RCOND, hermitian=True)

    def of_values(self, values: Floats) -> Floats:
        """Centre a vector over the counted cells, or each column of a matrix of them."""
        return np.asarray(values - self._effects @ (self._inverse @ (self._sums @ values)))

    def __call__(self, pattern: Dual) -> Dual:
        """The counted cells of a pattern over all cells, centred."""
        counted = pattern[self.cells]
        return counted - counted.mapped(self._sums).mapped(self._inverse).mapped(self._effects)
