"""The functions that make factors: R's own, and gnm's Diag, Symm and Topo (Turner and Firth)."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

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
from pyloglin.formula.values import Factor, Value, is_missing, spell_level
from pyloglin.labels.naming import spelt_as_levels


def factor(context: Context, call: Call) -> Factor:
    """factor(x, levels, labels, ordered) and ordered(x, levels, labels)."""
    bound = context.bind(call, "x", "levels", "labels", "ordered")
    source = context.factor(bound["x"])
    if "levels" in bound:
        given = [spell_level(item) for item in context.constants(bound["levels"])]
        levels = spelt_as_levels(given, source.levels)
        if len(set(levels)) < len(levels):
            raise context.error(bound["levels"], "A level is given twice.")
        result = replace(source.recode(levels), order="stated")
        if lost := np.count_nonzero((result.codes < 0) & (source.codes >= 0)):
            message = (
                f"{lost:,} rows are outside the levels of {deparse(call)} and count as missing."
            )
            warn(message, DataWarning)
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
    ordered = context.flag(bound.get("ordered"), call.function == "ordered" or source.ordered)
    return Factor(result.codes, result.levels, ordered, order=result.order)


def as_factor(context: Context, call: Call) -> Factor:
    """as.factor(x), which unlike factor(x) keeps unused levels."""
    source = context.factor(context.bind(call, "x")["x"])
    return replace(source if source.kind == "factor" else source.drop_unused(), kind="factor")


def is_na(context: Context, call: Call) -> Factor:
    """is.na(x), which is never missing itself."""
    missing = is_missing(context.vector(context.bind(call, "x")["x"]))
    return Factor(missing.astype(np.intp), ("FALSE", "TRUE"), kind="logical")


def relevel(context: Context, call: Call) -> Factor:
    """relevel(x, ref): `ref` is a level or its position."""
    bound = context.bind(call, "x", "ref", required=2)
    source = context.pinned(bound["x"])
    if source.ordered:
        raise context.error(call, "relevel() is for factors that are not ordered.")
    items = context.constants(bound["ref"])
    if items and isinstance(items[0], str):
        (first,) = spelt_as_levels([context.text(bound["ref"], "")], source.levels)
    elif isinstance(context.vector(bound["x"]), Factor):
        context.scope.rely_on_order(bound["x"], source, "a reference level given by position")
        first = dict(enumerate(source.levels, 1)).get(context.integer(bound["ref"]), "\0")
    else:
        message = "For numbers this could be a value or a position. Put the level in quotes."
        raise context.error(bound["ref"], message)
    if first not in source.levels:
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
    return cross(
        context,
        call,
        [context.factor(argument) for argument in call.arguments],
        context.text(options.get("sep"), "."),
        first_fastest=not context.flag(options.get("lex.order")),
        drop=context.flag(options.get("drop")),
    )


def cross(
    context: Context,
    node: Node,
    factors: Sequence[Factor],
    separator: str,
    *,
    first_fastest: bool = False,
    drop: bool = False,
) -> Factor:
    """One factor for the combinations of several."""
    step = -1 if first_fastest else 1
    factors = factors[::step]
    # Unused levels matter only to an enclosing call such as as.numeric(), and can be very many.
    if drop or node is context.root:
        codes, seen = _combinations(np.array([each.codes for each in factors]))
        columns = [
            [each.levels[code] for code in row]
            for each, row in zip(factors, seen.tolist(), strict=True)
        ]
        combinations: Any = zip(*columns, strict=True)
    else:
        size = math.prod(len(each.levels) for each in factors)
        subject = "A combination of factors has {} levels"
        limits.check("MAX_TERMS", size, subject, "Use interaction() with drop=TRUE")
        codes = np.zeros_like(factors[0].codes)
        for each in factors:
            codes = np.where(
                (codes < 0) | (each.codes < 0), -1, codes * len(each.levels) + each.codes
            )
        combinations = itertools.product(*(each.levels for each in factors))
    crossed = _named(codes, [separator.join(parts[::step]) for parts in combinations], node)
    unstated = (each.order for each in factors if each.order != "stated")
    return replace(crossed, order=next(unstated, crossed.order))


def _combinations(codes: Ints) -> tuple[Ints, Ints]:
    """Number the distinct complete columns of `codes` (k, n) in dictionary order; list them too."""
    complete = (codes >= 0).all(axis=0)
    kept = codes[:, complete]
    numbers = np.zeros(kept.shape[1], dtype=np.intp)
    for row in kept:
        keys = numbers * (row.max(initial=0) + 1) + row
        _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    result = np.full(codes.shape[1], -1)
    result[complete] = numbers
    return result, kept[:, first]


def _named(codes: Ints, levels: Sequence[str], node: Node) -> Factor:
    if len(set(levels)) < len(levels):
        raise DataError(
            f"Different levels of {deparse(node)} would get the same name. "
            "Rename the levels that hold its separator."
        )
    return Factor(codes, tuple(levels))


def _all_levels(factors: Sequence[Factor]) -> list[str]:
    return sorted({level for each in factors for level in each.levels}, key=sort_key)


def diag(context: Context, call: Call) -> Value:
    """Diag(a, b): the common level where all agree and "." elsewhere, or 1 and 0 if binary."""
    binary = context.flag(context.options(call, "binary").get("binary"))
    factors = [context.factor(argument) for argument in call.arguments]
    levels: Sequence[str] = factors[0].levels
    if any(each.levels != levels for each in factors):
        levels = _all_levels(factors)
    codes = np.array([each.recode(levels).codes for each in factors])
    agree, missing = (codes == codes[0]).all(axis=0), (codes < 0).any(axis=0)
    if binary:
        return np.where(missing, np.nan, agree)
    return _named(np.where(missing, -1, agree * (codes[0] + 1)), [".", *levels], call)


def symm(context: Context, call: Call) -> Factor:
    """Symm(a, b): one level for each combination, whatever its order."""
    separator = context.text(context.options(call, "separator").get("separator"), ":")
    factors = [context.factor(argument) for argument in call.arguments]

    def common_levels() -> Sequence[str]:
        if all(each.levels == factors[0].levels for each in factors):
            return factors[0].levels
        if all(each.kind == "text" for each in factors):
            return _all_levels(factors)
        message = "Symm() needs factors with the same levels in the same order. "
        raise context.error(call, message + "Give them with factor(x, levels = ...).")

    levels = context.remember("common levels", call, common_levels)
    codes = np.array([each.conform(levels, deparse(call)).codes for each in factors])
    numbers, seen = _combinations(np.sort(codes, axis=0))
    names = [separator.join(levels[code] for code in column) for column in seen.T.tolist()]
    return _named(numbers, names, call)


def topo(context: Context, call: Call) -> Factor:
    """Topo(a, b, spec = m): the level that the array `m` gives to each cell."""
    spec = context.options(call, "spec").get("spec")
    if not isinstance(spec, Name):
        message = "Topo() needs spec = the name of an array among the given objects."
        raise context.error(spec or call, message)
    factors = [context.pinned(argument) for argument in call.arguments]
    cells = context.remember("cells", call, lambda: _topology(context, spec, factors))
    given = context.scope.objects.get(spec.name)
    axes = given.axes if isinstance(given, pd.DataFrame) else []
    labelled = [tuple(map(spell_level, axis)) for axis in axes]
    for argument, each in zip(call.arguments, factors, strict=True):
        if each.levels not in labelled:
            context.scope.rely_on_order(argument, each, "Topo(), which reads spec by position")
    codes = np.array([each.codes for each in factors])
    places = np.ravel_multi_index(tuple(codes), [len(each.levels) for each in factors], mode="clip")
    return Factor(np.where((codes < 0).any(axis=0), -1, cells.codes[places]), cells.levels)


def _topology(context: Context, spec: Name, factors: Sequence[Factor]) -> Factor:
    """The array that `spec` names, flattened into a factor."""
    given = context.scope.raw(context.known(spec))
    array = np.asarray(given, dtype=object)
    shape = tuple(len(each.levels) for each in factors)
    if array.shape != shape or pd.isna(array).any():
        message = f"spec needs a level for each cell, in shape {shape}. It has shape {array.shape}"
        raise context.error(spec, message + (" and gaps." if array.shape == shape else "."))
    if isinstance(given, pd.DataFrame):
        for axis, each in zip(given.axes, factors, strict=True):
            labels = tuple(map(spell_level, axis))
            pairs = zip(labels, each.levels, strict=True)
            misplaced = any(label != level and label in each.levels for label, level in pairs)
            only_numbered = axis.equals(pd.RangeIndex(len(axis))) and {*labels} != {*each.levels}
            if misplaced and not only_numbered:
                message = f"spec is read by position. Put it in the order {listing(each.levels)}."
                raise context.error(spec, message)
    cells = Scope(pd.DataFrame({spec.name: array.ravel()})).value(spec.name, integer_levels=True)
    assert isinstance(cells, Factor)
    return cells
