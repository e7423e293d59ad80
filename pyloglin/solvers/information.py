"""The Fisher information of a general model, its rank, and its generalized inverse."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import qr, svd

from pyloglin.algebra.schur import SchurCovariance
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers.blocks import Blocks
from pyloglin.solvers.gram import DEPENDENT, GramFactor

# The least singular value that counts, once every column of the Jacobian has length 1.
SINGULAR = 1e-9
# Below this pivot, cross-products have lost too many digits to be trusted.
_SAFE_PIVOT = 1e-8
_MOST_DENSE = 50_000_000


class Information:
    """R' R for a weighted Jacobian R, a `csr_array`, whose `fixed` columns are ignored."""

    def __init__(self, root: Any, blocks: Blocks, fixed: Mask) -> None:
        self._root, self._blocks = root, blocks
        local, shared = blocks.local, blocks.shared
        rows, size = root.shape
        if not local.size and rows * size <= max(20_000, 8 * root.nnz):
            dense = root.toarray()
            gram = dense.T @ dense
        else:
            gram = root.T.tocsr() @ root
        lengths = np.sqrt(gram.diagonal())
        self._scale = scale = np.where(fixed, 0, 1 / np.where(lengths > 0, lengths, 1))
        self._own: list[Floats] = []
        if local.size:
            self._cut(gram.tocoo())
        else:
            self._between = np.zeros((0, size))
            self._rest = (gram.toarray() if sparse.issparse(gram) else gram) * scale
            self._rest *= scale[shared, None]

    def _cut(self, gram: Any) -> None:
        """Scale a sparse Gram matrix, and cut it into the blocks, the shared part and between."""
        local, shared = self._blocks.local, self._blocks.shared
        place = np.argsort(np.concatenate([local, shared]))
        values = gram.data * self._scale[gram.row] * self._scale[gram.col]
        row, column = place[gram.row], place[gram.col] - local.size
        right = column >= 0
        whole = np.zeros((len(place), shared.size))
        whole[row[right], column[right]] = values[right]
        self._between, self._rest = whole[: local.size], whole[local.size :]
        first = 0
        for count, size in self._blocks.shapes:
            inside = ~right & (row >= first) & (row < first + count * size)
            stack = np.zeros((count * size, size))
            stack[row[inside] - first, (column[inside] + local.size - first) % size] = values[
                inside
            ]
            self._own.append(stack.reshape(count, size, size))
            first += count * size

    def inverse(self, ridge: Floats | None = None, *, exact: bool = False) -> SchurCovariance:
        """Invert, after adding `ridge` to the diagonal that has been scaled to 1.

        Cross-products square the condition number. With `exact`, a badly conditioned or doubtful
        problem is factored again from the Jacobian itself.
        """
        local, shared = self._blocks.local, self._blocks.shared
        ridge = np.zeros(self._scale.size) if ridge is None else ridge
        rest, coupling = self._rest + np.diag(ridge[shared]), self._between
        local_root = local_null = np.zeros((0, 0))
        if local.size:
            local_root, local_null = self._invert_blocks(ridge[local])
            white = local_root.T @ self._between
            rest -= white.T @ white
            coupling = local_root @ white
        factor = GramFactor(rest, lengths=np.ones(shared.size))
        root, null = factor.inverse_root(), factor.null()
        root -= null @ (null.T @ root)  # the shortest step, which keeps multipliers in balance
        if exact and self._root.shape[0] * shared.size <= _MOST_DENSE:
            leak = np.linalg.norm(self._images(null, coupling), axis=0).max(initial=0)
            if factor.least_pivot < _SAFE_PIVOT or leak > SINGULAR:
                root, null = self._refactor(coupling, ridge[shared])
        parts = local_root, local_null, coupling, root, null
        return SchurCovariance(self._scale, local, shared, *parts)

    def _invert_blocks(self, ridge: Floats) -> tuple[Any, Any]:
        rows, values, lengths, strengths = [], [], [], []
        first = 0
        for stack in self._own:
            count, size, _ = stack.shape
            members = first + np.arange(count * size).reshape(count, 1, size)
            stack = stack + ridge[members] * np.eye(size)
            if size == 1:
                strength, vectors = stack[:, 0], np.ones_like(stack)
            else:
                strength, vectors = np.linalg.eigh(stack)
            weight = np.where(strength > DEPENDENT, strength, 1) ** -0.5
            rows.append(np.broadcast_to(members, stack.shape).ravel())
            values.append((vectors.transpose(0, 2, 1) * weight[:, :, None]).ravel())
            lengths.append(np.full(count * size, size))
            strengths.append(strength.ravel())
            first += count * size
        pointers = np.concatenate([[0], *lengths]).cumsum()
        entries = np.concatenate(values), np.concatenate(rows), pointers
        vectors = sparse.csc_array(entries, shape=(first, first))
        kept = np.concatenate(strengths) > DEPENDENT
        return vectors[:, np.flatnonzero(kept)], vectors[:, np.flatnonzero(~kept)]

    def _images(self, moves: Floats, coupling: Floats) -> Floats:
        """How the rows change under moves of the shared parameters that the local ones offset."""
        whole = np.empty((self._scale.size, moves.shape[1]))
        whole[self._blocks.shared], whole[self._blocks.local] = moves, -coupling @ moves
        return np.asarray(self._root @ (whole * self._scale[:, None]))

    def _refactor(self, coupling: Floats, ridge: Floats) -> tuple[Floats, Floats]:
        size = ridge.size
        columns = np.vstack([self._images(np.eye(size), coupling), np.diag(np.sqrt(ridge))])
        upper = qr(columns, mode="raw", overwrite_a=True, check_finite=False)[1]
        _, values, vectors = svd(upper, lapack_driver="gesvd", check_finite=False)
        kept = values > SINGULAR
        return vectors[kept].T / values[kept], vectors[~kept].T
