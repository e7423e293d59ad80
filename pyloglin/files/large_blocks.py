"""A large text file as blocks of whole lines, and the cells of a block."""

import bz2
import codecs
import gzip
import io
import lzma
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from pyloglin.arrays import Ints
from pyloglin.errors import DataError
from pyloglin.files.decode import _evident_encoding, _is_utf8, _western
from pyloglin.files.delimited import _parse
from pyloglin.files.large_groups import Coded
from pyloglin.files.sheet import Sheet
from pyloglin.files.source import reading
from pyloglin.progress import bar

BLOCK = 4 * 2**20  # bytes
_QUOTE, _NEWLINE, _RETURN = b'"\n\r'


@dataclass(frozen=True)
class Cells:
    """Some `columns` of rows that start on `lines`. `rows` gives chosen rows in full."""

    lines: Ints
    columns: list[Coded]
    rows: Callable[[Ints], list[tuple[str, ...]]]


def _unpacked(file: BinaryIO) -> Any:
    start = file.read(10)
    file.seek(0)
    for signature, library in ((rb"\x1f\x8b", gzip), (rb"BZh\d1AY&SY", bz2), (rb"\xfd7zXZ", lzma)):
        if re.match(signature, start):
            return library.open(file)
    return file


def head_of(path: Path) -> tuple[bytes, bool]:
    """A file's first bytes, unpacked, and whether it is compressed."""
    with path.open("rb") as file, reading(path.name, "compressed file"):
        content = _unpacked(file)
        return content.read(2000), content is not file


def _texts(path: Path, encoding: str) -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(encoding)()
    size = path.stat().st_size
    with path.open("rb") as file, bar(path.name, size, unit="B", unit_scale=True) as shown:
        content = _unpacked(file)
        while True:
            before = file.tell()
            with reading(path.name, "text file"):
                raw = content.read(BLOCK)
            if not raw:
                break
            shown.update(file.tell() - before)
            yield decoder.decode(raw)
    yield decoder.decode(b"", final=True)


def encoding_of(path: Path, encoding: str | None) -> str:
    """Choose as `decoded` does, by the whole file."""
    known = encoding or _evident_encoding(head_of(path)[0])
    try:
        b"a".decode(known or "utf-8", "ignore")
    except LookupError:
        raise DataError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    before = 0
    try:
        for text in _texts(path, known or "utf-8"):
            before += text.count("\n")
    except UnicodeDecodeError as error:
        raw = error.object + b"\n" + (b"" if known else _telling_lines(path))
        _western(raw, error, path.name, known, before)
        return "cp1252"
    except UnicodeError as error:
        raise DataError(f"{path.name} is not {known}: {error}. Change encoding=.") from None
    return known or "utf-8"


def _telling_lines(path: Path) -> bytes:
    """Lines that rule Windows-1252 out: one in UTF-8, or with a byte that it lacks."""
    for _, text in _whole_lines(_texts(path, "latin-1")):
        raw = text.encode("latin-1")
        if lacking := [byte for byte in b"\x81\x8d\x8f\x90\x9d" if byte in raw]:
            return bytes(lacking)
        if re.search(rb"[\xc2-\xf4][\x80-\xbf]", raw):
            for line in set(raw.splitlines()):
                if not line.isascii() and _is_utf8(line):
                    return line
    return b""


def _whole_lines(texts: Iterator[str]) -> Iterator[tuple[int, str]]:
    """Blocks that end with a line, outside quotes if that can be told, and their first lines."""
    rest, line = "", 1
    for more in texts:
        text = rest + more
        end = cut = (text.rfind("\n") if "\n" in text else text.rfind("\r", 0, -1)) + 1
        quotes = text.count('"', 0, cut)
        while quotes % 2 and cut and end - cut < BLOCK // 8:
            earlier = text.rfind("\n", 0, cut - 1) + 1
            quotes, cut = quotes - text.count('"', earlier, cut), earlier
        cut = end if quotes % 2 or not cut else cut
        text, rest = text[:cut], text[cut:]
        if text:
            yield line, text
            line += text.count("\n")
            line += text.count("\r") - text.count("\r\n") if "\r" in text else 0
    yield line, rest


def blocks(path: Path, encoding: str) -> Iterator[tuple[int, str, bool]]:
    """Each block's first line, its text, and whether it is the last, which is never short."""
    start, held = 1, ""
    for line, text in _whole_lines(_texts(path, encoding)):
        if "\0" in text:
            at = line + text.count("\n", 0, text.index("\0"))
            remedy = "Remove it, or save the file as CSV."
            raise DataError(f"Line {at} of {path.name} holds a NUL character. {remedy}")
        text = text.replace("\ufeff", "")
        if held and len(text.strip(" \t\r\n,;|")) > BLOCK // 4:
            yield start, held, False
            start, held = line, ""
        held += text
    yield start, held.rstrip("\x1a"), True


def parsed(text: str, sep: str, first: int) -> Sheet:
    """As `split`, for text from line `first` of a file whose separator is known."""
    try:
        try:
            sheet = _parse(text, sep, strict=True)
        except DataError:
            sheet = _parse(text, sep, strict=False)
    except DataError as error:
        moved = re.sub(r"(?<=^Line )\d+", lambda n: str(int(n[0]) + first - 1), str(error))
        raise DataError(moved) from None
    return Sheet(sheet.rows, [line + first - 1 for line in sheet.lines], sheet.sep)


def regular(text: str, sep: str, first: int, places: Sequence[int], widths: range) -> Cells | None:
    """The cells at `places` by pandas' quick parser, if it is sure to agree with `split`.

    It is if quotes enclose whole cells, and all rows have one number of cells: among `widths`,
    or more with the rest empty.
    """
    if not sep.isascii() or not text.endswith("\n"):
        return None
    if sep == " " and ("  " in text or "\n " in text or text[0] == " "):
        return None
    if "\r" in text and text.count("\r") != text.count("\r\n"):
        return None
    raw = text.encode()
    data = np.frombuffer(raw, np.uint8)
    marks = np.flatnonzero((data == ord(sep)) | (data == _NEWLINE))
    breaks = None
    if '"' in text:
        quoted = data == _QUOTE
        quotes, beside = np.flatnonzero(quoted), np.zeros(256, bool)
        beside[[ord(sep), _NEWLINE, _RETURN, _QUOTE]] = True
        outer = np.concatenate([quotes[::2] - 1, quotes[1::2] + 1])
        if quotes.size % 2 or not beside[data[outer]].all():
            return None
        breaks = marks[data[marks] == _NEWLINE]
        marks = marks[~np.logical_xor.accumulate(quoted)[marks]]
    ends = np.flatnonzero(data[marks] == _NEWLINE)
    width, count = int(ends[0]) + 1, ends.size
    if width < max(widths.start, max(places) + 1) or (np.diff(ends) != width).any():
        return None
    extra = list(range(widths.stop - 1, width))
    frame = pd.read_csv(
        io.BytesIO(raw),
        sep=sep,
        header=None,
        names=list(range(width)),
        usecols=[*places, *extra],
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
        low_memory=False,
    )
    columns = [coded(frame[place].to_numpy()) for place in (*places, *extra)]
    if len(frame) != count or any(any(texts) for _, texts in columns[len(places) :]):
        return None
    starts = np.append(0, marks[ends] + 1)
    lines = first + (np.arange(count) if breaks is None else np.searchsorted(breaks, starts[:-1]))

    def rows(chosen: Ints) -> list[tuple[str, ...]]:
        spans = zip(starts[chosen].tolist(), starts[chosen + 1].tolist(), strict=True)
        return parsed(b"".join(raw[a:b] for a, b in spans).decode(), sep, first).rows

    return Cells(lines, columns[: len(places)], rows)


def coded(texts: object) -> Coded:
    codes, found = pd.factorize(np.asarray(texts, object))
    return codes, list(map(str.strip, found))
