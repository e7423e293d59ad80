"""A covariance held in factors, for models with very many parameters that seldom meet."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyloglin.algebra.estimates import ESTIMABLE, Covariance
from pyloglin.arrays import Floats, Ints, Mask

# Entries of a dense intermediate matrix held at once.
_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class SchurCovariance(Covariance):
    """A generalized inverse of the information [[A, B], [B', C]], where A is block-diagonal.

    A belongs to the `local` parameters, which may be none, and C to the `shared` ones. All is in
    units where each parameter has been divided by its `scale`, which is 0 for a fixed one.
    `local_root` times its transpose inverts A, and `root` likewise C - B' `coupling`, where
    `coupling` is A⁻B. `local_null` and `null` are orthonormal bases of what those leave free.
    The two local matrices may be sparse.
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
        own = np.flatnonzero(np.isin(self.local, columns))
        kept = np.concatenate([self.local[own], self.shared])
        places = np.full(self.scale.size, -1)
        places[kept] = np.arange(kept.size)
        local, shared = np.split(np.arange(kept.size), [own.size])
        bases = (sparse.csr_array(basis)[own] for basis in (self.local_root, self.local_null))
        root, null = (basis[:, np.unique(basis.indices)] for basis in bases)
        parts = root, null, self.coupling[own], self.root, self.null
        return SchurCovariance(self.scale[kept], local, shared, *parts), places[columns]

    def _split(self, gradients: Floats) -> tuple[Floats, Floats]:
        scaled = gradients * self.scale
        own = scaled[:, self.local]
        return own, scaled[:, self.shared] - own @ self.coupling

    def times(self, columns: Floats) -> Floats:
        own, rest = self._split(columns.T)
        product = np.empty(columns.shape)
        product[self.shared] = shared = self.root @ (rest @ self.root).T
        if self.local.size:
            alone = self.local_root @ (own @ self.local_root).T
            product[self.local] = alone - self.coupling @ shared
        return product * self.scale[:, None]

    def of(self, gradients: Floats) -> Floats:
        own, rest = self._split(gradients)
        white = rest @ self.root
        product = white @ white.T
        if not self.local.size:
            return product
        # Once narrowed, `local_root` is far wider than tall, so it is applied twice and in batches.
        batch = max(1, _AT_ONCE // max(1, self.local_root.shape[1]))
        for at in range(0, len(own), batch):
            rows = slice(at, at + batch)
            product[rows] += own[rows] @ self.local_root @ self.local_root.T @ own.T
        return (product + product.T) / 2

    def variances(self, gradients: Floats) -> Floats:
        own, rest = self._split(gradients)
        white = np.hstack([own @ self.local_root, rest @ self.root])
        return np.asarray(np.square(white).sum(axis=1))

    def lost(self, gradients: Floats) -> Floats:
        own, rest = self._split(gradients)
        return np.hstack([own @ self.local_null, rest @ self.null])

    def estimable(self, gradients: Floats) -> Mask:
        lost = np.linalg.norm(self.lost(gradients), axis=1)
        return np.asarray(lost <= ESTIMABLE * np.linalg.norm(gradients * self.scale, axis=1))

    def row_variances(self, jacobian: Any) -> Floats:
        """`variances` for a sparse matrix with very many rows, in time linear in them."""
        scaled = (jacobian * self.scale).tocsc()
        own, rest = scaled[:, self.local].tocsr(), scaled[:, self.shared].tocsr()
        alone = own @ self.local_root
        variances = np.asarray((alone * alone).sum(axis=1), dtype=float).ravel()
        coupled = self.coupling @ self.root
        batch = max(1, _AT_ONCE // max(1, self.root.shape[1]))
        for at in range(0, len(variances), batch):
            rows = slice(at, at + batch)
            variances[rows] += np.square(rest[rows] @ self.root - own[rows] @ coupled).sum(axis=1)
        return variances
