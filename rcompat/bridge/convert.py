"""Values between Python and R.

Only rpy2's low-level interface is used. It has no conversion rules, so neither the calling thread
nor a converter that the user has activated can change what R receives. The caller holds R's lock.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from rpy2 import rinterface as ri

from pyloglin.errors import DataError

# R's integers have 32 bits, and the lowest stands for NA.
_NA_INTEGER = np.iinfo(np.int32).min


def to_r(value: object) -> Any:
    """The R object for a Python value. Arrays keep their shape: `a[i, j]` is `a[i + 1, j + 1]`."""
    if value is None:
        return ri.NULL
    if isinstance(value, ri.Sexp):
        return value
    if isinstance(value, str):
        return strings([value])
    if isinstance(value, int) and abs(value) >= -_NA_INTEGER:
        return to_r(float(value))
    if isinstance(value, bool | int | float | np.generic | np.ndarray):
        return _array(np.asarray(value))
    if isinstance(value, pd.Categorical):
        return _factor(value)
    if isinstance(value, Mapping):
        items = ri.ListSexpVector([to_r(item) for item in value.values()])
        items.do_slot_assign("names", strings(value))
        return items
    if isinstance(value, list | tuple):
        if value and all(isinstance(item, str) for item in value):
            return strings(value)
        return ri.ListSexpVector([to_r(item) for item in value])
    raise TypeError(f"A {type(value).__name__} cannot be passed to R.")


def strings(texts: Iterable[object]) -> Any:
    """A character vector, even when there are no texts."""
    checked = []
    for text in texts:
        if not isinstance(text, str):
            raise TypeError(f"R needs text here, not {text!r}.")
        if "\0" in text:
            raise DataError(f"R cannot hold the NUL character in {text!r}. Remove it.")
        checked.append(str(text))
    return ri.StrSexpVector(checked)


def _array(array: NDArray[Any]) -> Any:
    flat = array.ravel(order="F")
    kind = array.dtype.kind
    if kind in "UO":
        vector = strings(flat.tolist())
    elif kind == "b":
        vector = _vector(ri.BoolSexpVector, flat, np.int32)
    elif kind in "iu" and np.all((flat > _NA_INTEGER) & (flat < -_NA_INTEGER)):
        vector = _vector(ri.IntSexpVector, flat, np.int32)
    elif kind in "iuf":
        vector = _vector(ri.FloatSexpVector, flat, np.float64)
    else:
        raise TypeError(f"An array of {array.dtype} cannot be passed to R.")
    if array.ndim > 1:
        vector.do_slot_assign("dim", ri.IntSexpVector(array.shape))
    return vector


def _vector(kind: Any, flat: NDArray[Any], dtype: type) -> Any:
    if not flat.size:
        return kind([])
    return kind.from_memoryview(np.require(flat, dtype, ["C", "W"]).data)


def _factor(values: pd.Categorical) -> Any:
    """Codes and levels go over as they are, because R would sort the labels its own way."""
    levels = [str(level) for level in values.categories]
    if len(set(levels)) < len(levels):
        raise DataError(f"R cannot tell the levels {list(values.categories)} apart. Rename them.")
    codes = values.codes.astype(np.int32)
    factor = _vector(ri.IntSexpVector, np.where(codes < 0, _NA_INTEGER, codes + 1), np.int32)
    factor.do_slot_assign("levels", strings(levels))
    factor.do_slot_assign("class", strings(["ordered", "factor"] if values.ordered else ["factor"]))
    return factor


def from_r(value: Any) -> Any:
    """A Python copy of an R value. What has no counterpart, such as a function, stays as it is.

    Integers and logicals with an NA become floats with NaN; NA in text becomes None.
    """
    kind = value.typeof
    if kind == ri.RTYPES.NILSXP:
        return None
    if kind == ri.RTYPES.STRSXP:
        return [None if text is ri.NA_Character else text for text in value]
    if kind == ri.RTYPES.VECSXP:
        if "rcompat_opaque" in (_attribute(value, "class") or ()):
            return value[0]
        items = [from_r(item) for item in value]
        names = _attribute(value, "names")
        if names is None:
            return items
        if len(set(names)) < len(names):
            raise TypeError(f"An R list with repeated names cannot become a dict: {names}.")
        return dict(zip(names, items, strict=True))
    if kind in (ri.RTYPES.REALSXP, ri.RTYPES.INTSXP, ri.RTYPES.LGLSXP):
        return _numbers(value)
    return value


def _attribute(value: Any, name: str) -> Any:
    try:
        return from_r(value.do_slot(name))
    except LookupError:
        return None


def _numbers(value: Any) -> Any:
    real = value.typeof == ri.RTYPES.REALSXP
    flat: NDArray[Any] = np.empty(0, np.float64 if real else np.int32)
    if len(value):
        flat = np.asarray(value.memoryview()).flatten(order="F")
    missing = np.isnan(flat) if real else flat == _NA_INTEGER
    classes = _attribute(value, "class") or ()
    if "factor" in classes:
        codes = np.where(missing, 0, flat) - 1
        return pd.Categorical.from_codes(codes, _attribute(value, "levels"), "ordered" in classes)
    if missing.any():
        # R's real NA is a signalling NaN, on which NumPy's arithmetic would warn.
        flat = np.where(missing, np.nan, flat)
    elif not real:
        flat = flat.astype(np.bool_ if value.typeof == ri.RTYPES.LGLSXP else np.int64)
    shape = _attribute(value, "dim")
    return flat if shape is None else flat.reshape(shape, order="F")
