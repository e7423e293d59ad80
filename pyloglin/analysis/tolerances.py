"""How closely two engines, or an engine and a fixture, must agree."""

import numpy as np
from numpy.typing import ArrayLike

TOLERANCES = {"deviance": 1e-8, "df": 0.0, "fitted": 1e-6, "parameter": 1e-6, "se": 1e-5}

# A relative difference means nothing at zero, where a saturated model's deviance or a null effect
# lies. Values below these sizes are judged against these sizes.
_FLOORS = {"deviance": 1e-3, "df": 1.0, "fitted": 1e-300, "parameter": 1e-2, "se": 1e-9}


def difference(kind: str, first: ArrayLike, second: ArrayLike) -> float:
    """The largest relative difference; infinite if only one side has a value somewhere."""
    one, other = (np.asarray(values, dtype=float).ravel() for values in (first, second))
    if one.shape != other.shape:
        return np.inf
    finite = np.isfinite(one) & np.isfinite(other)
    if not np.array_equal(one[~finite], other[~finite], equal_nan=True):
        return np.inf
    one, other = one[finite], other[finite]
    floor = _FLOORS[kind]
    if kind == "fitted" and (one < 0).any():  # means that pass through zero
        floor = _FLOORS["parameter"] * float(np.abs(one).mean())
    size = np.maximum(np.maximum(np.abs(one), np.abs(other)), floor)
    return float((np.abs(one - other) / size).max(initial=0))
