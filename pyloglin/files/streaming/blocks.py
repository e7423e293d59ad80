"""A large text file as blocks of text."""

import codecs
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pyloglin.files.common.encoding import encoding_of
from pyloglin.files.common.source import compression_of, reading
from pyloglin.progress import bar

BLOCK = 2**20  # bytes that are read at a time
JOINED = 4  # blocks that are given as one, between the first and the last


def parts(path: Path) -> Iterator[bytes]:
    """A file's bytes, unpacked, in parts that end with a line feed if one is near."""
    size = path.stat().st_size
    with path.open("rb") as file, bar(path.name, size, unit="B", unit_scale=True) as progress:
        library = compression_of(file.peek())
        content = library.open(file) if library else file
        position = 0
        with reading(path.name, "compressed file" if library else "text file"):
            while part := content.read(BLOCK) + content.readline(BLOCK):
                progress.update(file.tell() - position)
                position = file.tell()
                yield part


def blocks(path: Path, encoding: str | None) -> Iterator[tuple[str, bool]]:
    """Each block of text, which may stop within a row, and whether it is the last.

    The first and the last are split row by row, which is slow, so they are small. The last is still
    long enough to hold any closing notes.
    """
    encoding = encoding_of(partial(parts, path), path.name, encoding)
    ready = ""
    tail = ""  # the last block, unless more rows follow
    least_size = 0.0
    for text in codecs.iterdecode(parts(path), encoding):
        if len(text.strip(" \t\r\n,;|")) > BLOCK // 4:
            ready += tail
            tail = ""
            if len(ready) > least_size:
                yield ready, False
                ready = ""
                least_size = (JOINED - 0.5) * BLOCK
        tail += text.replace("\ufeff", "")
    if ready:
        yield ready, False
    yield tail.rstrip("\x1a"), True
