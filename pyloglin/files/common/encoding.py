"""From a file's bytes to its text."""

import codecs

from pyloglin.errors import DataError, DataWarning, warn

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def decoded(raw: bytes, name: str, encoding: str | None) -> str:
    """Decode a file by `encoding`, its byte-order mark, UTF-8 or, with a warning, Windows-1252."""
    not_text = DataError(f"{name} is not delimited text, or any format known here. Save it as CSV.")
    if raw.startswith(b"%PDF"):
        raise not_text
    known = known_encoding(raw, encoding)
    try:
        text = raw.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        if known is None and b"\0" in raw:
            raise not_text from None
        text = western(raw, error, name, known)
    refuse_nul(text, name)
    # Joined files have a mark inside, and DOS programs end a file with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a")


def refuse_nul(text: str, name: str, first: int = 1) -> None:
    """Refuse a NUL character in text that starts on line `first`."""
    if "\0" in text:
        line = first + text.count("\n", 0, text.index("\0"))
        raise DataError(
            f"Line {line} of {name} holds a NUL character. Remove it, or save the file as CSV."
        )


def known_encoding(raw: bytes, given: str | None) -> str | None:
    """The encoding that is given, or else that the first bytes of a file show."""
    if given:
        try:
            b"a".decode(given, "ignore")
        except LookupError:
            raise DataError(f"encoding={given!r} is not known. Try 'utf-8' or 'cp1252'.") from None
        return given
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    # Without a mark, UTF-16 shows by the zero byte beside each digit and separator.
    even, odd = raw[0:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > 10 * min(even, odd) + 2:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def western(
    raw: bytes, error: UnicodeDecodeError, name: str, tried: str | None, above: int = 0
) -> str:
    """Fall back on Windows-1252, unless the encoding was known or the file is partly UTF-8.

    `above` lines of the file come before `raw`.
    """
    line = raw.count(b"\n", 0, error.start) + 1
    fault = f"Line {above + line} of {name} is not {tried or 'UTF-8'}"
    remedy = "pass the file's own, as in encoding='cp1250'"
    partly_utf8 = any(not row.isascii() and is_utf8(row) for row in set(raw.splitlines()))
    try:
        text = None if tried or partly_utf8 else raw.decode("cp1252")
    except UnicodeDecodeError:
        text = None
    if text is None:
        raise DataError(f"{fault}. Save the file in one encoding, or {remedy}.") from None
    sample = text.split("\n", line)[line - 1].strip()[:80]
    warn(
        f"{fault}, so the file was read as Windows-1252: {sample!r}. "
        f"Pass encoding='cp1252' if that is right, or else {remedy}.",
        DataWarning,
    )
    return text


def is_utf8(raw: bytes) -> bool:
    return raw.decode("utf-8", "ignore").encode() == raw
