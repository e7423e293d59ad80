"""What the data determine, asked of very many rows or of the columns in their order."""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from pyloglin.algebra.estimates import ESTIMABLE, Covariance
from pyloglin.arrays import Floats, Ints, Mask

# The share of a column's sum of squares that earlier columns may miss through rounding alone.
_DEPENDENT = 1e-12


def dependencies(columns: Any, strata: Ints | None) -> tuple[Mask, Floats]:
    """Mark each column of a sparse matrix that earlier ones and the strata's intercepts span.

    Also returns (columns, marked) weights: how much of each unmarked column makes a marked one.
    """
    gram = (columns.T @ columns).toarray()
    lengths = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    if strata is not None and strata.size:
        entries = np.bincount(strata)[strata] ** -0.5, (strata, np.arange(strata.size))
        totals = sparse.csr_array(entries) @ columns
        gram -= (totals.T @ totals).toarray()
    gram /= np.outer(lengths, lengths)
    root, spanned = np.zeros_like(gram), np.zeros(len(gram), dtype=bool)
    for at in range(len(gram)):  # Cholesky's method without pivoting, since the order decides
        rest = gram[at:, at] - root[at:, :at] @ root[at, :at]
        spanned[at] = rest[0] <= _DEPENDENT
        if not spanned[at]:
            root[at:, at] = rest / np.sqrt(rest[0])
    weights, kept = np.zeros((len(gram), int(spanned.sum()))), ~spanned
    if kept.any() and spanned.any():
        weights[kept] = linalg.solve_triangular(root[kept][:, kept].T, root[spanned][:, kept].T)
    weights[np.abs(weights) < 1e-9] = 0
    return spanned, weights * lengths[spanned] / lengths[:, None]


def column_scales(jacobian: Any, fixed: Mask) -> Floats:
    """The change in each parameter that moves the rows by 1 in all; 0 for a fixed one."""
    lengths = np.sqrt(np.asarray(jacobian.multiply(jacobian).sum(axis=0)).ravel())
    return np.where(fixed, 0, 1 / np.where(lengths > 0, lengths, 1))


def estimable_rows(gradients: Any, weighted: Any, fixed: Mask, covariance: Covariance) -> Mask:
    """`covariance.estimable` for a `csr_array`, in time linear in its entries.

    `covariance` inverts the cross-product of `weighted`. A random move, less the part that the
    data would notice, leaves the fit alone, and changes every combination that is not estimable.
    """
    scales = column_scales(weighted, fixed)
    moves = np.random.default_rng(0).standard_normal((scales.size, 4)) * scales[:, None]
    for _ in range(3):  # each pass clears the rounding error of the last
        moves -= covariance.times(weighted.T @ (weighted @ moves))
    lengths = np.sqrt(gradients.multiply(gradients) @ scales**2)
    return np.asarray(np.sqrt(np.square(gradients @ moves).mean(axis=1)) <= ESTIMABLE * lengths)
