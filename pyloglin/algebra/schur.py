"""A covariance held in factors, for models with very many parameters that seldom share a row."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyloglin.algebra.estimates import ESTIMABLE, Covariance
from pyloglin.algebra.numerics import batches
from pyloglin.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class SchurCovariance(Covariance):
    """A generalized inverse of the information [[A, B], [B', C]], where A is block-diagonal.

    A belongs to the `local` parameters, which may be none, and C to the `shared` ones. All is in
    units where each parameter has been divided by its `scale`, which is 0 for a fixed one.
    `local_root` times its transpose inverts A, and `root` likewise the Schur complement
    C - B' `coupling`, where `coupling` is A⁻B. `local_null` and `null` are orthonormal bases of
    their null spaces. The two local matrices may be sparse.
    """

    scale: Floats
    local: Ints
    shared: Ints
    local_root: Any
    local_null: Any
    coupling: Floats
    root: Floats
    null: Floats

    @property
    def rank(self) -> int:
        return int(self.local_root.shape[1] + self.root.shape[1])

    def narrowed(self, columns: Ints) -> tuple["SchurCovariance", Ints]:
        """The same without the local parameters outside `columns`, and where `columns` then lie."""
        wanted = np.flatnonzero(np.isin(self.local, columns))
        kept = np.concatenate([self.local[wanted], self.shared])
        places = np.full(self.scale.size, -1)
        places[kept] = np.arange(kept.size)
        local, shared = np.split(np.arange(kept.size), [wanted.size])
        bases = (sparse.csr_array(basis)[wanted] for basis in (self.local_root, self.local_null))
        root, null = (basis[:, np.unique(basis.indices)] for basis in bases)
        parts = root, null, self.coupling[wanted], self.root, self.null
        return SchurCovariance(self.scale[kept], local, shared, *parts), places[columns]

    def _split(self, gradients: Floats) -> tuple[Floats, Floats]:
        """The gradients in the local parameters, and in the shared ones net of those."""
        scaled = gradients * self.scale
        local = scaled[:, self.local]
        return local, scaled[:, self.shared] - local @ self.coupling

    def times(self, columns: Floats) -> Floats:
        local, rest = self._split(columns.T)
        product = np.empty(columns.shape)
        product[self.shared] = shared = self.root @ (rest @ self.root).T
        if self.local.size:
            within = self.local_root @ (local @ self.local_root).T
            product[self.local] = within - self.coupling @ shared
        return product * self.scale[:, None]

    def solve(self, score: Floats) -> Floats:
        """`times` for one (parameters,) vector."""
        return self.times(score[:, None])[:, 0]

    def of(self, gradients: Floats) -> Floats:
        local, rest = self._split(gradients)
        whitened = rest @ self.root
        product = whitened @ whitened.T
        if not self.local.size:
            return product
        # Once narrowed, `local_root` is far wider than tall, so it is applied twice and in batches.
        for rows in batches(len(local), self.local_root.shape[1]):
            product[rows] += local[rows] @ self.local_root @ self.local_root.T @ local.T
        return (product + product.T) / 2

    def variances(self, gradients: Floats) -> Floats:
        local, rest = self._split(gradients)
        whitened = np.hstack([local @ self.local_root, rest @ self.root])
        return np.asarray(np.square(whitened).sum(axis=1))

    def along_null(self, gradients: Floats) -> Floats:
        """(k, m): the change in each combination along the m directions of the null space."""
        local, rest = self._split(gradients)
        return np.hstack([local @ self.local_null, rest @ self.null])

    def estimable(self, gradients: Floats) -> Mask:
        in_null = np.linalg.norm(self.along_null(gradients), axis=1)
        return np.asarray(in_null <= ESTIMABLE * np.linalg.norm(gradients * self.scale, axis=1))

    def row_variances(self, jacobian: Any) -> Floats:
        """`variances` for a sparse matrix with very many rows, in time linear in them."""
        scaled = (jacobian * self.scale).tocsc()
        local = scaled[:, self.local].tocsr()
        rest = scaled[:, self.shared].tocsr()
        within = local @ self.local_root
        variances = np.asarray((within * within).sum(axis=1), dtype=float).ravel()
        coupled = self.coupling @ self.root
        for rows in batches(len(variances), self.root.shape[1]):
            whitened = rest[rows] @ self.root - local[rows] @ coupled
            variances[rows] += np.square(whitened).sum(axis=1)
        return variances
