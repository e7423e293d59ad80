"""The order that the numbers in text labels give, as in "<25", "25-34" and "65+".

A wrong order would silently change a trend, so any doubt gives no order at all.
"""

import math
import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple


class _Span(NamedTuple):
    """The least and the greatest value that a label covers, and its other words."""

    low: Any
    high: Any
    unit: frozenset[str] = frozenset()


def order_by_numbers(labels: Sequence[str]) -> list[int] | None:
    """The positions of `labels` in ascending order of their numbers, or None if in doubt.

    There is doubt if a label has no number, if units differ, or if ranges overlap.
    """
    texts = [label.strip().translate(_DASHES) for label in labels]
    for read in (_date, _list_item, _interval, _roman_class):
        if (order := _ascending(texts, read)) is not None:
            return order
    return _by_quantities(texts) or _by_bare_codes(texts)


def are_ranges(labels: Sequence[str]) -> bool:
    """Whether any label is a range of some amount, such as "10-19" or "65+", and not a rank."""
    texts = [label.strip().translate(_DASHES) for label in labels]
    spans = (_interval(text) or _quantity(text, point_groups=False) for text in texts)
    return any(span is not None and span.low < span.high for span in spans)


_DASHES = str.maketrans("‐‑‒–—−\u00a0\u202f", "------  ")


def _ascending(texts: Sequence[str], read: Callable[[str], _Span | None]) -> list[int] | None:
    """The order of the spans that `read` finds, if all have one and no two overlap."""
    spans = []
    for text in texts:
        span = read(text)
        if span is None or span.low > span.high:
            return None
        spans.append(span)
    units = {span.unit for span in spans}
    # A unit is often written only once, as in "under 1 year", "1-4". A multiplier is not.
    if len(units) > 1 and not any(unit & _MULTIPLIERS for unit in units):
        units.discard(frozenset())
    if len(units) > 1:
        return None
    order = sorted(range(len(spans)), key=lambda place: spans[place][:2])
    for first, second in pairwise(spans[place] for place in order):
        if first.high > second.low or first[:2] == second[:2]:
            return None
    return order


# Dates, numbered lists and intervals.

_DATE = re.compile(
    r"(\d{4})(?:[-/](0[1-9]|1[0-2])(?:[-/](\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d))?Z?)?)?"
    r"|[- ]?([QMWH])(\d\d?))",
    re.I,
)
_LIST_ITEM = re.compile(r"[(\[]?(-?\d+)(?:[.:]\s+|[)\]]\s*|\s*=\s*|(?:[.:_]|\s+-\s+)(?=[^\W\d]))\S")
_END = r"\s*([-+]?(?:inf|\d+(?:\.\d*)?(?:e[-+]?\d+)?))\s*"
_INTERVAL = re.compile(rf"[\[(\]]{_END}[,;]{_END}[\])\[]", re.I)


def _date(text: str) -> _Span | None:
    """Year first: "2020-03-01", "2020-03" or "2020 Q1"."""
    if not (match := _DATE.fullmatch(text)):
        return None
    parts = tuple(int(part) for part in match.groups() if part and part.isdecimal())
    return _Span(parts, parts, frozenset([(match[7] or "date").lower()]))


def _list_item(text: str) -> _Span | None:
    """A number set off from its description: "1. Low", "(2) Middle" or "3 = High"."""
    match = _LIST_ITEM.match(text)
    return _Span(int(match[1]), int(match[1])) if match else None


def _interval(text: str) -> _Span | None:
    """As pandas' and R's cut() write them: "[1925, 1935)"."""
    match = _INTERVAL.fullmatch(text)
    return _Span(float(match[1]), float(match[2])) if match else None


# Roman numerals, as in class schemes.

_ONES = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
_ROMAN = {"X" * (number // 10) + _ONES[number % 10]: number for number in range(1, 30)}
_CLASS = r"[IVX]+[a-d]*"
_CLASSES = re.compile(
    rf"(?:(?P<word>[^\W\d]+) )??(?P<classes>{_CLASS}(?: ?[-+/&,] ?(?:{_CLASS}|[a-d])\b)*)"
    r"(?:[.:)]?(?: .*)?)"
)


def _roman_class(text: str) -> _Span | None:
    """Such as "IIIa", "IVab", "V+VI", "class II" or "I. Service class"."""
    if not (match := _CLASSES.fullmatch(text)):
        return None
    members: list[tuple[int, str]] = []
    for numeral, letters in re.findall(r"(?=\w)([IVX]*)([a-d]*)", match["classes"]):
        if numeral and numeral not in _ROMAN:
            return None
        number = _ROMAN[numeral] if numeral else members[-1][0]
        members += [(number, letter) for letter in letters or "abcd"]
    return _Span(min(members), max(members), frozenset([(match["word"] or "").lower()]))


# Quantities and their ranges.


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_NUMBER = re.compile(r"\d{1,3}(?:[ '’]\d{3})+(?![\d.,])|\d+(?:[.,]\d+)*|(?<!\w)\.\d+")
_THOUSANDS = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_WORD = re.compile(r"[^\W\d_]+|[<>≤≥+%$£€¥]")
_BELOW = _words("< ≤ under below less fewer younger before earlier pre up until")
_ABOVE = _words(
    "> ≥ + over above more greater older after later post plus since from least onward onwards"
)
_JOINING = _words("to and or through thru till bis à")
_FILLERS = _JOINING | _words("than at between but of")
_NEGATIONS = _words("no not non except excluding")
_MULTIPLIERS = _words("k m mn mio bn hundred thousand million billion")
_TIMES = _words("second minute min hour hr day week wk month mo year yr decade time")
_SPELLINGS = {"children": "child", "people": "person", "yr": "year"}
# Two-digit years, as in "90-94" and "00-04", leave a gap at least this wide when sorted as numbers.
_CENTURY_GAP = 20


def _by_quantities(texts: Sequence[str]) -> list[int] | None:
    """The order of labels that are all amounts or ranges of amounts."""
    # "1.000" is one or a thousand, by country. The order must be the same either way.
    order = _ascending(texts, lambda text: _quantity(text, point_groups=False))
    if not order or order != _ascending(texts, lambda text: _quantity(text, point_groups=True)):
        return None
    spans = filter(None, (_quantity(texts[place], point_groups=False) for place in order))
    gaps = (second.low - first.high for first, second in pairwise(spans))
    if re.match(r"\D*00(?!\d)", texts[order[0]]) and max(gaps, default=0) >= _CENTURY_GAP:
        return None
    return order


def _quantity(text: str, *, point_groups: bool) -> _Span | None:
    """One number, perhaps as a bound ("under 20", "65+"), or a range ("$5,000-9,999")."""
    numerals = _NUMBER.findall(text)
    around = _NUMBER.split(text.lower())
    words = set(_WORD.findall(" ".join(around)))
    if len(numerals) not in (1, 2) or words & _NEGATIONS:
        return None
    numbers = [_value(numeral, point_groups) for numeral in numerals]
    if any(map(math.isnan, numbers)):
        return None
    if re.search(r"(?<!\w)-[$£€¥]?$", around[0]):
        numbers[0] *= -1
    unit = frozenset(map(_singular, words - _BELOW - _ABOVE - _FILLERS))
    if len(numbers) == 2:
        high = _upper_end(numbers, numerals, around[1])
        return None if high is None else _Span(numbers[0], high, unit)
    if re.search(r"\b(and|or) up\b", around[1]):
        words = words - {"up"} | {"over"}
    if words & _BELOW:
        return None if words & _ABOVE else _Span(-math.inf, numbers[0], unit)
    return _Span(numbers[0], math.inf if words & _ABOVE else numbers[0], unit)


def _upper_end(numbers: Sequence[float], numerals: Sequence[str], between: str) -> float | None:
    """The end of a range, or None if what stands `between` the two numbers makes no range."""
    low, high = numbers
    if re.search(r"(-|to|and) ?-[$£€¥]?$", between):
        high = -high
    elif re.fullmatch(r"\d{4} \d\d?", " ".join(numerals)):  # a year cut short, as in "1925-34"
        period = 10 ** len(numerals[1])
        high = low + (high - low) % period
    if between.strip() in ("/", "+"):  # "1990/91" or "1+2", but no fraction
        return high if high == low + 1 else None
    joined = set(between) & set("-_~<≤") or set(_WORD.findall(between)) & _JOINING
    return high if joined else None


def _value(numeral: str, point_groups: bool) -> float:
    """The number, or NaN. With `point_groups`, a point before three digits marks thousands."""
    numeral = re.sub(r"[ '’]", "", numeral)
    may_group = point_groups or "," in numeral or numeral.count(".") > 1
    if _THOUSANDS[","].fullmatch(numeral.partition(".")[0]):
        numeral = numeral.replace(",", "")
    elif may_group and _THOUSANDS["."].fullmatch(numeral.partition(",")[0]):
        numeral = numeral.replace(".", "")
    try:
        return float(numeral.replace(",", "."))
    except ValueError:
        return math.nan


def _singular(word: str) -> str:
    if word in ("st", "nd", "rd"):  # 1st and 2nd are in the same unit as 4th
        return "th"
    word = word.removesuffix("s") if len(word) > 2 else word
    return _SPELLINGS.get(word, word)


def _by_bare_codes(texts: Sequence[str]) -> list[int] | None:
    """Codes with no mark after them, as in "1 Low", "2 High". They must count up from 0 or 1."""
    codes = []
    for text in texts:
        match = re.match(r"(\d+)[ -]([^\W\d_]+)", text)
        if not match or _singular(match[2].lower()) in _TIMES | _MULTIPLIERS | _JOINING:
            return None
        codes.append(int(match[1]))
    if sorted(codes) not in (list(range(len(codes))), list(range(1, len(codes) + 1))):
        return None
    return sorted(range(len(codes)), key=codes.__getitem__)
