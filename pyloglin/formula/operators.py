"""R's operators on values, as they act inside I() and other calls."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats
from pyloglin.formula.context import Context
from pyloglin.formula.factors import cross
from pyloglin.formula.tree import Binary, Node, Unary, chain, colon_parts
from pyloglin.formula.values import (
    Factor,
    as_factor,
    is_categorical,
    is_missing,
    logical,
    spell_level,
)
from pyloglin.labels.naming import spelt_as_levels

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
_COMPARISONS: dict[str, Callable[..., Any]] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def unary(context: Context, node: Unary) -> Floats | Factor:
    """The value of -x, +x or !x."""
    if node.operator == "~":
        raise context.error(node, "A formula cannot stand here.")
    numbers = context.numbers(node.operand)
    if node.operator == "!":
        return logical(numbers == 0, np.isnan(numbers))
    return -numbers if node.operator == "-" else numbers


def binary(context: Context, node: Binary) -> Floats | Factor:
    """The value of a chain of operations."""
    if len(parts := colon_parts(node)) > 1:
        return _crossed(context, node, parts)
    first, links = chain(node)
    value = context.vector(first)
    for link in links:
        value = _apply(context, link, value)
    return value


def _crossed(context: Context, node: Binary, parts: list[Node]) -> Factor:
    values = [context.vector(part) for part in parts]
    for part, value in zip(parts, values, strict=True):
        # New data may hold as plain numbers what was a factor in the fit.
        if not context.remember("categorical", part, partial(is_categorical, value)):
            raise context.error(part, "Inside a call, : joins factors. Use * or factor().")
    return cross(context, node, [as_factor(value) for value in values], ":")


def _apply(context: Context, link: Binary, left: Floats | Factor) -> Floats | Factor:
    """The value of `link`, whose left operand has the value `left`."""
    if link.operator == "%in%":
        return _member(context, link, left)
    if link.operator == ":":
        raise context.error(link, "Put this in parentheses, or use interaction().")
    right = context.vector(link.right)
    if link.operator in _COMPARISONS and (is_categorical(left) or is_categorical(right)):
        return _compare_levels(context, link, as_factor(left), as_factor(right))
    x = context.numbers(link.left, left)
    y = context.numbers(link.right, right)
    if link.operator in _ARITHMETIC:
        return context.computed(link, _ARITHMETIC[link.operator], x, y)
    missing = np.isnan(x) | np.isnan(y)
    if link.operator in _COMPARISONS:
        return logical(_COMPARISONS[link.operator](x, y), missing)
    # One known operand can settle the answer: FALSE & NA is FALSE, and TRUE | NA is TRUE.
    if link.operator == "&":
        false = (x == 0) | (y == 0)
        return logical(~false, missing & ~false)
    true = (np.abs(x) > 0) | (np.abs(y) > 0)
    return logical(true, missing & ~true)


def _member(context: Context, link: Binary, left: Floats | Factor) -> Factor:
    """x %in% set, which in R is never missing."""
    items = context.constants(link.right)
    present = [item for item in items if not pd.isna(item)]
    if is_categorical(left) or any(isinstance(item, str) for item in present):
        factor = as_factor(left)
        members = spelt_as_levels([spell_level(item) for item in present], factor.levels)
        is_member = factor.recode(members).codes >= 0
    else:
        is_member = np.isin(context.numbers(link.left, left), present)
    if len(present) < len(items):
        is_member |= is_missing(left)
    return logical(is_member, np.zeros_like(is_member))


def _compare_levels(context: Context, link: Binary, left: Factor, right: Factor) -> Factor:
    missing = is_missing(left) | is_missing(right)
    if link.operator in ("==", "!="):
        same = left.codes == right.spelt_as(left.levels).codes
        return logical(same == (link.operator == "=="), missing)
    scale = next((side.levels for side in (left, right) if side.ordered), None)
    levels = context.remember("order", link, lambda: scale)
    if levels is None or (left.ordered and right.ordered and left.levels != right.levels):
        message = f"{link.operator} needs numbers, or ordered factors with the same levels."
        raise context.error(link, message)
    ranks = []
    for node, side in ((link.left, left), (link.right, right)):
        if side.ordered:
            context.scope.rely_on_order(node, side, f"the comparison {link.operator}")
        ranks.append(side.spelt_as(levels).codes)
        if (unknown := side.codes[(ranks[-1] < 0) & (side.codes >= 0)]).size:
            message = f"{side.levels[unknown[0]]!r} is not a level of the ordered factor."
            raise context.error(node, message)
    return logical(_COMPARISONS[link.operator](*ranks), missing)
