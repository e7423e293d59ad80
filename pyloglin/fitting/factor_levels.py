"""Check that the factors of a regression classify its rows, rather than tell them apart."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyloglin import limits
from pyloglin.arrays import Ints
from pyloglin.formula.evaluate import evaluate
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import Call, Formula, Node, deparse, walk
from pyloglin.formula.values import Factor
from pyloglin.tables.levels import encode
from pyloglin.tables.screening.many_levels import (
    FEW_CASES,
    FEWEST_CASES,
    GROUP_IT,
    MANY_LEVELS,
    SQUARE_COPIES,
    check_thin,
    is_thin,
)

# These read their arguments as factors, even numbers.
_OF_FACTORS = ("MultHomog", "Dref")
# The information matrix of a factor with more levels than this takes seconds to factorize.
_SLOW_LEVELS = 2000
# A diagonal reference model of twice this many classes takes a minute.
_SLOW_CLASSES = 500
# With more eliminated strata to a row than this, hardly any row has another to be compared with.
_MOST_STRATA_PER_ROW = 0.9


def check_factors(
    formula: Formula, variables: Iterable[Node], scope: Scope, rows: Ints, *, can_eliminate: bool
) -> list[str]:
    """Refuse a factor among `variables` with far too many levels; return cautions for others."""
    sizes = dict(_rows_by_level(formula, variables, scope, rows))
    thin = {name: counts for name, counts in sizes.items() if is_thin(counts, FEWEST_CASES)}
    remedy = "Make it numeric if it is a quantity, group its values, or leave it out"
    cautions = check_thin(thin, remedy, "rows")
    for name, by_level in sizes.items():
        levels = int(np.count_nonzero(by_level))
        way_out = "Merge its levels"
        if can_eliminate:
            way_out = f"If its own coefficients are not wanted, pass eliminate={name!r} instead"
        limits.check("MAX_PARAMETERS", levels, f"{name!r} needs {{}} parameters", way_out)
        if levels > _SLOW_LEVELS:
            cautions.append(f"{name!r} has {levels:,} levels, so the fit will be slow. {way_out}.")
    return cautions


def check_classes(sides: Mapping[str, "pd.Series[Any]"]) -> list[str]:
    """The same for the columns of origin and destination."""
    sizes = {name: np.bincount(encode(column)[0] + 1)[1:] for name, column in sides.items()}
    widest = max(sizes, key=lambda name: np.count_nonzero(sizes[name]))
    classes = int(np.count_nonzero(sizes[widest]))
    subject = f"The {classes:,} classes of {widest!r} take the room of {{}} cells"
    limits.check("MAX_CELLS", SQUARE_COPIES * classes**2, subject, GROUP_IT)
    thin = {name: counts for name, counts in sizes.items() if is_thin(counts, FEW_CASES)}
    cautions = check_thin(thin, GROUP_IT, "rows")
    if classes > _SLOW_CLASSES and not cautions:
        return [f"{widest!r} has {classes:,} classes, so the fit will be slow. Merge classes."]
    return cautions


def strata_cautions(name: str, strata: Ints) -> list[str]:
    """A caution if the eliminated factor `name` gives nearly every row a stratum of its own."""
    sizes = np.bincount(strata)
    if sizes.size < MANY_LEVELS or np.count_nonzero(sizes) <= _MOST_STRATA_PER_ROW * strata.size:
        return []
    remedy = "Eliminate a factor that groups the rows"
    return check_thin({name: sizes}, remedy, "rows", refuse=False)


def _rows_by_level(
    formula: Formula, variables: Iterable[Node], scope: Scope, rows: Ints
) -> Iterator[tuple[str, Ints]]:
    """Each factor that may have many levels, and the number of `rows` at each level."""
    classifying = {
        argument
        for node in walk(formula.right)
        if isinstance(node, Call) and node.function in _OF_FACTORS
        for argument in node.arguments
    }
    for node in variables:
        value = evaluate(formula, node, scope)
        if isinstance(value, Factor):
            if len(value.levels) >= MANY_LEVELS:
                yield deparse(node), np.bincount(value.codes[rows] + 1)[1:]
        elif node in classifying and isinstance(value, np.ndarray):
            yield deparse(node), np.unique(value[rows], return_counts=True)[1]
