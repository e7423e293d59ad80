"""A large text file as blocks of whole lines."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from pyloglin.errors import DataError
from pyloglin.files.common.encoding import is_utf8, known_encoding, refuse_nul, western
from pyloglin.files.common.source import PACKED, reading
from pyloglin.progress import bar

BLOCK = 2**20  # bytes
JOINED = 4  # blocks that are given as one, between the first and the last


def _unpacked(file: BinaryIO) -> Any:
    start = file.read(10)
    file.seek(0)
    for signature, library in PACKED.items():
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
    known = known_encoding(head_of(path)[0], encoding)
    before = 0
    try:
        for text in _texts(path, known or "utf-8"):
            before += text.count("\n")
    except UnicodeDecodeError as error:
        raw = error.object + b"\n" + (b"" if known else _telling_lines(path))
        western(raw, error, path.name, known, before)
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
                if not line.isascii() and is_utf8(line):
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
    """Each block's first line, its text, and whether it is the last.

    The first and the last are split row by row, which is slow, so they are small. The last is still
    long enough to hold any closing notes.
    """
    start, ready = 1, ""
    held_start, held = 1, ""  # the last block, unless more rows follow
    for line, text in _whole_lines(_texts(path, encoding)):
        refuse_nul(text, path.name, line)
        text = text.replace("\ufeff", "")
        if held and len(text.strip(" \t\r\n,;|")) > BLOCK // 4:
            ready, held_start, held = ready + held, line, ""
            if start == 1 or len(ready) > (JOINED - 0.5) * BLOCK:
                yield start, ready, False
                start, ready = line, ""
        held += text
    if ready:
        yield start, ready, False
    yield held_start, held.rstrip("\x1a"), True
