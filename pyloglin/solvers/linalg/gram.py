"""Rank, null space and solutions for a positive semi-definite matrix."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from pyloglin.arrays import Floats, Ints

# A column counts as dependent when the others leave less than this share of its squared length.
DEPENDENT = 1e-11


class GramFactor:
    """A pivoted Cholesky factor, scaled so that the rank does not depend on units."""

    def __init__(
        self, gram: Floats, *, tol: float = DEPENDENT, lengths: Floats | None = None
    ) -> None:
        """`lengths` are the columns' lengths, if `gram` has had something projected out."""
        lengths = np.sqrt(gram.diagonal()) if lengths is None else lengths
        self._scale = 1 / np.where(lengths > 0, lengths, 1)
        scaled = gram * self._scale
        scaled *= self._scale[:, None]
        upper = scaled
        pivots = np.arange(1, len(gram) + 1)  # LAPACK counts from 1
        rank = 0
        if scaled.diagonal().max(initial=0) > tol:
            upper, pivots, rank, _ = lapack.dpstrf(scaled.T, tol=tol, overwrite_a=True)
        self.rank = int(rank)
        self._upper = upper[:rank]
        self._order = pivots - 1

    @property
    def independent(self) -> Ints:
        """A largest set of independent columns."""
        return self._order[: self.rank]

    def solve(self, right: Floats) -> Floats:
        """The solution that is zero outside the independent columns."""
        kept = self.independent
        scale = self._scale[kept].reshape(-1, *[1] * (right.ndim - 1))
        solution = np.zeros(right.shape)
        if self.rank and right.size:
            solved, _ = lapack.dpotrs(self._upper[:, : self.rank], scale * right[kept])
            solution[kept] = scale * solved
        return solution

    @property
    def least_pivot(self) -> float:
        """The least share of its squared length that an independent column has to itself."""
        return float(np.diagonal(self._upper).min(initial=1) ** 2)

    def inverse_root(self) -> Floats:
        """A (columns, rank) matrix that, times its transpose, is a generalized inverse."""
        root = np.zeros((len(self._order), self.rank))
        if self.rank:
            root[self.independent] = np.triu(lapack.dtrtri(self._upper[:, : self.rank])[0])
        return root * self._scale[:, None]

    def null(self) -> Floats:
        """An orthonormal basis of the null space, (columns, columns - rank)."""
        dependent = self._order[self.rank :]
        basis = np.zeros((self._order.size, dependent.size))
        if not dependent.size:
            return basis
        basis[dependent] = np.eye(dependent.size)
        if self.rank:
            basis[self.independent] = -solve_triangular(*np.hsplit(self._upper, [self.rank]))
        return np.linalg.qr(basis * self._scale[:, None])[0]
