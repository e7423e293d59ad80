"""Totals and subtotals among a variable's levels, whatever they are called."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import DataWarning, listing, warn
from pyloglin.tables.screening.row_sums import CONVINCING, LIKELY, Sum, Sums
from pyloglin.tables.screening.total_labels import claims_total, is_total_label, suggests_total

# A first or last level that is exactly the sum in this many cells is pointed out, however small.
_FEWEST_EXACT_CELLS = 3
# Beyond this many counts, cells are pooled. A sum of levels is still one after that.
_MOST_COUNTS = 1_000_000
# A fit with a chance below this is worth a look, if something else speaks for a total.
_NOTABLE = 10 * CONVINCING
_MOST_NAMED = 3  # sums whose parts a warning lists


def total_levels(
    rows: pd.DataFrame,
    name: str,
    across: Sequence[str],
    count: str,
    totals: bool | None,
    *,
    wide: bool,
    skip_total_labels: bool = False,
    expected: bool = False,
) -> list[Any]:
    """The levels of `name` to leave out as totals. A warning names them, and any in doubt.

    Levels are compared in each cell of the variables `across`. With `skip_total_labels`, levels
    that are called just "Total" or the like are left to the caller. If a total is `expected`,
    because the caller says that there is one and no other was found, a poorer fit will do.
    """
    codes, labels = pd.factorize(rows[name], use_na_sentinel=False)
    levels = list(labels)
    if len(levels) < 2:
        return []
    named = np.array([suggests_total(level) for level in levels])
    search = Sums(_matrix(rows, codes, across, count), named)
    sums, certain = _sums(search, levels, named, totals, wide, expected)
    if not sums and not any(map(is_total_label, levels)):
        return _largest_if_claimed(search, name, levels, totals)
    if skip_total_labels:
        sums = [total for total in sums if not is_total_label(levels[total.row])]
    if not sums:
        return []
    largest_first = sums[::-1]
    facts = " ".join(_fact(total, name, levels) for total in largest_first[:_MOST_NAMED])
    if others := [repr(levels[total.row]) for total in largest_first[_MOST_NAMED:]]:
        facts += f" Also sums: {listing(others)}."
    it_was, it = ("It was", "it") if len(sums) == 1 else ("They were", "them")
    if not (totals or certain):
        remedy = f"Pass totals=True to leave {it} out, or totals=False to keep {it}."
        warn(f"{facts} {it_was} kept, so cases may count twice. {remedy}", DataWarning)
        return []
    as_asked = totals and len(sums) == 1 and sums[0].exact and _is_all(sums[0], levels)
    if not as_asked:
        warn(f"{facts} {it_was} left out. Pass totals=False to keep {it}.", DataWarning)
    return [levels[total.row] for total in sums]


def _matrix(rows: pd.DataFrame, codes: Ints, across: Sequence[str], count: str) -> Floats:
    """Counts by level and cell, with NaN where one is missing."""
    cells = np.zeros(len(rows), np.intp)
    for other in across:
        other_codes, labels = pd.factorize(rows[other], use_na_sentinel=False)
        cells = pd.factorize(cells * len(labels) + other_codes)[0]
    height = int(codes.max()) + 1
    width = min(int(cells.max()) + 1, max(_MOST_COUNTS // height, 1))
    values = rows[count].to_numpy(float, na_value=np.nan)
    # Bad counts are refused later, with their line.
    values = np.where(np.isfinite(values) & (values >= 0), values, np.nan)
    sums = np.bincount(codes * width + cells % width, values, height * width)
    return sums.astype(float).reshape(height, width)


def _sums(
    search: Sums, levels: list[Any], named: Mask, totals: bool | None, wide: bool, expected: bool
) -> tuple[list[Sum], bool]:
    """The levels that are sums, and whether that is sure enough to leave them out unasked."""
    grand = search.grand_total()
    if grand is not None and grand.near:
        last = grand.row == len(levels) - 1
        at_an_end = last or grand.row == 0
        evident = at_an_end and grand.exact and grand.cells >= _FEWEST_EXACT_CELLS
        level = levels[grand.row]
        if claims_total(level):
            return [grand], grand.exact or grand.chance < LIKELY
        if named[grand.row] and (grand.exact or grand.chance < LIKELY):
            return [grand], grand.chance < CONVINCING or (grand.exact and grand.cells > 1)
        if pd.isna(level) is True and at_an_end and grand.exact:
            return [grand], True
        asked = at_an_end and ((totals and grand.exact) or (expected and grand.chance < LIKELY))
        # In few cells no fit is convincing, but an exact one at the margin is worth a look.
        notable = at_an_end and grand.exact and grand.chance < _NOTABLE
        if evident or asked or notable or grand.chance < CONVINCING:
            return [grand], evident and wide and last
    sums = search.nested(_NOTABLE if expected else CONVINCING)
    confirmed = len(sums) > 1 and named[sums[-1].row] and search.is_grand(sums[-1], sums)
    return sums, bool(confirmed or all(claims_total(levels[total.row]) for total in sums))


def _largest_if_claimed(
    search: Sums, name: str, levels: list[Any], totals: bool | None
) -> list[Any]:
    """A total need not add up, if the file lists only some of its parts, or parts that overlap."""
    for row, level in enumerate(levels):
        if claims_total(level) and search.exceeds_all(row):
            fact = f"Level {level!r} of {name!r} is labelled like a total and is the largest"
            kept = "It was kept. Pass totals=True to leave it out, or totals=False to keep it."
            outcome = "It was left out. Check the counts." if totals else kept
            warn(f"{fact}, but is not the sum of the others. {outcome}", DataWarning)
            return [level] if totals else []
    return []


def _is_all(total: Sum, levels: list[Any]) -> bool:
    """Whether `total` is the sum of all the other levels."""
    return len(total.parts) == len(levels) - 1


def _fact(total: Sum, name: str, levels: list[Any]) -> str:
    level = levels[total.row]
    subject = "The level with no label" if pd.isna(level) is True else f"Level {level!r}"
    parts = " + ".join(repr(levels[part]) for part in total.parts[:3])
    parts += " + ..." * (len(total.parts) > 3)
    within = "" if total.exact else f" to within {total.gap:,.6g}"
    summed = "the others" if _is_all(total, levels) else parts
    return f"{subject} of {name!r} is the sum of {summed}{within}."
