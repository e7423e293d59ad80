"""Which columns of a file a command line speaks of, and how it spells them."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any

from pyloglin.errors import FormulaError
from pyloglin.files.common.names import Used, among, every_column
from pyloglin.formula.tokens import tokenize

# Options whose values are columns, or expressions in columns.
_OF_COLUMNS = (
    "formula model outcome origin destination covariates mobility weight_covariates offset "
    "eliminate cluster case_weights subset weights strata psu fpc replicate_weights within "
    "odds_ratios only merge structural_zero target lower upper"
)
# Names that mean something in a formula, unless a column has just that name.
_CONSTANTS = {"TRUE", "FALSE", "T", "F", "pi", "Inf", "NA"}


def mentioned(values: Mapping[str, Any], options: str = _OF_COLUMNS) -> list[str]:
    """The words that could name columns, in the `values` of the space-separated `options`."""
    texts = _texts(values.get(name) for name in options.split())
    return list(dict.fromkeys(word for text in texts for word in (text, *_names_in(text))))


def used_by(values: Mapping[str, Any]) -> Used:
    """A test of whether any option may use a column."""
    if "." in mentioned(values):  # a formula's word for all other columns
        return every_column
    is_named = among(mentioned(values, " ".join(values)))
    replicates = values.get("replicate_weights") or ()
    return lambda name: is_named(name) or any(_starts(name, start) for start in replicates)


def replicate_pattern(pattern: str, columns: Iterable[str]) -> str:
    """The pattern for replicate weights, in any letter case if it finds too few as written."""
    names = [name for name in columns if _starts(name, pattern)]
    # One match may be a flag or the full weight, which took the command line's spelling.
    as_written = not names or sum(bool(re.match(pattern, name)) for name in names) > 1
    return pattern if as_written else f"(?i:{pattern})"


def _starts(name: str, pattern: str) -> bool:
    with suppress(re.error):  # the survey design reports a faulty pattern
        return bool(re.match(pattern, name, re.I))
    return False


def _texts(values: Iterable[Any]) -> Iterator[str]:
    for value in values:
        if isinstance(value, str):
            yield value
        elif isinstance(value, list | tuple | dict):
            yield from _texts(value)


def _names_in(text: str) -> list[str]:
    """The names in an expression, other than those of functions."""
    try:
        tokens = tokenize(text)
    except FormulaError:
        return re.findall(r"[\w.]+", text)
    return [
        token.text
        for token, following in pairwise(tokens)
        if token.kind == "name" and following.text != "(" and token.text not in _CONSTANTS
    ]
