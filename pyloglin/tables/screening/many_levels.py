"""Notice an identifier or a continuous measurement that is used as a classification."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pyloglin import limits
from pyloglin.arrays import Floats, Ints
from pyloglin.errors import DataWarning, listing, warn
from pyloglin.tables.screening.weights import are_whole

#: A variable with fewer levels than this is cheap to fit, and its levels are easy to see.
MANY_LEVELS = 50
#: Two cases to a level are a panel or matched pairs. Fewer make an identifier.
FEWEST_CASES = 2
#: If most levels have fewer cases than this, no parameter of a level can be estimated well.
FEW_CASES = 3
#: An RC model takes some 330 bytes a cell, so counting each so many times stops it at about 3 GB.
SQUARE_COPIES = 6
# Rounding gives a measurement ties, so levels such as 172.4 need more cases to pass for classes.
_FEW_TIES = 20
# With this many times those cases on average, the rare levels are the tail of a classification.
_LONG_TAIL = 10
# An identifier occupies one cell for each level; a few ties add a little.
_CELLS_PER_IDENTIFIER = 1.1
# A table with fewer cases to a cell than this is nearly all zeros.
_NEARLY_EMPTY = 0.1
# Up to this many cells, even a nearly empty table is fitted within seconds.
_QUICK_CELLS = 2_000_000

GROUP_IT = "Group its values into a few classes, or leave it out"


def describe_sizes(sizes: Mapping[str, int]) -> str:
    """The variables with their numbers of levels, the largest first."""
    largest = sorted(sizes, key=lambda name: -sizes[name])
    return listing(f"{name!r} has {sizes[name]:,}" for name in largest)


def is_thin(cases: Floats | Ints, fewer_than: int) -> bool:
    """Whether many levels occur, and most have `fewer_than` cases. `cases` has one entry each."""
    occurring = cases[cases > 0]
    if occurring.size < MANY_LEVELS or occurring.mean() >= _LONG_TAIL * fewer_than:
        return False
    return bool(np.median(occurring) < fewer_than)


def _cases_needed(levels: Sequence[Any], usual: int) -> int:
    """The cases that most `levels` need to pass for classes: more if they have decimals."""
    try:
        numbers = np.array([float(level) for level in levels])
    except (TypeError, ValueError, OverflowError):
        return usual
    return usual if are_whole(numbers[np.isfinite(numbers)]) else _FEW_TIES


def _describe(thin: Mapping[str, Floats | Ints], unit: str) -> str:
    facts = (
        f"{name!r} has {np.count_nonzero(cases):,} levels for {cases.sum():,.0f} {unit}"
        for name, cases in thin.items()
    )
    return f"{' and '.join(facts)}, as an identifier or a continuous measurement would"


def check_thin(
    thin: Mapping[str, Floats | Ints], remedy: str, unit: str, *, refuse: bool = True
) -> list[str]:
    """A caution for `thin` variables. With `refuse`, large identifiers are a `LimitError`.

    `thin` has the number of cases at each level of each such variable.
    """
    identifiers = {name: cases for name, cases in thin.items() if is_thin(cases, FEWEST_CASES)}
    if refuse and identifiers:
        levels = sum(int(np.count_nonzero(cases)) for cases in identifiers.values())
        subject = f"{_describe(identifiers, unit)}. That is {{}} nearly empty levels"
        limits.check("MAX_SPARSE_LEVELS", levels, subject, remedy)
    doubt = "Estimates and tests cannot be trusted with so few to a level."
    return [f"{_describe(thin, unit)}. {doubt} {remedy}."] if thin else []


def point_out_identifiers(
    coded: Mapping[str, tuple[Ints, list[Any]]], times: Ints | None, *, has_counts: bool
) -> None:
    """Warn of columns, each given as codes and levels, that tell the rows apart.

    `times` has the number of rows that each stands for, if they were merged.
    """
    if has_counts and len(coded) == 1:  # a list of areas and their populations, say
        return
    thin = {}
    for name, (codes, levels) in coded.items():
        if len(levels) >= MANY_LEVELS:
            rows = np.bincount(codes, times)
            if is_thin(rows, FEWEST_CASES if has_counts else _cases_needed(levels, FEWEST_CASES)):
                thin[name] = rows
    if thin:
        warn(f"{_describe(thin, 'rows')}. {GROUP_IT}.", DataWarning)


def check_table_levels(
    counts: Floats,
    dims: Mapping[str, Sequence[Any]],
    used: Iterable[str],
    *,
    of_cases: bool,
    refuse: bool,
) -> list[str]:
    """Apply `check_thin` to the `used` variables of a table, and refuse a vast, empty table.

    Unless the counts are `of_cases`, an occupied cell is all that is known to hold a case.
    """
    sizes = {name: len(dims[name]) for name in used}
    large = [name for name, size in sizes.items() if size >= MANY_LEVELS]
    if not large:
        return []
    cases = counts if of_cases else counts > 0
    thin = {}
    for name in large:
        by_level = cases.sum(axis=tuple(axis for axis, other in enumerate(dims) if other != name))
        if of_cases:
            suspect = is_thin(by_level, _cases_needed(dims[name], FEW_CASES))
        else:
            is_crossed = counts.size > sizes[name]
            suspect = is_crossed and by_level.mean() < _CELLS_PER_IDENTIFIER
            suspect = suspect and is_thin(by_level, FEWEST_CASES)
        if suspect:
            thin[name] = by_level
    cautions = check_thin(thin, GROUP_IT, "cases" if of_cases else "occupied cells", refuse=refuse)
    cells = math.prod(sizes.values())
    if refuse and cells > _QUICK_CELLS and cases.sum() < _NEARLY_EMPTY * cells:
        widest = max(large, key=sizes.__getitem__)
        subject = (
            f"The table is nearly empty, with {np.count_nonzero(counts):,} of its {counts.size:,} "
            f"cells occupied, and {widest!r} has {{}} levels"
        )
        remedy = f"Merge levels or leave a variable out ({describe_sizes(sizes)})"
        limits.check("MAX_SPARSE_LEVELS", sizes[widest], subject, remedy)
    return cautions


def check_room(sizes: Mapping[str, int], job: str) -> None:
    """Refuse a `job` on two variables with these `sizes`, if it would take too much memory."""
    cells = math.prod(sizes.values())
    subject = f"{job} of {cells:,} cells takes the room of {{}} cells"
    remedy = f"Merge levels ({describe_sizes(sizes)})"
    limits.check("MAX_CELLS", SQUARE_COPIES * cells, subject, remedy)
