"""Objects as documents: trees of JSON's values, whose leaves may also be arrays of numbers.

Anything that JSON lacks becomes {"type": its name in the format, field: value, ...}.
"""

import math
import reprlib
from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from copy import copy
from enum import Enum
from pkgutil import resolve_name
from typing import Any, SupportsIndex

import numpy as np

from pyloglin import __version__
from pyloglin.errors import DataError
from pyloglin.storage.frames import FRAMES, Placed
from pyloglin.storage.scalars import SCALARS, Codec, Fields, Unsupported

# Raise it with any change that an earlier release would misread, and keep reading the old ones.
VERSION = 1

# The kinds of object that a document may hold, by their names in the format. Their classes import
# this module, so they are looked up when needed. Loading reaches no other class of ours.
KINDS = {
    "Table": "pyloglin:Table",
    "SurveyTable": "pyloglin:SurveyTable",
    "SurveyDesign": "pyloglin:SurveyDesign",
    "TableFromR": "pyloglin.files.rdata.objects:_ReadTable",
    "Call": "pyloglin.fitting.call:Call",
    "Levels": "pyloglin:Levels",
    "Covariate": "pyloglin:Covariate",
    "LoglinFit": "pyloglin:LoglinFit",
    "AssociationFit": "pyloglin:AssociationFit",
    "GnmFit": "pyloglin:GnmFit",
    "DiagonalFit": "pyloglin:DiagonalFit",
    "StandardizedTable": "pyloglin:StandardizedTable",
    "Shrinkage": "pyloglin:Shrinkage",
}


def _split_mapping(mapping: Mapping[Any, Any]) -> Fields:
    return {"items": [[key, Placed(repr(key), value)] for key, value in mapping.items()]}


def _collection(kind: Any) -> Codec:
    def split(items: Any) -> Fields:
        if type(items) is not kind:  # a named tuple would come back as another label
            raise Unsupported
        return {"items": list(items)}

    return Codec(kind, split, lambda items: kind(items))


_CODECS = {
    **SCALARS,
    **FRAMES,
    "dict": Codec(Mapping, _split_mapping, lambda items: dict(items)),
    "tuple": _collection(tuple),
    "set": _collection(set),
    "frozenset": _collection(frozenset),
}


class Storable:
    """An object that never changes, and is saved and pickled as its documented contents."""

    @abstractmethod
    def _contents(self) -> Fields:
        """The fields that docs/saving.md lists for this kind."""

    @classmethod
    @abstractmethod
    def _from_contents(cls, contents: Fields) -> Any:
        """The object with these fields, made without a warning or a fit."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if not _kind_of(self):  # a user's subclass, which may hold more
            return super().__reduce_ex__(protocol)
        return restore, (header(), encode(self, for_pickle=True))

    def __copy__(self) -> Any:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: object) -> Any:
        return copy(self)


def _kind_of(value: object) -> str | None:
    for kind, home in KINDS.items():
        if home.endswith(f":{type(value).__name__}") and type(value) is resolve_name(home):
            return kind
    return None


def _split(value: Any) -> tuple[str, Fields]:
    """A value's type in the format, and its fields."""
    if isinstance(value, Storable) and (kind := _kind_of(value)):
        return kind, value._contents()
    for name, codec in _CODECS.items():
        if isinstance(value, codec.classes) and not isinstance(value, Enum):
            return name, codec.split(value)
    raise Unsupported


def _is_leaf(value: Any) -> bool:
    if type(value) is np.ndarray:
        return value.dtype.kind in "biufcmMSU"
    if type(value) is float:
        return math.isfinite(value)
    return value is None or type(value) in (bool, int, str)


def encode(thing: Any, *, for_pickle: bool = False) -> Any:
    """The document of `thing`. With `for_pickle`, what the format cannot hold stays as it is."""

    def visit(value: Any, places: tuple[str, ...]) -> Any:
        if _is_leaf(value):
            return value
        if isinstance(value, Placed):
            return visit(value.value, (*places, value.place))
        if isinstance(value, list):
            return [visit(item, places) for item in value]
        if isinstance(value, str) and getattr(value, "__dict__", None) == {}:
            return str(value)  # a subclass that holds nothing but its text, such as a frame's note
        if for_pickle and value is not thing and isinstance(value, Storable):
            return value  # pickle then writes a table once, however many fits share it
        with suppress(Unsupported):
            name, fields = _split(value)
            return {"type": name, **{key: visit(field, places) for key, field in fields.items()}}
        if for_pickle:
            return value
        raise _cannot_hold(value, places)

    return visit(thing, ())


def _cannot_hold(value: Any, places: tuple[str, ...]) -> DataError:
    where = "".join(f" in {place}" for place in reversed(places))
    return DataError(
        f"A file cannot hold the {type(value).__name__} {reprlib.repr(value)}{where}. It holds "
        "fits, tables, designs and frames, whose values are text, numbers, dates or the like. "
        "Convert this value or leave it out, or write a report with export()."
    )


def decode(document: Any) -> Any:
    """The object of a document."""
    if isinstance(document, list):
        return [decode(item) for item in document]
    if not isinstance(document, dict):
        return document
    name = document["type"]
    fields = {key: decode(field) for key, field in document.items() if key != "type"}
    if name in KINDS:
        return resolve_name(KINDS[name])._from_contents(fields)
    if name not in _CODECS:
        raise DataError(f"The type {name!r} is not known to pyloglin {__version__}.")
    return _CODECS[name].join(**fields)


def header() -> dict[str, Any]:
    """What says how to read a document."""
    return {"format": "pyloglin", "version": VERSION, "written_by": __version__}


def check_version(written: Mapping[str, Any], subject: str) -> None:
    """Refuse a document whose header is that of a later format."""
    if written["version"] > VERSION:
        raise DataError(
            f"{subject} is in format {written['version']}, from pyloglin {written['written_by']}. "
            f"This is pyloglin {__version__}, which reads formats up to {VERSION}. "
            "Run: pip install --upgrade pyloglin"
        )


def restore(written: Mapping[str, Any], document: Any) -> Any:
    """Open a pickle. Pickles name this function and its module, so neither may be renamed."""
    check_version(written, "This pickle")
    return decode(document)
