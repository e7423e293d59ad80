"""The functions that make factors: R's own, and gnm's Diag, Symm and Topo (Turner and Firth)."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pyloglin import limits
from pyloglin.arrays import Ints
from pyloglin.errors import DataError, DataWarning, listing, warn
from pyloglin.formula.collation import sort_key
from pyloglin.formula.context import Context
from pyloglin.formula.contrasts import CONTRASTS
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import Call, Name, Node, String, deparse
from pyloglin.formula.values import Factor, Value, is_missing, logical, spell_level
from pyloglin.labels.naming import spelt_as_levels


def make_factor(context: Context, call: Call) -> Factor:
    """factor(x, levels, labels, ordered) and ordered(x, levels, labels)."""
    bound = context.bind(call, "x", "levels", "labels", "ordered")
    source = context.factor(bound["x"])
    if "levels" in bound:
        written = [spell_level(item) for item in context.constants(bound["levels"])]
        levels = spelt_as_levels(written, source.levels)
        if len(set(levels)) < len(levels):
            raise context.error(bound["levels"], "A level is given twice.")
        result = replace(source.recode(levels), order="stated")
        if lost := np.count_nonzero((result.codes < 0) & (source.codes >= 0)):
            fact = f"{lost:,} rows are outside the levels of {deparse(call)}"
            warn(f"{fact} and count as missing.", DataWarning)
    else:
        result = source.drop_unused()
    if "labels" in bound:
        labelled = context.remember("labelled", call, lambda: result.levels)
        result = result.conform(labelled, deparse(bound["x"]))
        labels = tuple(spell_level(item) for item in context.constants(bound["labels"]))
        if len(labels) != len(result.levels):
            message = f"Give one label for each of the {len(result.levels):,} levels."
            raise context.error(bound["labels"], message)
        if result.order == "appearance":
            context.scope.rely_on_order(bound["x"], result, "labels given by position")
        result = Factor(result.codes, labels).recode(tuple(dict.fromkeys(labels)))
    ordered = call.function == "ordered" or source.ordered
    if "ordered" in bound:
        ordered = context.flag(bound["ordered"])
    return Factor(result.codes, result.levels, ordered, order=result.order)


def as_factor(context: Context, call: Call) -> Factor:
    """as.factor(x), which unlike factor(x) keeps unused levels."""
    source = context.factor(context.bind(call, "x")["x"])
    return replace(source if source.kind == "factor" else source.drop_unused(), kind="factor")


def is_na(context: Context, call: Call) -> Factor:
    """is.na(x), which is never missing itself."""
    missing = is_missing(context.vector(context.bind(call, "x")["x"]))
    return logical(missing, np.zeros_like(missing))


def relevel(context: Context, call: Call) -> Factor:
    """relevel(x, ref): `ref` is a level or its position."""
    bound = context.bind(call, "x", "ref", required=2)
    source = context.fitted_factor(bound["x"])
    if source.ordered:
        raise context.error(call, "relevel() is for factors that are not ordered.")
    items = context.constants(bound["ref"])
    first: str | None
    if items and isinstance(items[0], str):
        (first,) = spelt_as_levels([context.text(bound["ref"], "")], source.levels)
    elif isinstance(context.vector(bound["x"]), Factor):
        context.scope.rely_on_order(bound["x"], source, "a reference level given by position")
        first = dict(enumerate(source.levels, 1)).get(context.integer(bound["ref"]))
    else:
        message = "For numbers this could be a value or a position. Put the level in quotes."
        raise context.error(bound["ref"], message)
    if first is None or first not in source.levels:
        message = f"There is no such level. The levels are {listing(map(repr, source.levels))}."
        raise context.error(bound["ref"], message)
    levels = [first, *(level for level in source.levels if level != first)]
    return replace(source.recode(levels), kind="factor", first_stated=True)


def with_contrast(context: Context, call: Call) -> Factor:
    """C(f, sum) and the like."""
    bound = context.bind(call, "object", "contr", required=2)
    choice = bound["contr"]
    name = choice.name if isinstance(choice, Name) else ""
    if isinstance(choice, String):
        name = choice.value
    # Given these two functions themselves, R numbers the columns in place of naming them.
    numbered = isinstance(choice, Name) and name in ("contr.treatment", "contr.SAS")
    if name.removeprefix("contr.") not in CONTRASTS or numbered:
        raise context.error(choice, f"Use one of the contrasts {listing(CONTRASTS)}.")
    source = context.factor(bound["object"])
    return replace(source, kind="factor", contrast=name.removeprefix("contr."))


def interaction(context: Context, call: Call) -> Factor:
    """interaction(a, b, ...), in which the first factor varies fastest."""
    options = context.options(call, "drop", "sep", "lex.order")
    factors = [context.factor(argument) for argument in call.arguments]
    separator = context.text(options.get("sep"), ".")
    first_fastest = not context.flag(options.get("lex.order"))
    drop = context.flag(options.get("drop"))
    return cross(context, call, factors, separator, first_fastest=first_fastest, drop=drop)


def cross(
    context: Context,
    node: Node,
    factors: Sequence[Factor],
    separator: str,
    *,
    first_fastest: bool = False,
    drop: bool = False,
) -> Factor:
    """One factor for the combinations of several. With `drop`, only those that occur are levels."""
    step = -1 if first_fastest else 1
    factors = factors[::step]
    # Unused levels matter only to an enclosing call such as as.numeric(), and can be very many.
    if drop or node is context.root:
        codes, combinations = _occurring_cells(factors)
    else:
        size = math.prod(len(factor.levels) for factor in factors)
        subject = "A combination of factors has {} levels"
        limits.check("MAX_TERMS", size, subject, "Use interaction() with drop=TRUE")
        codes = _cell_numbers(factors)
        combinations = itertools.product(*(factor.levels for factor in factors))
    crossed = _named(codes, [separator.join(labels[::step]) for labels in combinations], node)
    unstated = (factor.order for factor in factors if factor.order != "stated")
    return replace(crossed, order=next(unstated, crossed.order))


def _cell_numbers(factors: Sequence[Factor]) -> Ints:
    """Each row's cell in the table of `factors`, the last varying fastest, or -1 if missing."""
    cells = np.zeros_like(factors[0].codes)
    for factor in factors:
        missing = (cells < 0) | (factor.codes < 0)
        cells = np.where(missing, -1, cells * len(factor.levels) + factor.codes)
    return cells


def _occurring_cells(factors: Sequence[Factor]) -> tuple[Ints, Iterable[tuple[str, ...]]]:
    """Like `_cell_numbers`, but only cells that occur are numbered. Their labels come too."""
    rows = np.flatnonzero(np.all([factor.codes >= 0 for factor in factors], axis=0))
    cells = np.full(len(factors[0].codes), -1)
    cells[rows] = 0
    for factor in factors:  # renumbering after each factor keeps the numbers from overflowing
        keys = cells[rows] * len(factor.levels) + factor.codes[rows]
        _, first, cells[rows] = np.unique(keys, return_index=True, return_inverse=True)
    labels = (np.array(factor.levels, object)[factor.codes[rows[first]]] for factor in factors)
    return cells, zip(*labels, strict=True)


def _named(codes: Ints, levels: Sequence[str], node: Node) -> Factor:
    """A factor whose `levels` were made by joining labels, and so may clash."""
    if len(set(levels)) < len(levels):
        raise DataError(
            f"Different levels of {deparse(node)} would get the same name. "
            "Rename the levels that hold its separator."
        )
    return Factor(codes, tuple(levels))


def _all_levels(factors: Sequence[Factor]) -> list[str]:
    return sorted({level for factor in factors for level in factor.levels}, key=sort_key)


def diag(context: Context, call: Call) -> Value:
    """Diag(a, b): the common level where all agree and "." elsewhere, or 1 and 0 if binary."""
    binary = context.flag(context.options(call, "binary").get("binary"))
    factors = [context.factor(argument) for argument in call.arguments]
    levels: Sequence[str] = factors[0].levels
    if any(factor.levels != levels for factor in factors):
        levels = _all_levels(factors)
    codes = np.array([factor.recode(levels).codes for factor in factors])
    agree = (codes == codes[0]).all(axis=0)
    missing = (codes < 0).any(axis=0)
    if binary:
        return np.where(missing, np.nan, agree)
    return _named(np.where(missing, -1, agree * (codes[0] + 1)), [".", *levels], call)


def symm(context: Context, call: Call) -> Factor:
    """Symm(a, b): one level for each combination, whatever its order."""
    separator = context.text(context.options(call, "separator").get("separator"), ":")
    factors = [context.factor(argument) for argument in call.arguments]

    def common_levels() -> Sequence[str]:
        if all(factor.levels == factors[0].levels for factor in factors):
            return factors[0].levels
        if all(factor.kind == "text" for factor in factors):
            return _all_levels(factors)
        message = "Symm() needs factors with the same levels in the same order. "
        raise context.error(call, message + "Give them with factor(x, levels = ...).")

    levels = context.remember("common levels", call, common_levels)
    codes = np.array([factor.conform(levels, deparse(call)).codes for factor in factors])
    cells, combinations = _occurring_cells([Factor(row, (*levels,)) for row in np.sort(codes, 0)])
    return _named(cells, [separator.join(labels) for labels in combinations], call)


def topo(context: Context, call: Call) -> Factor:
    """Topo(a, b, spec = m): the level that the array `m` gives to each cell."""
    spec = context.options(call, "spec").get("spec")
    if not isinstance(spec, Name):
        message = "Topo() needs spec = the name of an array among the given objects."
        raise context.error(spec or call, message)
    factors = [context.fitted_factor(argument) for argument in call.arguments]
    cells = context.remember("cells", call, lambda: _topology(context, spec, factors))
    array = context.scope.objects.get(spec.name)
    axes = array.axes if isinstance(array, pd.DataFrame) else []
    labelled = [tuple(map(spell_level, axis)) for axis in axes]
    for argument, factor in zip(call.arguments, factors, strict=True):
        if factor.levels not in labelled:
            context.scope.rely_on_order(argument, factor, "Topo(), which reads spec by position")
    return Factor(np.append(cells.codes, -1)[_cell_numbers(factors)], cells.levels)


def _topology(context: Context, spec: Name, factors: Sequence[Factor]) -> Factor:
    """The array that `spec` names, flattened into a factor."""
    given = context.scope.raw(context.checked_name(spec))
    array = np.asarray(given, dtype=object)
    shape = tuple(len(factor.levels) for factor in factors)
    if array.shape != shape or pd.isna(array).any():
        message = f"spec needs a level for each cell, in shape {shape}. It has shape {array.shape}"
        raise context.error(spec, message + (" and gaps." if array.shape == shape else "."))
    if isinstance(given, pd.DataFrame):
        for axis, factor in zip(given.axes, factors, strict=True):
            labels = tuple(map(spell_level, axis))
            pairs = zip(labels, factor.levels, strict=True)
            misplaced = any(label != level and label in factor.levels for label, level in pairs)
            only_numbered = axis.equals(pd.RangeIndex(len(axis))) and {*labels} != {*factor.levels}
            if misplaced and not only_numbered:
                message = f"spec is read by position. Put it in the order {listing(factor.levels)}."
                raise context.error(spec, message)
    cells = Scope(pd.DataFrame({spec.name: array.ravel()})).value(spec.name, integer_levels=True)
    assert isinstance(cells, Factor)
    return cells
