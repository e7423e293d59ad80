"""The Fisher information of a general model, its rank, and its generalized inverse."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import qr, svd

from pyloglin.algebra.schur import SchurCovariance
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers.linalg.blocks import Blocks
from pyloglin.solvers.linalg.gram import DEPENDENT, GramFactor

# The least singular value that counts, once every column of the Jacobian has length 1.
SINGULAR = 1e-9
# The same for a linear model, whose Jacobian is exact. It is about glm's.
_SINGULAR_LINEAR = 1e-11
# Below this pivot, cross-products have lost too many digits to be trusted.
_SAFE_PIVOT = 1e-8
# Entries of a dense matrix held at once, and operations that a second factorization may take.
_MOST_DENSE, _MOST_WORK = 50_000_000, 1e11
_WORTH_SPARSE = 200_000  # entries


def can_refactor(rows: int, columns: int) -> bool:
    """Whether a Jacobian is small enough to be factored without cross-products."""
    return rows * columns <= _MOST_DENSE or rows * columns**2 <= _MOST_WORK


class Information:
    """R' R for a weighted Jacobian R, a `csr_array`, whose `fixed` columns are ignored."""

    def __init__(self, root: Any, blocks: Blocks, fixed: Mask, *, linear: bool = False) -> None:
        self._root, self._blocks = root, blocks
        exact = linear and all(size == 1 for _, size in blocks.shapes)
        self._singular = _SINGULAR_LINEAR if exact else SINGULAR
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
            if coupling.size > max(_WORTH_SPARSE, 20 * int(np.count_nonzero(coupling))):
                white = local_root.T @ sparse.csr_array(coupling)
                taken, coupling = (white.T @ white).toarray(), (local_root @ white).toarray()
            else:
                white = local_root.T @ coupling
                taken, coupling = white.T @ white, local_root @ white
            rest -= taken
        factor = GramFactor(rest, lengths=np.ones(shared.size))
        root, null = factor.inverse_root(), factor.null()
        root -= null @ (null.T @ root)  # the shortest step, which keeps multipliers in balance
        if exact and can_refactor(self._root.shape[0], shared.size):
            squares = sum(np.square(part).sum(axis=0) for part in self._images(null, coupling))
            leak = np.sqrt(np.max(squares, initial=0))
            if factor.least_pivot < _SAFE_PIVOT or leak > self._singular:
                root, null = self._refactor(coupling, ridge[shared])
        parts = local_root, local_null, coupling, root, null
        return SchurCovariance(self._scale, local, shared, *parts)

    def blocks_hide_rank(self) -> bool:
        """Whether a block's cross-products take for null a direction that the rows do feel."""
        local = self._blocks.local
        null = self._invert_blocks(np.zeros(local.size))[1]
        images = (self._root * self._scale).tocsc()[:, local] @ null
        return bool(np.max((images * images).sum(axis=0), initial=0) > SINGULAR**2)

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

    def _images(self, moves: Floats, coupling: Floats) -> Iterator[Floats]:
        """How batches of rows change under moves of shared parameters that local ones offset."""
        whole = np.empty((self._scale.size, moves.shape[1]))
        whole[self._blocks.shared], whole[self._blocks.local] = moves, -coupling @ moves
        whole *= self._scale[:, None]
        batch = max(1, _MOST_DENSE // 4 // max(1, moves.shape[1]))
        for at in range(0, self._root.shape[0], batch):
            yield np.asarray(self._root[at : at + batch] @ whole)

    def _refactor(self, coupling: Floats, ridge: Floats) -> tuple[Floats, Floats]:
        upper = np.diag(np.sqrt(ridge))
        for part in self._images(np.eye(ridge.size), coupling):
            columns = np.vstack([part, upper])
            upper = qr(columns, mode="raw", overwrite_a=True, check_finite=False)[1]
        _, values, vectors = svd(upper, lapack_driver="gesvd", check_finite=False)
        kept = values > self._singular
        return vectors[kept].T / values[kept], vectors[~kept].T
