"""Read columns of text as numbers or as labels."""

import re
from functools import lru_cache
from typing import Any

import pandas as pd

from pyloglin.errors import DataError
from pyloglin.files.common.cell_kinds import NO_NUMBER, StoredNumber, is_dash, is_empty_count
from pyloglin.files.common.options import Options

_GROUPING = " \u00a0\u202f\u2009'’"
_OTHER_MARK = {".": ",", ",": "."}
# Thousands come in threes, or in the Indian manner: 12,34,567.
_NUMBER = {
    mark: re.compile(
        rf"[-+−]?(?=[{mark}]?\d)"
        rf"(\d*|[1-9]\d{{0,2}}([{_GROUPING}{other}])(\d{{3}}\2|\d\d\2)*\d{{3}}(?![eE]))"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER_MARK.items()
}
#: For each decimal mark, the translation of a numeral into one that `float` reads.
PLAIN = {
    mark: str.maketrans({**dict.fromkeys(_GROUPING + other), mark: ".", "−": "-"})
    for mark, other in _OTHER_MARK.items()
}
# Leading zeros, more digits than a float holds, and the likes of 1E5 are signs of a code.
_CODE = re.compile(r"0\d|\d{16,}$|\d+[eE]\d+$")
EXACT_INTEGERS = 2**53  # a float holds every whole number below this
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_FOOTNOTE = re.compile(rf"^[{SUPERSCRIPTS}]+ ?| ?[⁽(]?[{SUPERSCRIPTS}][{SUPERSCRIPTS},˒ ]*[⁾)]?$")


def is_numeral(text: str) -> bool:
    """Tell whether text is a number under either decimal mark."""
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def is_footnoted(text: str) -> bool:
    """Tell whether text is a number with the superscript of a footnote, as in "172¹"."""
    bare = _FOOTNOTE.sub("", text)
    return bare != text and is_numeral(bare)


def holds_numbers(cells: "pd.Series[Any]") -> bool:
    """Tell whether a column is numbers, rather than words or codes such as 01."""
    texts = [text for text in cells.dropna().unique() if text not in NO_NUMBER]
    return bool(texts) and all(is_numeral(text) and not _CODE.match(text) for text in texts)


def as_numbers(cells: "pd.Series[Any]", options: Options) -> "pd.Series[Any]":
    """Read a column of numbers, refusing other text and a decimal mark that is in doubt."""
    texts = [text for text in cells.dropna().unique() if text not in NO_NUMBER]
    stored = {text: float(text) for text in texts if isinstance(text, StoredNumber)}
    texts = [text for text in texts if text not in stored]
    marks = [options.decimal] if options.decimal else [".", ","]
    for text in texts:
        if text.isascii() and text.isdigit():
            continue
        possible = [mark for mark in marks if _NUMBER[mark].fullmatch(text)]
        if not possible:
            problem = "is not a number. Correct it"
            if is_numeral(text):
                problem = f"is not a number with the decimal mark {marks[0]!r}. Correct it"
                problem += ", or change decimal=" if options.decimal else ", or the lines above it"
            raise DataError(f"{_where(cells, text)}, which {problem}.")
        marks = possible
    mark = marks[0] if len(marks) == 1 else _settle_mark(cells, texts, options.sep)
    values = {text: float(text.translate(PLAIN[mark])) for text in texts}
    numbers = cells.map(values | stored).astype(float)
    whole = not any(mark in text for text in texts) and (numbers.abs() < EXACT_INTEGERS).all()
    return numbers.astype("int64") if whole and (numbers % 1 == 0).all() else numbers


@lru_cache(maxsize=2**16)
def traits(text: str) -> tuple[bool, ...]:
    """All that `as_numbers` asks of a text to choose the decimal mark, or to refuse it.

    The first two say whether it is a number with a decimal point, and with a decimal comma.
    """
    readable = [bool(_NUMBER[mark].fullmatch(text)) for mark in ".,"]
    no_count = [not text, text in NO_NUMBER, is_empty_count(text), is_dash(text)]
    return (*readable, "." in text, "," in text, text.isdigit(), *no_count)


def _settle_mark(cells: "pd.Series[Any]", texts: list[str], sep: str | None) -> str:
    """Choose the decimal mark when every number, like 1,275, can be read with either."""
    marked = [text for text in texts if "." in text or "," in text]
    if not marked:
        return "."
    # A comma-separated file has decimal points, unless the column suggests otherwise: bare
    # numbers stand beside grouped thousands, but seldom beside fixed decimals.
    bare = any(text.isdigit() and int(text) for text in texts)
    expected = "," if bare else "."
    if sep == "," and all(expected in text for text in marked):
        return "."
    seen = "." if "." in marked[0] else ","
    raise DataError(
        f"{_where(cells, marked[0])}, where {seen!r} may mark decimals or thousands. "
        f"Pass decimal={seen!r} for decimals, or decimal={_OTHER_MARK[seen]!r} for thousands."
    )


def as_labels(cells: "pd.Series[Any]", options: Options) -> "pd.Series[Any]":
    """Read a variable. Its labels become numbers only if each then prints as it was written."""
    mark = options.decimal or ("," if options.sep == ";" else ".")
    numbers: dict[str, int | float] = {}
    for text in cells.dropna().unique():
        # Three digits after a mark may be thousands, so such a label stays as written.
        if not re.fullmatch(rf"-?\d{{1,15}}([.{mark}](?!\d{{3}}$)\d+)?", text, re.ASCII):
            return cells
        plain = text.replace(mark, ".")
        numbers[text] = float(plain) if "." in plain else int(plain)
        if str(numbers[text]) != plain:
            return cells
    if not numbers or len(set(numbers.values())) < len(numbers):
        return cells
    return pd.Series(list(map(numbers.get, cells)), cells.index, object, cells.name)


def _where(cells: "pd.Series[Any]", text: str) -> str:
    return f"Column {cells.name!r} has {text!r} on line {cells.eq(text).idxmax()}"
