"""Tell sampling weights from numbers of cases.

A test that takes summed weights for cases has the population's size for the sample's, and finds
nearly everything significant.
"""

import re

import numpy as np
import pandas as pd

from pyloglin.advice import advice
from pyloglin.arrays import Floats
from pyloglin.errors import DataError, DataWarning, warn

# Names that mean sampling weights and nothing else: pw, pweight, samp_wt, finalwgt, weighted_n.
_SAMPLING_NAME = re.compile(
    r"pw\d*|weighted.*|(p|s|svy|survey|samp|sample|sampling|design|prob|final|pop|per|person|hh)"
    r"[_. ]?(weights?|wgt|wght|wt)\d*",
    re.IGNORECASE,
)
# Names that frequency weights go by too: weight, wt, w, WTSSALL, anweight, poids.
_WEIGHT_NAME = re.compile(
    r"w\d*|wt.*|.*(weight|wght|wgt|gewicht|poids|pond[eé]r).*|.*wt\d*|peso.*", re.IGNORECASE
)
# Names that mean numbers of cases and nothing else: fweight, as in Stata; freq_wt, unweighted.
_FREQUENCY_NAME = re.compile(r"(f|freq|frequency)[_. ]?(w|wt|wgt|weights?)|unw.*", re.IGNORECASE)

# With this many rows to an occupied cell, the rows are people rather than cells.
_ROWS_PER_CELL = 5
# Merging identical records gives small frequencies; weights that gross up to a population are big.
LARGE_MEAN_WEIGHT = 10
# A list of cells has a row for at least this share of the combinations of its labels.
_FILLED_SHARE = 0.25
# A count this close to a whole number was one before it was stored or computed.
_ROUNDING = 1e-4
# So many values tell whether a very large table is of whole numbers.
_MOST_INSPECTED = 200_000

AS_FREQUENCIES = "If they are numbers of cases, call their column 'fweight'."
OF_SURVEY = (
    "These counts are a survey's sums of sampling weights, without its SurveyDesign. Tests and "
    "standard errors that take them for numbers of cases can be far out. Analyse the survey's "
    "table itself, or its .rescaled to ignore the design."
)


def is_weight_name(name: object) -> bool:
    """Whether a column's name is one that sampling weights often have."""
    known = bool(_WEIGHT_NAME.fullmatch(str(name))) or is_sampling_name(name)
    return known and not is_frequency_name(name)


def is_sampling_name(name: object) -> bool:
    """Whether a column's name says outright that it holds sampling weights."""
    return bool(_SAMPLING_NAME.fullmatch(str(name)))


def is_frequency_name(name: object) -> bool:
    """Whether a column's name says outright that it holds numbers of cases."""
    return bool(_FREQUENCY_NAME.fullmatch(str(name)))


def _fractions(values: Floats) -> Floats:
    """The fractional parts of those values that are not whole."""
    flat = values.reshape(-1)
    if flat.size > _MOST_INSPECTED:
        flat = flat[:: flat.size // _MOST_INSPECTED | 1]
    parts = flat - np.floor(flat)
    return parts[(parts > _ROUNDING) & (parts < 1 - _ROUNDING)]


def are_whole(values: Floats) -> bool:
    """Whether all values are whole numbers, but for rounding error."""
    return not _fractions(values).size


def are_fractional(counts: Floats) -> bool:
    """Whether counts are not whole, and a constant added to some or all does not explain it."""
    parts = _fractions(counts)
    # A constant such as 0.5 or 1/6 leaves one fractional part.
    return bool(parts.size and np.ptp(parts) > _ROUNDING)


def lists_cells(frame: pd.DataFrame, count: object) -> bool:
    """Whether the columns other than `count` run through the cells of a table, each once."""
    codes = []
    combinations = 1
    for name, column in frame.items():
        if str(name) == str(count):
            continue
        try:
            places, labels = pd.factorize(column)
        except TypeError:  # a column of lists, say, which labels no cell
            return False
        combinations *= max(len(labels), 1)
        if len(labels) == len(frame) or _FILLED_SHARE * combinations > len(frame):
            return False
        codes.append(places)
    return bool(codes) and not pd.DataFrame(dict(enumerate(codes))).duplicated().any()


def _of_records(frame: pd.DataFrame, name: object, rows: int, cells: int) -> bool:
    """Whether so many `rows` in so many `cells` are people. `frame` may hold them merged."""
    return rows >= _ROWS_PER_CELL * cells and (rows > len(frame) or not lists_cells(frame, name))


def whole_weights_caution(
    frame: pd.DataFrame, name: object, total: float, rows: int, cells: int
) -> str | None:
    """A caution if whole numbers in column `name`, which sum to `total`, look like weights.

    They lie on so many `rows`, in so many `cells`.
    """
    mean = total / rows
    if is_sampling_name(name) and mean > 1:
        return weights_caution(name, "its name says so")
    large = mean >= LARGE_MEAN_WEIGHT
    if large and is_weight_name(name) and _of_records(frame, name, rows, cells):
        sign = f"it has such a name, and its rows stand for {mean:,.0f} cases each on average"
        return weights_caution(name, sign)
    return None


def column_caution(
    frame: pd.DataFrame, name: object, values: Floats, rows: int, counts: Floats
) -> str | None:
    """The caution for tests of `counts`, if the count column `name` looks like sampling weights.

    So many `rows` were summed into the table's `counts`. `values` are the column's, or their sums
    where rows were merged in reading. If the rows are records, the caution is also given at once,
    because whoever has the records can do better.
    """
    cells = int(np.count_nonzero(counts))
    if not 0 < cells < rows or is_frequency_name(name):
        return sums_sign(name, counts)
    caution = None
    if are_whole(values):
        caution = whole_weights_caution(frame, name, float(values.sum()), rows, cells)
    elif (is_weight_name(name) or are_fractional(counts)) and _of_records(frame, name, rows, cells):
        caution = weights_caution(name, "its values are not whole numbers")
    if caution:
        warn(caution, DataWarning)
    return caution or sums_sign(name, counts)


def sums_sign(name: object, counts: Floats) -> str | None:
    """The caution for tests of `counts` from column `name`, if they look like sums of weights."""
    if is_frequency_name(name):
        return None
    if are_fractional(counts):
        sign = "they are not whole numbers (nor are fitted values or percentages)"
    elif is_sampling_name(name) and counts.max() > 1:
        sign = f"their column is called {name!r}"
    else:
        return None
    pair = advice("SurveyTable(unweighted, weighted)", "--count with --weighted-count")
    return (
        f"The counts look like sums of sampling weights: {sign}. Tests and standard errors that "
        f"take them for numbers of cases can be far out. {_use_design('weights=...')} With only "
        f"the unweighted and weighted tables, use {pair}. {AS_FREQUENCIES}"
    )


def refuse_weights(weights: object, call: str) -> None:
    """Point a user who gives a plain table sampling `weights` to the `call` that takes them."""
    if weights is not None:
        given = repr(weights) if isinstance(weights, str) else "..."
        raise DataError(
            "A plain table counts cases, so it takes no sampling weights. Use "
            f"{call.format(given)}, with any strata= and psu=. "
            f"If the weights are numbers of cases, pass count={given}."
        )


def weights_caution(name: object, sign: str, otherwise: str = AS_FREQUENCIES) -> str:
    """The caution for weights on records. `name` is their column, if known; `sign` the reason."""
    subject = "The weights look" if name is None else f"Column {name!r} looks"
    option = "weights=..." if name is None else f"weights={name!r}"
    return (
        f"{subject} like sampling weights: {sign}. Tests and standard errors that take these for "
        f"numbers of cases can be far out. {_use_design(option)} {otherwise}"
    )


def _use_design(option: str) -> str:
    return advice(
        f"Give the records to SurveyDesign with {option}, and analyse the design or its table().",
        f"Give the records with {option}, and any --strata and --psu.",
        search="Compare models with `pyloglin fit`, and give it the records with --weights "
        "and any --strata and --psu.",
    )
