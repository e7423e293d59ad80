"""What a cell's text can be, besides a label or a numeral: a mark for no count, a stored date."""

import re

#: How programs write a missing number.
NO_NUMBER = frozenset({"NA", "NaN", "nan", "N/A", "#N/A", "."})
_EMPTY_COUNT = re.compile(r"[-–—−‐.…·:*/]*|[xX]|n[./]?a\.?", re.I)
_DASH = re.compile(r"[-–—−‐]+")
_BOUND = re.compile(r"(<=?|≤)\s*\d+")
# Statistical offices' signs for a suppressed count, such as [c], (D) and np.
_SUPPRESSED = re.compile(r"\[\w{1,3}\]|\([a-z]{1,2}\)|suppressed|n\.?p\.?|[#~†‡]+", re.I)


class Unquoted(str):
    """A text that stood without quotes, in a column whose other texts have them."""


class ListedAsMissing(str):
    """A text that the caller lists in `missing`."""


class StoredNumber(str):
    """The text of a number that a workbook stored as one, so that its point is not in doubt."""


class StoredDate(str):
    """The text of a date or time that a workbook stored as one."""


def is_empty_count(text: str) -> bool:
    """Tell whether text is a blank, a dash or another mark that printers put for no count."""
    return text in NO_NUMBER or bool(_EMPTY_COUNT.fullmatch(text))


def is_dash(text: str) -> bool:
    return bool(_DASH.fullmatch(text))


def is_bound(text: str) -> bool:
    """Tell whether text is like "<5": a suppressed count, or else a label such as an age group."""
    return bool(_BOUND.fullmatch(text))


def is_mark(text: str) -> bool:
    """Tell whether text could stand in place of a count, so that it is no sign of a label."""
    suppressed = is_bound(text) or bool(_SUPPRESSED.fullmatch(text))
    return suppressed or is_empty_count(text) or isinstance(text, ListedAsMissing)


def is_withheld(mark: str) -> bool:
    """Tell whether a mark in place of a count suggests that there were cases after all."""
    return bool(mark) and not is_dash(mark) and mark not in NO_NUMBER
