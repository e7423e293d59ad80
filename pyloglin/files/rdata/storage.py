"""Read .rds and .RData files, and write .rds, with no R.

Only the parser and the writer of the rdata package are used. Its conversions lose unnamed
dimensions, flat tables and the order of factors. Nothing in a file is ever run.
"""

import gzip
import warnings
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.errors import DataError, DataWarning, listing, warn
from pyloglin.extras import require
from pyloglin.files.common.names import Used, every_column
from pyloglin.files.common.source import read_bytes
from pyloglin.files.rdata.objects import frame_of, is_frame, is_table, table_of, value_of
from pyloglin.files.rdata.values import NULL, NUMBERS, RValue, texts
from pyloglin.tables.table import Table

SUFFIXES = (".rds", ".rdata", ".rda")
_KINDS = {"LGL": "logical", "INT": "integer", "REAL": "double", "STR": "character", "VEC": "list"}
_TYPES = {kind: name for name, kind in _KINDS.items()}
_OTHERS = {"NILVALUE": "NULL", "CLO": "function", "CPLX": "complex vector", "LANG": "call"}
_LATIN1, _UTF8, _ASCII = 4, 8, 64


def is_r_file(path: object) -> bool:
    return isinstance(path, str | PathLike) and Path(path).suffix.lower() in SUFFIXES


def read_object(
    path: str | PathLike[str], name: str | None, used: Used = every_column
) -> Table | pd.DataFrame:
    """The table or frame in a file. `name` picks one of those that an .RData holds."""
    path = Path(path).expanduser()
    found = _parsed(path)
    value = _chosen(found, name, path.name) if isinstance(found, dict) else found
    if name is not None and value is found:
        raise DataError(f"{path.name} holds one object, with no name. Leave name= out.")
    if is_table(value):
        return table_of(value, path.name)
    if is_frame(value):
        return frame_of(_used_columns(value, used))
    raise DataError(
        f"{path.name} holds an R {value}, not a table, an array of counts or a data frame. "
        "Save one of those with saveRDS()."
    )


def _used_columns(frame: RValue, used: Used) -> RValue:
    """A data frame of the columns `used`, and of the others that can be read without remark."""
    names, columns = [], []
    for name, column in zip(frame.get("names"), frame.values, strict=True):
        if used is every_column and (fault := _unreadable(frame, name, column)):
            warn(f"{fault} It was left out.", DataWarning)
        elif used(str(name)):
            names.append(name)
            columns.append(column)
        elif name not in names and column.kind in (*NUMBERS, "character"):
            # Only labels and counts matter here, to point out totals and unused counts.
            own = ("class", "levels") if column.is_a("factor") else ()
            plain = RValue(column.kind, column.values, {k: column.attributes[k] for k in own})
            levels = plain.get("levels")
            sound = None not in levels and len(set(levels)) == len(levels)
            if sound and "dim" not in column.attributes:
                names.append(name)
                columns.append(plain)
    return RValue("list", columns, {**frame.attributes, "names": texts(names)})


def _unreadable(frame: RValue, name: str, column: RValue) -> DataError | None:
    """Why a column cannot be one of a pandas frame."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # they come again with the whole frame
        try:
            frame_of(RValue("list", [column], {**frame.attributes, "names": texts([name])}))
        except DataError as error:
            return error
    return None


def _parsed(path: Path) -> RValue | dict[str, RValue]:
    parser = require("rdata.parser", "rdata")
    _, content = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its guesses about the file's extension
            parsed = parser.parse_data(content)
        encoding = parsed.extra.encoding or "utf-8"
        if parsed.object.info.type.name == "LIST":
            return dict(_pairs(parsed.object, encoding))
        return _value(parsed.object, encoding)
    except MemoryError:
        raise DataError(f"{path.name} is damaged, or too large for memory.") from None
    except Exception as error:  # the parser has no errors of its own
        raise DataError(
            f"{path.name} cannot be read as an R data file ({type(error).__name__}: {error}). "
            "It is cut short, is of another format, or holds objects that only R can read. "
            "Copy it again, or in R save just the table or data frame with saveRDS()."
        ) from error


def _chosen(objects: dict[str, RValue], name: str | None, file: str) -> RValue:
    usable = [key for key, value in objects.items() if is_table(value) or is_frame(value)]
    if name is None and len(usable) == 1:
        return objects[usable[0]]
    if name is not None and name in objects:
        return objects[name]
    if not usable:
        raise DataError(f"{file} holds no table or data frame, only {listing(objects)}.")
    fault = "holds several objects" if name is None else f"has no object {name!r}"
    raise DataError(f"{file} {fault}. Pass name= with one of {listing(map(repr, usable), 30)}.")


def _text(node: Any, encoding: str) -> str | None:
    if node.value is None:
        return None
    if node.info.gp & _LATIN1:
        try:  # as R does
            return str(node.value, "cp1252")
        except UnicodeDecodeError:
            return str(node.value, "latin-1")
    unstated = encoding.upper() in ("ANSI_X3.4-1968", "ASCII", "US-ASCII")
    return str(node.value, "utf-8" if node.info.gp & _UTF8 or unstated else encoding)


def _pairs(node: Any, encoding: str) -> Iterator[tuple[str, RValue]]:
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        yield str(_text(symbol.value, encoding)), _value(node.value[0], encoding)
        node = node.value[1]


def _value(node: Any, encoding: str) -> RValue:
    name = node.info.type.name
    if name not in _KINDS:
        return NULL if name == "NILVALUE" else RValue(_OTHERS.get(name, "object"))
    values: Any
    if _KINDS[name] in NUMBERS:
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
            values = np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan)
            values = np.where(np.isnan(values), np.nan, values)
    else:
        values = [(_text if name == "STR" else _value)(each, encoding) for each in node.value]
    return RValue(_KINDS[name], values, dict(_pairs(node.attributes, encoding)))


def write_rds(
    data: Table | pd.DataFrame,
    path: str | PathLike[str],
    *,
    form: str | None = None,
    row_vars: Any = None,
) -> None:
    """Write a table or a frame for R's `readRDS`. The options are those of `rcompat.to_r`."""
    if not isinstance(data, Table | pd.DataFrame):
        raise DataError(
            f"write_rds takes a Table or a DataFrame, then a path, not {type(data).__name__}."
        )
    if not isinstance(path, str | PathLike) or Path(path).suffix.lower() != ".rds":
        raise DataError(f"write_rds needs a path that ends in .rds, not {path!r}.")
    parser, unparser = (require(f"rdata.{part}", "rdata") for part in ("parser", "unparser"))
    builder = _Builder(parser)
    versions = parser.RVersions(3, 0x40200, 0x30500)
    node = builder.node(value_of(data, form, row_vars))
    whole = parser.RData(versions, parser.RExtraInfo("UTF-8"), node)
    content = unparser.unparse_data(whole, file_format="xdr", file_type="rds")
    Path(path).expanduser().write_bytes(gzip.compress(content, 6, mtime=0))


class _Builder:
    """Makes the nodes that rdata writes."""

    def __init__(self, parser: Any) -> None:
        self._parser = parser
        self._na = require("rdata.missing", "rdata").R_FLOAT_NA

    def _made(self, name: str, value: Any, gp: int = 0, classed: bool = False, **links: Any) -> Any:
        attributes, tag = links.get("attributes"), links.get("tag")
        flags = classed, attributes is not None, tag is not None
        info = self._parser.RObjectInfo(self._parser.RObjectType[name], *flags, gp, 0)
        return self._parser.RObject(info, value, attributes, tag, None)

    def _text(self, text: str | None) -> Any:
        if text is None:
            return self._made("CHAR", None)
        return self._made("CHAR", text.encode(), _ASCII if text.isascii() else _UTF8)

    def node(self, value: RValue) -> Any:
        chain = self._made("NILVALUE", None)
        if value.kind == "NULL":
            return chain
        for name, own in reversed(list(value.attributes.items())):
            if own.kind == "call":  # a file gets no code
                continue
            symbol = self._made("SYM", self._text(name))
            chain = self._made("LIST", (self.node(own), chain), tag=symbol)
        values = value.values
        if value.kind == "double":
            values = np.where(np.isnan(values), self._na, values)
        elif value.kind in NUMBERS:
            whole = np.nan_to_num(values).astype(np.int32 if value.kind == "integer" else bool)
            values = np.ma.array(whole, mask=np.isnan(values))
        else:
            values = [(self.node if value.kind == "list" else self._text)(v) for v in values]
        attributes = chain if value.attributes else None
        classed = "class" in value.attributes
        return self._made(_TYPES[value.kind], values, classed=classed, attributes=attributes)
