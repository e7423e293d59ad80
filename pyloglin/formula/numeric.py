"""The functions that make numbers."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pyloglin import limits
from pyloglin.arrays import Floats
from pyloglin.errors import listing
from pyloglin.formula.context import Context
from pyloglin.formula.tree import Call, Name, deparse
from pyloglin.formula.values import Factor, Matrix, Value, numbered

ELEMENTWISE: dict[str, Callable[..., Any]] = {"exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}
_MOST_SCORES_SHOWN = 30


def identity(context: Context, call: Call) -> Value:
    """I(x)."""
    return context.value(context.bind(call, "x")["x"])


def offset(context: Context, call: Call) -> Floats:
    """offset(x)."""
    return context.numbers(context.bind(call, "object")["object"])


def elementwise(context: Context, call: Call) -> Floats:
    """One of `ELEMENTWISE`."""
    numbers = context.numbers(context.bind(call, "x")["x"])
    return context.computed(call, ELEMENTWISE[call.function], numbers)


def log(context: Context, call: Call) -> Floats:
    """log(x, base)."""
    bound = context.bind(call, "x", "base")
    operands = [context.numbers(bound[name]) for name in ("x", "base") if name in bound]
    return context.computed(call, lambda x, base=math.e: np.log(x) / np.log(base), *operands)


def as_numeric(context: Context, call: Call) -> Floats:
    """as.numeric(x): the positions of a factor's levels, or the numbers that text spells."""
    node = context.bind(call, "x")["x"]
    value = context.vector(node)
    if context.remember("by position", call, lambda: _is_scored_by_position(value)):
        factor = context.fitted_factor(node, by_numbers=True)
        context.scope.rely_on_order(node, factor, deparse(call))
        scores = (f"{level} = {score}" for score, level in enumerate(factor.levels, 1))
        context.scope.note(f"Scores of {deparse(call)}: {listing(scores, _MOST_SCORES_SHOWN)}.")
        return factor.pick(np.arange(len(factor.levels)) + 1, np.nan)
    if not isinstance(value, Factor) or value.kind == "logical":
        return context.numbers(node, value)
    value = value.drop_unused()
    numbers = [_read_number(level) for level in value.levels]
    if None in numbers:
        fault = f"This text holds numbers, but also {value.levels[numbers.index(None)]!r}."
        remedy = "Mend that value, or number the levels with as.numeric(factor(x))."
        raise context.error(node, f"{fault} {remedy}")
    return value.pick(numbers, np.nan)


def _is_scored_by_position(value: Floats | Factor) -> bool:
    """Whether `value` is a factor, or text of which none is a number."""
    if not isinstance(value, Factor) or value.kind == "logical":
        return False
    return value.kind == "factor" or all(_read_number(level) is None for level in value.levels)


def _read_number(text: str) -> float | None:
    try:
        return None if "_" in text else float(text)
    except ValueError:
        return None


def cbind(context: Context, call: Call) -> Matrix:
    """cbind(x, y, ...). As in R, only a keyword or a bare name gives its column a name."""
    if not call.written():
        raise context.error(call, "cbind() needs at least one variable.")
    columns = []
    names: list[str] = []
    for key, node in call.written():
        value = context.value(node)
        if isinstance(value, Matrix):
            columns.append(value.values)
            unnamed = isinstance(node, Name) and value.names == numbered(len(value.names))
            names += [""] * len(value.names) if unnamed else value.names
        else:
            columns.append(context.numbers(node, value))
            names.append(key or (node.name if isinstance(node, Name) else ""))
    return Matrix(np.column_stack(columns), tuple(names) if any(names) else numbered(len(names)))


def poly(context: Context, call: Call) -> Matrix:
    """poly(x, degree, raw): powers of x, orthonormal over the data unless `raw`."""
    if len(call.arguments) > 2:
        raise context.error(call, "poly() takes one variable and its degree. Write raw= by name.")
    bound = context.bind(call, "x", "degree", "raw")
    x = context.numbers(bound["x"])
    degree = context.integer(bound["degree"]) if "degree" in bound else 1
    raw = context.flag(bound.get("raw"))
    limits.check("MAX_CELLS", len(x) * degree, "poly() needs {} entries", "Lower its degree")

    def learn() -> list[tuple[Floats, float]]:
        observed = x[~np.isnan(x)]
        if np.isinf(observed).any():
            raise context.error(call, f"{deparse(bound['x'])} has infinite values. Leave them out.")
        most = len(observed) if raw else len(np.unique(observed)) - 1
        if not 1 <= degree <= most:
            raise context.error(call, f"For these data the degree must be from 1 to {most:,}.")
        return [] if raw else _recurrence(observed, degree)

    steps = context.remember("polynomial", call, learn)
    with np.errstate(all="ignore"):  # the model matrix refuses what overflows
        if raw:
            return Matrix(x[:, None] ** np.arange(1, degree + 1), numbered(degree))
        (centre, constant), *rest = steps
        basis = np.full((len(x), degree + 1), constant)
        for k, (weights, norm) in enumerate(rest, 1):
            basis[:, k] = ((x - centre) * basis[:, k - 1] - basis[:, :k] @ weights) / norm
    return Matrix(basis[:, 1:], numbered(degree))


def _recurrence(x: Floats, degree: int) -> list[tuple[Floats, float]]:
    """Arnoldi's recurrence for the polynomials that are orthonormal over `x`.

    The first pair is the centre of x and the constant polynomial. Each later one holds the weights
    of the lower polynomials to subtract from x times the last, and the norm to divide by.
    """
    centre = x.mean(keepdims=True)
    basis = np.full((len(x), degree + 1), len(x) ** -0.5)
    steps = [(centre, len(x) ** -0.5)]
    for k in range(1, degree + 1):
        column = (x - centre) * basis[:, k - 1]
        weights = column @ basis[:, :k]
        weights += (column - basis[:, :k] @ weights) @ basis[:, :k]  # twice, against rounding
        column -= basis[:, :k] @ weights
        steps.append((weights, float(np.linalg.norm(column))))
        basis[:, k] = column / steps[-1][1]
    return steps
