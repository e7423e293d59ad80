"""A covariance held in factors, for models with very many parameters that seldom meet."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyloglin.algebra.estimates import ESTIMABLE, Covariance
from pyloglin.arrays import Floats, Ints, Mask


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

    def _split(self, gradients: Floats) -> tuple[Floats, Floats]:
        scaled = gradients * self.scale
        own = scaled[:, self.local]
        return own, scaled[:, self.shared] - own @ self.coupling

    def whiten(self, gradients: Floats) -> Floats:
        """(k, rank) rows whose inner products are the covariances of the k combinations."""
        own, rest = self._split(gradients)
        return np.hstack([own @ self.local_root, rest @ self.root])

    def times(self, columns: Floats) -> Floats:
        own, rest = self._split(columns.T)
        product = np.empty(columns.shape)
        product[self.shared] = shared = self.root @ (rest @ self.root).T
        if self.local.size:
            alone = self.local_root @ (own @ self.local_root).T
            product[self.local] = alone - self.coupling @ shared
        return product * self.scale[:, None]

    def of(self, gradients: Floats) -> Floats:
        white = self.whiten(gradients)
        return white @ white.T

    def variances(self, gradients: Floats) -> Floats:
        return np.asarray(np.square(self.whiten(gradients)).sum(axis=1))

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
        batch = max(1, 2_000_000 // max(1, self.root.shape[1]))
        for at in range(0, len(variances), batch):
            rows = slice(at, at + batch)
            variances[rows] += np.square(rest[rows] @ self.root - own[rows] @ coupled).sum(axis=1)
        return variances
