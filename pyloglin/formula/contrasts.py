"""The codings of a factor's levels as columns, kept sparse (Chambers and Hastie 1992, ch. 2)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyloglin import limits
from pyloglin.arrays import Floats, Ints
from pyloglin.formula.values import numbered

CONTRASTS = ("treatment", "sum", "poly", "helmert", "SAS")
#: A column for every level, which is no contrast.
INDICATORS = "indicators"


class SparseRows(NamedTuple):
    """A matrix whose row i has `values` in `columns`, both at `starts[i]:starts[i + 1]`."""

    starts: Ints
    columns: Ints
    values: Floats


def sparse_rows(matrix: Floats) -> SparseRows:
    """The entries of a dense matrix that are not zero."""
    rows, columns = np.nonzero(matrix)
    return SparseRows(
        np.searchsorted(rows, np.arange(len(matrix) + 1)), columns, matrix[rows, columns]
    )


def contrast_names(contrast: str, levels: Sequence[str]) -> Sequence[str]:
    """What R puts after the name of the factor in each column."""
    if contrast == "poly":
        return [".L", ".Q", ".C", *(f"^{k}" for k in range(4, len(levels)))][: len(levels) - 1]
    if contrast in ("sum", "helmert"):
        return numbered(len(levels) - 1)
    return {"treatment": levels[1:], "SAS": levels[:-1], INDICATORS: levels}[contrast]


def contrast_rows(contrast: str, size: int) -> SparseRows:
    """The coding of `size` levels, a row for each."""
    steps = np.arange(size + 1)
    if contrast == INDICATORS:
        return SparseRows(steps, steps, np.ones(size))
    if contrast == "treatment":
        return SparseRows(np.maximum(steps - 1, 0), steps, np.ones(size))
    if contrast == "SAS":
        return SparseRows(np.minimum(steps, size - 1), steps, np.ones(size))
    if contrast == "sum":
        starts = np.append(steps[:-1], 2 * (size - 1))
        return SparseRows(starts, np.tile(steps[:-2], 2), np.repeat([1.0, -1.0], size - 1))
    subject = f"The {contrast} contrasts of {size:,} levels have {{}} entries"
    limits.check("MAX_CELLS", size * size, subject, "Use treatment or sum contrasts")
    if contrast == "helmert":
        return sparse_rows(
            (np.diag(np.arange(float(size))) - np.triu(np.ones((size, size)), 1))[:, 1:]
        )
    return sparse_rows(_polynomials(size))


def _polynomials(size: int) -> Floats:
    """Orthonormal polynomials on equally spaced points, (size, size - 1).

    They are the eigenvectors of their Jacobi matrix (Golub and Welsch 1969), which stay accurate
    at degrees where orthogonalising the powers does not.
    """
    k = np.arange(1.0, size)
    vectors = np.linalg.eigh(np.diag(k * np.sqrt((size**2 - k**2) / (4 * k**2 - 1)), -1))[1]
    return np.asarray((vectors * np.sign(vectors[0]))[1:].T)
