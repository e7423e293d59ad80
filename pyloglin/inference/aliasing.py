"""Which columns of a model matrix are aliased, and which combinations are estimable."""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from pyloglin import limits
from pyloglin.algebra.estimates import ESTIMABLE, Covariance
from pyloglin.arrays import Floats, Ints, Mask

# Past this many rows times squared columns, a cross-product stands in for a QR decomposition.
_AFFORDABLE = 1e9
# A column of length 1 is aliased if earlier ones leave less than this of it, by QR
_ALIASED_BY_QR = 1e-10
# or by the cross-product, which squares the rounding error.
_ALIASED_BY_PRODUCT = 1e-6
# An eigenvalue of that cross-product below this share of the largest is rounding error.
_NO_EIGENVALUE = 1e-13
# So is a weight below this in a combination of columns of length 1.
_NO_WEIGHT = 1e-9


def _lengths(columns: Any) -> Floats:
    """The length of each column of a sparse matrix; 1 for a column of zeros."""
    lengths = np.sqrt(np.ravel(columns.multiply(columns).sum(axis=0)))
    return np.where(lengths > 0, lengths, 1)


def dependencies(columns: Any, strata: Ints | None) -> tuple[Mask, Floats]:
    """Mark each column of a sparse matrix that earlier ones and the strata's intercepts span.

    Also returns (columns, marked) weights: how much of each unmarked column makes a marked one.
    """
    subject = "Finding the aliased coefficients needs a square matrix over {} parameters"
    limits.check("MAX_PARAMETERS", columns.shape[1], subject, "Ask for phi, scores or contrasts")
    lengths = _lengths(columns)
    short, tolerance = _condensed(sparse.csr_array(columns.multiply(1 / lengths)), strata)
    basis = np.zeros_like(short.T)
    spanned = np.zeros(lengths.size, dtype=bool)
    for at, rest in enumerate(short.T):  # Gram-Schmidt without pivoting, since the order decides
        for _ in range(2):
            rest = rest - (basis[:at] @ rest) @ basis[:at]
        spanned[at] = np.linalg.norm(rest) <= tolerance
        if not spanned[at]:
            basis[at] = rest / np.linalg.norm(rest)
    weights = np.zeros((lengths.size, int(spanned.sum())))
    kept = ~spanned
    if kept.any() and spanned.any():
        parts = basis[kept] @ short
        weights[kept] = linalg.solve_triangular(parts[:, kept], parts[:, spanned])
    weights[np.abs(weights) < _NO_WEIGHT] = 0
    return spanned, weights * lengths[spanned] / lengths[:, None]


def _condensed(columns: Any, strata: Ints | None) -> tuple[Floats, float]:
    """Few rows with the cross-product of the columns centred in strata, and their accuracy."""
    rows, width = columns.shape
    members = sparse.csr_array((1, rows))
    if strata is not None and rows:
        members = sparse.csr_array((np.bincount(strata)[strata] ** -0.5, (strata, np.arange(rows))))
    totals = members @ columns
    if rows * width**2 <= _AFFORDABLE:
        centred: Floats = columns.toarray() - members.T @ totals.toarray()
        return np.asarray(np.linalg.qr(centred, mode="r")), _ALIASED_BY_QR
    sizes, directions = linalg.eigh((columns.T @ columns - totals.T @ totals).toarray())
    kept = sizes > _NO_EIGENVALUE * max(sizes[-1], 1)
    return (directions[:, kept] * np.sqrt(sizes[kept])).T, _ALIASED_BY_PRODUCT


def column_scales(jacobian: Any, fixed: Mask) -> Floats:
    """The change in each parameter that moves the rows by 1 in all; 0 for a fixed one."""
    return np.where(fixed, 0, 1 / _lengths(jacobian))


def estimable_rows(gradients: Any, weighted: Any, fixed: Mask, covariance: Covariance) -> Mask:
    """`covariance.estimable` for a `csr_array`, in time linear in its entries.

    `covariance` inverts the cross-product of `weighted`. A random move, less the part that the
    data would notice, leaves the fit alone, and changes every combination that is not estimable.
    """
    scales = column_scales(weighted, fixed)
    moves = np.random.default_rng(0).standard_normal((scales.size, 4)) * scales[:, None]
    for _ in range(6):  # each pass clears the rounding error of the last
        moves -= covariance.times(weighted.T @ (weighted @ moves))
    lengths = np.sqrt(gradients.multiply(gradients) @ scales**2)
    return np.asarray(np.sqrt(np.square(gradients @ moves).mean(axis=1)) <= ESTIMABLE * lengths)
