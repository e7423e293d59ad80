"""Find the encoding of a text file, whether it is read whole or in parts."""

import codecs
import re
from collections.abc import Callable, Iterable

from pyloglin.errors import DataError, DataWarning, warn
from pyloglin.files.common.source import NOT_TEXT

HEAD = 2000  # bytes at the start of a file that show its format and its encoding
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_UTF8_PAIR = re.compile(rb"[\xc2-\xf4][\x80-\xbf]")


def decoded(content: bytes, name: str, encoding: str | None) -> str:
    """The text of a whole file."""
    text = content.decode(encoding_of(lambda: [content], name, encoding))
    # Joined files have a byte-order mark inside, and DOS programs end a file with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a")


def encoding_of(read: Callable[[], Iterable[bytes]], name: str, given: str | None) -> str:
    """The encoding that is given or marked, or else UTF-8, or else Windows-1252 with a warning.

    Each call of `read` goes through the file in parts. All of it must be in that encoding.
    """
    known = known_encoding(next(iter(read()), b"")[:HEAD], given)
    undecodable = _first_undecodable(read(), known, name)
    if undecodable is None:
        return known or "utf-8"
    number, line = undecodable
    fault = f"Line {number} of {name} is not {known or 'UTF-8'}"
    remedy = "pass the file's own, as in encoding='cp1250'"
    if known or any(map(_has_utf8_line, read())) or _first_undecodable(read(), "cp1252", name):
        raise DataError(f"{fault}. Save the file in one encoding, or {remedy}.")
    warn(
        f"{fault}, so the file was read as Windows-1252: {line.decode('cp1252').strip()[:80]!r}. "
        f"Pass encoding='cp1252' if that is right, or else {remedy}.",
        DataWarning,
    )
    return "cp1252"


def known_encoding(head: bytes, given: str | None) -> str | None:
    """The encoding that is given, or else that the first bytes of a file show."""
    marked = [name for name, marks in _BYTE_ORDER_MARKS.items() if head.startswith(marks)]
    if given:
        try:
            b"a".decode(given, "ignore")  # unlike a look-up, this refuses codecs such as base64
        except (LookupError, UnicodeError):
            raise DataError(f"encoding={given!r} is not known. Try 'utf-8' or 'cp1252'.") from None
        codec = codecs.lookup(given).name
        lacks_byte_order = codec in ("utf-16", "utf-32") and codec not in marked
        return f"{codec}-le" if lacks_byte_order else given
    if marked:
        return marked[0]
    # Without a mark, UTF-16 shows by the zero byte beside each digit and separator.
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > 10 * min(even, odd) + 2:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _first_undecodable(
    parts: Iterable[bytes], encoding: str | None, name: str
) -> tuple[int, bytes] | None:
    """The number and the bytes of the first line that cannot be decoded. NUL is refused."""
    number = 1
    try:
        for text in codecs.iterdecode(parts, encoding or "utf-8"):
            before, nul, _ = text.partition("\0")
            number += before.count("\n")
            if nul:
                raise DataError(
                    f"Line {number} of {name} holds a NUL character. Remove it, or save the file "
                    "as CSV."
                )
    except UnicodeDecodeError as error:
        if encoding is None and b"\0" in error.object:
            raise DataError(f"{name} {NOT_TEXT}") from None
        above = error.object.count(b"\n", 0, error.start)
        return number + above, error.object.split(b"\n", above + 1)[above]
    return None


def _has_utf8_line(part: bytes) -> bool:
    """Tell whether some line is valid UTF-8 beyond ASCII, which rules Windows-1252 out."""
    lines = filter(_UTF8_PAIR.search, set(part.splitlines())) if _UTF8_PAIR.search(part) else ()
    return any(line.decode("utf-8", "ignore").encode() == line for line in lines)
