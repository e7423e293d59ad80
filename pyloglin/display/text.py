"""Numbers and labels as text of a known width."""

import math
import unicodedata


def number(value: float, digits: int = 4) -> str:
    """`digits` decimals, or significant digits where decimals would hide or bloat the value."""
    if math.isnan(value):
        return "-"
    plain = value == 0 or 10.0 ** (1 - digits) <= abs(value) < 1e12
    return f"{value:,.{digits}f}" if plain else f"{value:.{max(digits - 1, 2)}g}"


def printable(label: object) -> str:
    """Escape line breaks and terminal controls, which would break the layout."""
    text = str(label)
    if text.isprintable():
        return text
    # Spaces of other widths and the joiners of Persian or Indic words are part of the label.
    return "".join(
        c
        if c.isprintable() or c in "\u200c\u200d" or unicodedata.category(c) == "Zs"
        else repr(c)[1:-1]
        for c in text
    )


def width(text: str) -> int:
    """Columns in a terminal: two for an East Asian character, and none for an accent."""
    if text.isascii():
        return len(text)
    spacing = (c for c in text if unicodedata.category(c) not in ("Mn", "Me", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in spacing)


def aligned(rows: list[list[str]], right: list[bool]) -> list[list[str]]:
    """Pad each column to one width, flush `right` or left."""
    sizes = [max(map(width, column)) for column in zip(*rows, strict=True)]
    return [
        [
            " " * (size - width(text)) + text if flush else text + " " * (size - width(text))
            for text, size, flush in zip(row, sizes, right, strict=True)
        ]
        for row in rows
    ]


def columns_text(rows: list[list[str]], right: list[bool]) -> str:
    return "\n".join("  ".join(row).rstrip() for row in aligned(rows, right))
