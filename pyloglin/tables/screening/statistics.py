"""Notice percentages, rates, codes, bases and "of which" rows among a table's counts."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from pyloglin.advice import advice
from pyloglin.errors import DataWarning, listing, warn

_PERCENT = re.compile(r"%|\b(per ?cent(ages?)?|pct|prozent|pourcentage|porcentaje)\b", re.I)
# "Top 10%" and "Under five per cent" are ordinary levels.
_AMOUNT = re.compile(
    r"(\d\+?|\b(zero|half|one|two|three|four|five|ten|\w+ty|hundred))"
    r"[ -]*(%|per ?cent|pct|prozent)",
    re.I,
)
_OTHER_STATISTIC = re.compile(
    r"proportion|mean|median|margin of error|moe|(standard|std\.?) err(or|\.)?", re.I
)
_RATE = re.compile(
    r"(.*\W)?per (10{2,}|10{0,2}[,. ]000|thousand|million|mille|capita|head|acre|sq(uare)?)\b.*"
    r"|.*‰.*|((sex|dependency|odds) )?ratio( ?\(.*\))?"
    r"|((crude )?(birth|death|marriage|mortality|growth|unemployment)[ -])?rate( ?\(.*\))?",
    re.I,
)
# "Under 10 per 1,000" is a class of rates, and so an ordinary level.
_CLASS = re.compile(r"([<>≤≥]|(under|over|below|above|less than|more than|up to) )? ?\d.*", re.I)
# These words name a statistic after the last count, but a level in the company of a scale's words.
_STATISTIC_OR_LEVEL = re.compile(
    r"(.*\W)?(average|avg|share|rate|ratio|increase|decrease|density)\b.*"
    r"|(net )?change( \(?\d.*| since .*)?|difference|index",
    re.I,
)
_SCALE = re.compile(
    r"\b(above|below|good|poor|bad|fair|better|worse|(high|low)(er)?|more|less|same|unchanged"
    r"|constant|stable|keep|maintain|reduce|no (change|increase|difference)|slight|small|large"
    r"|own|rent|alone|basic|standard|reduced|flat|fixed|variable|hourly|piece)\b",
    re.I,
)
_CODE = re.compile(r"(\w+ )?(code|id)( no\.?| number)?|(serial|ref\.?) (no\.?|number)|fips", re.I)
_BASE = re.compile(
    r"(.*\W)?unweighted\b.*|(weighted|effective|sample) (bases?|n|size|sample)\b.*"
    r"|bases? ?[:(].*|bases|\(n\)|n ?=|(number|no\.?|n) of (respondents|cases|observations)",
    re.I,
)
_PART = re.compile(r"\W*(of (which|whom)|o/w|thereof|darunter|davon|dont(?! know))\b.*", re.I)
# A column that names the statistic in each row has few labels.
_MOST_STATISTICS = 20
# A variable has at least two levels beside any statistic.
_FEWEST_COUNTS = 2
_A_BASE = "a base, not a cell"


def names_statistic(label: object) -> bool:
    """Tell whether a label says outright that its numbers are no cells of the table."""
    return _is_no_count(label) or _matches(_BASE, label) or _matches(_PART, label)


def _matches(pattern: re.Pattern[str], label: object) -> bool:
    return isinstance(label, str) and bool(pattern.fullmatch(label.strip()))


def _is_no_count(label: object) -> bool:
    """Whether a label names a percentage, a rate or another statistic outright."""
    words = label.replace("_", " ") if isinstance(label, str) else ""
    if _PERCENT.search(words):
        return not _AMOUNT.search(words)
    if _matches(_RATE, words):
        return not _matches(_CLASS, label)
    return _matches(_OTHER_STATISTIC, label)


def _statistics(labels: list[str]) -> list[str]:
    """The labels that name a statistic outright, or by standing after the last count."""
    closing = []
    for label in reversed(labels):
        if _matches(_STATISTIC_OR_LEVEL, label.replace("_", " ")) and not _matches(_CLASS, label):
            closing.append(label)
        elif not names_statistic(label):
            break
    counts = [label for label in labels if label not in closing]
    # "Decrease, Neither, Increase" is a scale too, with such a word at each end.
    in_scale = any(map(_SCALE.search, labels)) or _matches(_STATISTIC_OR_LEVEL, labels[0])
    if in_scale or len(counts) < _FEWEST_COUNTS:
        closing = []
    return [label for label in labels if label in closing or _is_no_count(label)]


def _codes(labels: list[str]) -> list[str]:
    """A column of codes stands before the counts, or is called just that."""
    codes = [label for label in labels if _matches(_CODE, label.replace("_", " "))]
    if len(codes) != 1 or len(labels) <= _FEWEST_COUNTS:
        return []
    return codes if codes[0] == labels[0] or codes[0].lower() == "code" else []


def _bases(labels: list[str]) -> list[str]:
    """The labels that name the number of cases on which percentages rest."""
    bases = [label for label in labels if _matches(_BASE, label)]
    # "N" may mean no, north or neutral, but then other levels are letters too.
    letters = [label for label in labels if len(label) == 1 and label.isalpha()]
    if len(labels) > 2:
        bases += [end for end in (labels[0], labels[-1]) if letters == [end] and end in "Nn"]
        bases += [end for end in labels[-1:] if end.lower() == "base"]
    return bases


def _parts(labels: list[str], totals: Collection[str]) -> list[str]:
    """The "of which" levels, unless the level that they are part of was left out as a total."""
    parts = []
    whole = None
    for label in labels:
        if not _matches(_PART, label):
            whole = label
        elif whole not in totals and label not in totals:
            parts.append(label)
    return parts


def _labels(cells: "pd.Series[Any]") -> list[str]:
    if pd.api.types.infer_dtype(cells) not in ("string", "categorical", "mixed-integer"):
        return []
    try:
        return [str(label) for label in cells.dropna().unique()]
    except TypeError:  # a column of lists, say
        return []


def point_out_statistics(
    frame: pd.DataFrame,
    variables: Sequence[str],
    skipped: Collection[object],
    with_totals: pd.DataFrame | None = None,
    *,
    wide: bool = False,
) -> None:
    """Warn of labels in a frame of counts whose numbers are no cells of the table.

    Columns other than `variables` are summed over. Those `skipped` are not searched.
    `with_totals` is the frame as it was before totals were left out. Unless the table is `wide`,
    a column that is summed over may be anything, so it must name a statistic outright.
    """
    for place, (name, cells) in enumerate(frame.items()):
        labels = [] if name in skipped else _labels(cells)
        summed = str(name) not in variables
        if not labels or (summed and not 1 < len(labels) <= _MOST_STATISTICS):
            continue
        if summed and not wide and not any(map(names_statistic, labels)):
            continue
        printed = labels if with_totals is None else _labels(with_totals.iloc[:, place])
        totals = set(printed) - set(labels)
        kinds = {
            "a percentage or another statistic, not a count": _statistics(labels),
            "a code, not a count": _codes(labels),
            _A_BASE: _bases(labels),
            "a part of another level, whose cases count twice": _parts(printed, totals),
        }
        for kind, suspects in kinds.items():
            if suspects:
                caution = _caution(str(name), suspects, kind, summed)
                warn(caution, DataWarning, statistics_topic(str(name)))


def statistics_topic(name: str) -> tuple[str, str]:
    """The topic of the warnings of `point_out_statistics` about one variable."""
    return "statistics among the levels", name


def _caution(name: str, labels: list[str], kind: str, summed: bool) -> str:
    which = ("each of " if len(labels) > 1 else "") + listing(map(repr, labels))
    text = f"In {name!r}, {which} looks like {kind}. Its numbers were "
    keep = advice("Keep that variable in variables=, and choose", "Choose")
    text += f"added to the counts. {keep}" if summed else "read as counts. Choose"
    text += " the levels that are counts with " + advice("the table's subset().", "--only.")
    if kind == _A_BASE:
        text += " Percentages or weighted counts beside a base are not numbers of cases either."
    return text
