"""Numbers and labels as text of a known width."""

import math
import unicodedata

#: From this size on, a number is easier to read with an exponent.
HUGE = 1e12
_JOINERS = "\u200c\u200d"  # invisible, but part of Persian and Indic words
_ZERO_WIDTH = ("Mn", "Me", "Cf")  # Unicode's categories of accents and of format characters


def number(value: float, digits: int = 4) -> str:
    """`digits` decimals, or significant digits where decimals would hide or bloat the value."""
    if math.isnan(value):
        return "-"
    plain = value == 0 or 10.0 ** (1 - digits) <= abs(value) < HUGE
    return f"{value:,.{digits}f}" if plain else f"{value:.{max(digits - 1, 2)}g}"


def printable(label: object) -> str:
    """Escape line breaks and terminal controls, which would break the layout."""
    text = str(label)
    if text.isprintable():
        return text
    return "".join(letter if _is_harmless(letter) else repr(letter)[1:-1] for letter in text)


def _is_harmless(letter: str) -> bool:
    is_space = unicodedata.category(letter) == "Zs"
    return letter.isprintable() or is_space or letter in _JOINERS


def width(text: str) -> int:
    """Columns in a terminal: two for an East Asian character, and none for an accent."""
    if text.isascii():
        return len(text)
    letters = (letter for letter in text if unicodedata.category(letter) not in _ZERO_WIDTH)
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in letters)


def aligned(rows: list[list[str]], right: list[bool]) -> list[list[str]]:
    """Pad each column to one width, flush `right` or left."""
    sizes = [max(map(width, column)) for column in zip(*rows, strict=True)]
    return [[_padded(*cell) for cell in zip(row, sizes, right, strict=True)] for row in rows]


def _padded(text: str, size: int, right: bool) -> str:
    padding = " " * (size - width(text))
    return padding + text if right else text + padding


def columns_text(rows: list[list[str]], right: list[bool]) -> str:
    """Rows as lines of aligned columns, two spaces apart."""
    return "\n".join("  ".join(row).rstrip() for row in aligned(rows, right))
