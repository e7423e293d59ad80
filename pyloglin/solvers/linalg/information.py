"""The Fisher information of a general model, its rank, and its generalized inverse."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import qr, svd

from pyloglin.algebra.numerics import LARGEST_ROOT, SINGULAR, batches
from pyloglin.algebra.schur import SchurCovariance
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers.linalg.blocks import Blocks
from pyloglin.solvers.linalg.gram import DEPENDENT, GramFactor

# `SINGULAR` for a linear model, whose Jacobian is exact. It is about glm's.
_SINGULAR_LINEAR = 1e-11
# Below this pivot, cross-products have lost too many digits to be trusted.
_SAFE_PIVOT = 1e-8
# A Jacobian is factored by QR only if it has at most so many entries, or needs so many operations.
_MOST_DENSE = 50_000_000
_MOST_OPERATIONS = 1e11


def can_refactor(rows: int, columns: int) -> bool:
    """Whether a Jacobian is small enough to be factored without cross-products."""
    return rows * columns <= _MOST_DENSE or rows * columns**2 <= _MOST_OPERATIONS


def overflows(jacobian: Any) -> bool:
    """Whether a sparse Jacobian has an entry that is NaN, or too large to be squared."""
    return not np.abs(jacobian.data).max(initial=0) < LARGEST_ROOT


class Information:
    """J' J for a weighted Jacobian J, a (rows, parameters) `csr_array`, less its `fixed` columns.

    It is held as [[A, B], [B', C]], scaled to a diagonal of 1. A is block-diagonal, and belongs to
    the local parameters of `blocks`; C belongs to the shared ones.
    """

    def __init__(self, jacobian: Any, blocks: Blocks, fixed: Mask, *, linear: bool = False) -> None:
        self._jacobian = jacobian
        self._blocks = blocks
        exact = linear and all(size == 1 for _, size in blocks.shapes)
        self._singular = _SINGULAR_LINEAR if exact else SINGULAR
        rows, size = jacobian.shape
        dense_is_faster = rows * size <= max(20_000, 8 * jacobian.nnz)
        if dense_is_faster and not blocks.local.size:
            dense = jacobian.toarray()
            gram = dense.T @ dense
        else:
            gram = jacobian.T.tocsr() @ jacobian
        lengths = np.sqrt(gram.diagonal())
        self._scale = np.where(fixed, 0, 1 / np.where(lengths > 0, lengths, 1))
        self._stacks: list[Floats] = []  # A's blocks of each size: (count, size, size)
        if blocks.local.size:
            self._partition(gram.tocoo())
        else:
            self._between = np.zeros((0, size))
            self._shared = (gram.toarray() if sparse.issparse(gram) else gram) * self._scale
            self._shared *= self._scale[:, None]

    def _partition(self, gram: Any) -> None:
        """Scale a sparse Gram matrix, and cut it into A, B and C."""
        local = self._blocks.local.size
        place = np.argsort(np.concatenate([self._blocks.local, self._blocks.shared]))
        entries = gram.data * self._scale[gram.row] * self._scale[gram.col]
        row, column = place[np.array([gram.row, gram.col])]
        is_shared = column >= local
        right_side = np.zeros((place.size, place.size - local))
        right_side[row[is_shared], column[is_shared] - local] = entries[is_shared]
        self._between, self._shared = np.vsplit(right_side, [local])
        first = 0
        for count, size in self._blocks.shapes:
            inside = ~is_shared & (row >= first) & (row < first + count * size)
            stack = np.zeros((count * size, size))
            stack[row[inside] - first, (column[inside] - first) % size] = entries[inside]
            self._stacks.append(stack.reshape(count, size, size))
            first += count * size

    def inverse(self, ridge: Floats | None = None, *, exact: bool = False) -> SchurCovariance:
        """Invert, after adding the (parameters,) `ridge` to the diagonal that has been scaled to 1.

        Cross-products square the condition number. With `exact`, a badly conditioned or doubtful
        problem is factored again from the Jacobian itself.
        """
        blocks = self._blocks
        ridge = np.zeros(self._scale.size) if ridge is None else ridge
        complement = self._shared + np.diag(ridge[blocks.shared])
        coupling = self._between
        local_root = local_null = np.zeros((0, 0))
        if blocks.local.size:
            local_root, local_null = self._invert_blocks(ridge[blocks.local])
            if coupling.size > max(200_000, 20 * int(np.count_nonzero(coupling))):  # mostly zeros
                whitened = local_root.T @ sparse.csr_array(coupling)
                complement -= (whitened.T @ whitened).toarray()
                coupling = (local_root @ whitened).toarray()
            else:
                whitened = local_root.T @ coupling
                complement -= whitened.T @ whitened
                coupling = local_root @ whitened
        factor = GramFactor(complement, lengths=np.ones(blocks.shared.size))
        root = factor.inverse_root()
        null = factor.null()
        root -= null @ (null.T @ root)  # the shortest step, which keeps multipliers in balance
        if exact and can_refactor(self._jacobian.shape[0], blocks.shared.size):
            squares = sum(np.square(part).sum(axis=0) for part in self._images(null, coupling))
            false_null = np.sqrt(np.max(squares, initial=0)) > self._singular
            if factor.least_pivot < _SAFE_PIVOT or false_null:
                root, null = self._refactor(coupling, ridge[blocks.shared])
        parts = local_root, local_null, coupling, root, null
        return SchurCovariance(self._scale, blocks.local, blocks.shared, *parts)

    def rank(self) -> int:
        return self.inverse(exact=True).rank

    def blocks_hide_rank(self) -> bool:
        """Whether a block's cross-products take for null a direction that does change some row."""
        local = self._blocks.local
        null = self._invert_blocks(np.zeros(local.size))[1]
        images = (self._jacobian * self._scale).tocsc()[:, local] @ null
        return bool(np.max((images * images).sum(axis=0), initial=0) > SINGULAR**2)

    def _invert_blocks(self, ridge: Floats) -> tuple[Any, Any]:
        """A square root of the generalized inverse of A, and A's null space, both sparse."""
        pieces = []
        first = 0
        for stack in self._stacks:
            count, size, _ = stack.shape
            members = first + np.arange(count * size).reshape(count, 1, size)
            stack = stack + ridge[members] * np.eye(size)
            if size == 1:
                eigenvalues = stack[:, 0]
                vectors = np.ones_like(stack)
            else:
                eigenvalues, vectors = np.linalg.eigh(stack)
            kept = eigenvalues > DEPENDENT
            vectors = vectors.transpose(0, 2, 1) * np.where(kept, eigenvalues, 1)[..., None] ** -0.5
            rows = np.broadcast_to(members, stack.shape)
            pieces.append((vectors.ravel(), rows.ravel(), np.full(kept.size, size), kept.ravel()))
            first += count * size
        data, rows, lengths, kept = map(np.concatenate, zip(*pieces, strict=True))
        basis = sparse.csc_array((data, rows, np.r_[0, lengths.cumsum()]), shape=(first, first))
        return basis[:, np.flatnonzero(kept)], basis[:, np.flatnonzero(~kept)]

    def _images(self, directions: Floats, coupling: Floats) -> Iterator[Floats]:
        """J times (shared, k) directions that the local parameters offset, in batches of rows."""
        full = np.empty((self._scale.size, directions.shape[1]))
        full[self._blocks.shared] = directions
        full[self._blocks.local] = -coupling @ directions
        full *= self._scale[:, None]
        for rows in batches(self._jacobian.shape[0], directions.shape[1], _MOST_DENSE // 4):
            yield np.asarray(self._jacobian[rows] @ full)

    def _refactor(self, coupling: Floats, ridge: Floats) -> tuple[Floats, Floats]:
        """The inverse root and null space of the Schur complement, by QR and then SVD."""
        upper = np.diag(np.sqrt(ridge))
        for part in self._images(np.eye(ridge.size), coupling):
            columns = np.vstack([part, upper])
            upper = qr(columns, mode="raw", overwrite_a=True, check_finite=False)[1]
        _, singular_values, vectors = svd(upper, lapack_driver="gesvd", check_finite=False)
        kept = singular_values > self._singular
        return vectors[kept].T / singular_values[kept], vectors[~kept].T
