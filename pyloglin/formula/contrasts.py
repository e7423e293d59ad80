"""The codings of a factor's levels as columns, kept sparse (Chambers and Hastie 1992, ch. 2)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pyloglin import limits
from pyloglin.arrays import Floats
from pyloglin.formula.values import numbered

CONTRASTS = ("treatment", "sum", "poly", "helmert", "SAS")
#: A column for every level, which is no contrast.
INDICATORS = "indicators"


def contrast_names(contrast: str, levels: Sequence[str]) -> Sequence[str]:
    """What R puts after the name of the factor in each column."""
    if contrast == "poly":
        return [".L", ".Q", ".C", *(f"^{k}" for k in range(4, len(levels)))][: len(levels) - 1]
    if contrast in ("sum", "helmert"):
        return numbered(len(levels) - 1)
    return {"treatment": levels[1:], "SAS": levels[:-1], INDICATORS: levels}[contrast]


def contrast_matrix(contrast: str, size: int) -> Any:
    """The coding of `size` levels as a `scipy.sparse.csr_array`, with a row for each."""
    if contrast in ("poly", "helmert"):
        subject = f"The {contrast} contrasts of {size:,} levels have {{}} entries"
        limits.check("MAX_CELLS", size * size, subject, "Use treatment or sum contrasts")
        return sparse.csr_array(_polynomials(size) if contrast == "poly" else _helmert(size))
    if contrast == "sum":
        last_level = sparse.csr_array(-np.ones((1, size - 1)))
        return sparse.csr_array(sparse.vstack([sparse.eye(size - 1), last_level]))
    width = size if contrast == INDICATORS else size - 1
    return sparse.csr_array(sparse.eye(size, width, -1 if contrast == "treatment" else 0))


def _helmert(size: int) -> Floats:
    """Each level after the first against those before it, (size, size - 1)."""
    return (np.diag(np.arange(float(size))) - np.triu(np.ones((size, size)), 1))[:, 1:]


def _polynomials(size: int) -> Floats:
    """Orthonormal polynomials on equally spaced points, (size, size - 1).

    They are the eigenvectors of their Jacobi matrix (Golub and Welsch 1969), which stay accurate
    at degrees where orthogonalising the powers does not.
    """
    k = np.arange(1.0, size)
    vectors = np.linalg.eigh(np.diag(k * np.sqrt((size**2 - k**2) / (4 * k**2 - 1)), -1))[1]
    return np.asarray((vectors * np.sign(vectors[0]))[1:].T)
