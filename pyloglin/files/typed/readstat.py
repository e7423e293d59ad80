"""Get the stored values and the labels of a Stata, SPSS or SAS file from pyreadstat."""

import codecs
import io
import re
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pyloglin.errors import DataError, DataWarning, listing, warn
from pyloglin.extras import require
from pyloglin.files.common.encoding import known_encoding
from pyloglin.files.common.names import folded
from pyloglin.files.common.source import Source, reading

#: For each kind of file: the program, which is also the extra, and pyreadstat's function.
READERS = {
    "Stata file": ("stata", "read_dta"),
    "SPSS file": ("spss", "read_sav"),
    "SPSS portable file": ("spss", "read_por"),
    "SAS file": ("sas", "read_sas7bdat"),
    "SAS transport file": ("sas", "read_xport"),
}
# This encoding gives each byte a character, so that text can be decoded later, column by column.
_BYTES = "ISO-8859-1"
# The first bytes of SAS transport files, and of those from Stata 13 and before.
_STATES_NO_ENCODING = re.compile(rb"HEADER RECORD|<stata_dta><header><release>117|[\x66-\x73]")
# A transport file is made of records of 80 bytes. Three of them come before the first data set.
_RECORD = 80
_TITLE = 2 * _RECORD + len("SAS     ")  # where a data set has its name
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")


class Stored(NamedTuple):
    """A file's values, with value `labels` and display `formats` by column.

    If `encodings` is not empty, text is still bytes, a character for each, and those are to be
    tried on it in turn.
    """

    program: str
    frame: pd.DataFrame
    labels: dict[Any, dict[Any, str]]
    formats: dict[Any, str | None]
    encodings: tuple[str, ...]


def stored_in(source: Source, encoding: str | None, member: str | None) -> Stored:
    """Read a file. `member` names one of the data sets in a SAS transport file."""
    program, function = READERS[source.kind]
    library = require("pyreadstat", program)
    _refuse_cut_short(source)
    content = _member(source, member) if source.kind == "SAS transport file" else source.content

    def read(**options: Any) -> Any:
        reader = getattr(library, function)
        with reading(source.name, source.kind):
            return reader(io.BytesIO(content), disable_datetime_conversion=True, **options)

    encodings: tuple[str, ...] = ()
    if source.kind == "SPSS portable file":  # which has its own table of characters
        frame, about = read()
    elif encoding is None and _STATES_NO_ENCODING.match(content):
        frame, about = read(encoding=_BYTES)
        encodings = ("utf-8", "cp1252")
    else:
        try:
            frame, about = read(encoding=encoding)
        except DataError:
            # One bad byte, perhaps in a column that is not used, stops the library.
            frame, about = read(encoding=_BYTES)
            given = known_encoding(b"", encoding)
            encodings = (given,) if given else (_stated_encoding(read), "cp1252")
    labels = about.variable_value_labels
    formats = about.original_variable_types
    if program == "sas" and source.path is not None:
        labels = _catalog_labels(library, source.path, formats, _BYTES if encodings else encoding)
    return Stored(program, pd.DataFrame(frame), labels, formats, encodings)


def _stated_encoding(read: Any) -> str:
    """The encoding that a file's metadata state, or UTF-8 if they cannot be read."""
    try:
        return codecs.lookup(read(metadataonly=True)[1].file_encoding or "utf-8").name
    except (DataError, LookupError):
        return "utf-8"


def decoded_texts(texts: Iterable[str], encodings: tuple[str, ...], subject: str) -> dict[str, str]:
    """Decode the texts that are not ASCII, all by the first of any `encodings` that fits."""
    if not encodings:
        return {}
    raw = {text: text.encode(_BYTES) for text in texts if not text.isascii()}
    for encoding in encodings:
        try:
            decoded = {text: _decoded(raw[text], encoding, raw.values()) for text in raw}
        except UnicodeDecodeError:
            continue
        if encoding != encodings[0]:
            warn(
                f"{subject} is not {encodings[0].upper()}, so it was read as Windows-1252: "
                f"{next(iter(decoded.values()))[:80]!r}. Pass encoding='cp1252' if that is right, "
                "or else the file's own, as in encoding='cp1250'.",
                DataWarning,
            )
        return decoded
    raise DataError(
        f"{subject} is not {' or '.join(encodings)}. Pass the file's own encoding, as in "
        "encoding='cp1250'."
    )


def _decoded(raw: bytes, encoding: str, column: Iterable[bytes]) -> str:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        # A field of fixed width may end within a character. But so seems "café" in Windows-1252
        # to do, so the column must show a whole character of several bytes.
        if not any(not cell.decode(encoding, "ignore").isascii() for cell in column):
            raise
        return codecs.getincrementaldecoder(encoding)().decode(raw)


def _refuse_cut_short(source: Source) -> None:
    """Refuse a file that lacks its end. The library would return a part of it without remark."""
    content = source.content
    cut = {
        "Stata file": content.startswith(b"<stata_dta>") and b"</stata_dta>" not in content[-64:],
        "SAS transport file": len(content) % _RECORD > 0,
        "SPSS portable file": not content[-2 * _RECORD :].rstrip(b"\x1a\0 \r\n").endswith(b"Z"),
    }
    if cut.get(source.kind):
        raise DataError(f"{source.name} is cut short, and may lack rows or labels. Copy it again.")


def _member(source: Source, name: str | None) -> bytes:
    """A transport file of one data set. The library would read a second as rows of the first."""
    content = source.content
    starts = [match.start() for match in _MEMBER.finditer(content) if match.start() % _RECORD == 0]
    if not starts or (len(starts) == 1 and name is None):
        return content
    titles = []
    for start, end in pairwise([*starts, len(content)]):
        member = content[start:end]
        length = 32 if b"MEMBV8" in member[:_RECORD] else 8
        titles.append(member[_TITLE : _TITLE + length].decode(_BYTES).strip())
        if name is not None and folded(titles[-1]) == folded(name):
            return content[: starts[0]] + member
    fault = "holds several data sets" if name is None else f"has no data set {name!r}"
    raise DataError(f"{source.name} {fault}. Pass name= with one of {listing(map(repr, titles))}.")


def _catalog_labels(
    library: Any, path: Path, formats: dict[str, str | None], encoding: str | None
) -> dict[str, dict[Any, str]]:
    """SAS keeps value labels in a catalog, named as the data are or else formats.sas7bcat."""
    stems = (path.name.partition(".")[0], path.stem, "formats", "FORMATS")
    beside = (path.with_name(f"{stem}.sas7bcat") for stem in stems)
    catalog = next(filter(Path.is_file, beside), None)
    if catalog is None:
        return {}
    try:
        with reading(catalog.name, "SAS catalog"):
            content = io.BytesIO(catalog.read_bytes())
            sets = library.read_sas7bcat(content, encoding=encoding)[1].value_labels
    except DataError as error:
        warn(f"{error} Meanwhile {path.name} was read without value labels.", DataWarning)
        return {}
    by_format = {_format_name(name): labels for name, labels in sets.items()}
    return {name: by_format.get(_format_name(display), {}) for name, display in formats.items()}


def _format_name(display: str | None) -> str:
    """A display format without its width. A format's name never ends in a digit."""
    return (display or "").rstrip("0123456789.").upper()
