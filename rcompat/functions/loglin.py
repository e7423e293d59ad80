"""R's `loglin`: proportional fitting that stops where Haberman's (1972) algorithm does."""

import builtins
from math import prod
from typing import Any

import numpy as np

from pyloglin.algebra.hierarchy import closure, count_parameters, maximal
from pyloglin.arrays import Axes, Floats, Ints
from pyloglin.errors import ModelError, check_whole, warn
from pyloglin.fitting.counts import require_counts
from pyloglin.formula.tree import spell_number
from pyloglin.tables.levels import as_list
from pyloglin.tables.table import Table
from rcompat.functions.arguments import as_start, as_table, as_tolerance, matched_as_in_r, position
from rcompat.functions.loglin_cautions import Run, cautions


@matched_as_in_r
def loglin(
    table: Any,
    margin: Any,
    start: Any = None,
    fit: bool = False,
    eps: float = 0.1,
    iter: int = 20,
    param: bool = False,
    print: bool = True,
) -> dict[str, Any]:
    """Give the numbers of R's ``loglin``, with a warning and the right value where they mislead.

    For new work use `pyloglin.loglin`.

    Parameters
    ----------
    table : Table or array_like
        The counts.
    margin : list of lists
        The fitted margins. Variables go by name, or by position from 1.
    start : array_like, optional
        The table from which fitting starts, in the table's shape or flat in R's order. Its zeros
        are structural.
    fit : bool, default False
        Return the fitted counts too.
    eps : float, default 0.1
        Cycles stop when no margin was off by this much or more.
    iter : int, default 20
        The most cycles.
    param : bool, default False
        Return the parameters too.
    print : bool, default True
        Print the number of cycles and the last deviation.

    Returns
    -------
    dict
        It has "lrt", "pearson", "df" and "margin". `fit` adds "fit", of the same type as `table`.
        `param` adds "param", with an array for each term.

    Examples
    --------
    >>> result = rcompat.loglin([[10, 20], [30, 40]], [[1], [2]], print=False)
    >>> round(result["pearson"], 3), result["df"]
    (0.794, 1)
    """
    labelled = isinstance(table, Table)
    table = require_counts(as_table(table, "table"), "loglin")
    margins = _read_margins(table, margin)
    eps = as_tolerance("eps", eps)
    iter = int(iter) if isinstance(iter, float) and iter % 1 == 0 else iter  # as in iter=1e3
    check_whole("iter", iter, 1)
    counts = table.counts
    start = np.ones(table.shape) if start is None else as_start(table, start)
    if table.structural_zeros is not None:
        counts = counts * ~table.structural_zeros
        start = as_start(table, start * ~table.structural_zeros)  # refused if nothing is left

    fitted, deviations = _scale(counts, start, margins, eps, iter)
    if print:
        last = spell_number(float(f"{deviations[-1]:.7g}")) if deviations else ""
        builtins.print(f"{len(deviations)} iterations: deviation {last} ")
    positive = (counts > 0) & (fitted > 0)
    axis_names = table.names if labelled else range(1, counts.ndim + 1)
    with np.errstate(all="ignore"):
        log_ratios = np.log(counts[positive] / fitted[positive])
        result: dict[str, Any] = {
            "lrt": float(2 * np.sum(counts[positive] * log_ratios)),
            "pearson": float(np.sum((counts - fitted) ** 2 / fitted, where=start > 0)),
            "df": counts.size - count_parameters(table.shape, maximal(margins)),
            "margin": [[axis_names[axis] for axis in axes] for axes in margins],
        }
        if fit:
            result["fit"] = table._adjust(fitted, "fitted") if labelled else fitted
        if param:
            result["param"] = _parameters(np.log(fitted), margins, table.names)
    converged = not deviations or deviations[-1] < eps
    model = [[table.names[axis] for axis in axes] for axes in margins]
    run = Run(table, model, counts, start, fitted, len(deviations), converged, labelled)
    for category, message in cautions(run, result):
        warn(message, category)
    return result


def _read_margins(table: Table, margin: Any) -> list[Axes]:
    margins = []
    for keys in [] if margin is None else as_list(margin):
        axes = tuple(
            table.axis(key) if isinstance(key, str) else position("margin", key, len(table.dims))
            for key in as_list(keys)
        )
        if not axes or len(set(axes)) < len(axes):
            raise ModelError(f"The margin {keys!r} must name one or more variables, each once.")
        margins.append(axes)
    return margins


def _scale(
    counts: Floats, start: Floats, margins: list[Axes], eps: float, most: int
) -> tuple[Floats, list[float]]:
    """The fit, and for each cycle the largest error that a margin had before it was scaled.

    Cells are summed one by one in R's order, so that rounding too falls as it does there.
    """
    observed = counts.ravel("F")
    fitted = start.ravel("F") * (observed.cumsum()[-1] / start.ravel("F").cumsum()[-1])
    places = [_places(counts.shape, margin) for margin in margins]
    targets = [np.bincount(place, observed) for place in places]
    deviations: list[float] = []
    for _ in range(most if margins else 0):
        deviations.append(0.0)
        for place, target in zip(places, targets, strict=True):
            sums = np.bincount(place, fitted)
            deviations[-1] = max(deviations[-1], float(np.abs(sums - target).max()))
            fitted = fitted * target[place] / np.where(sums > 0, sums, 1)[place]
        if deviations[-1] < eps:
            break
    return fitted.reshape(counts.shape, order="F"), deviations


def _places(shape: Axes, margin: Axes) -> Ints:
    """The cell of the margin that each cell of the table falls in."""
    kept = [size if axis in margin else 1 for axis, size in enumerate(shape)]
    return np.broadcast_to(np.arange(prod(kept)).reshape(kept), shape).ravel("F")


def _parameters(logs: Floats, margins: list[Axes], names: tuple[str, ...]) -> dict[str, Any]:
    """Effects that sum to zero, each the mean of what the terms before it leave.

    As in R, a term of a variable with one level is left out.
    """
    effects: dict[str, Any] = {}
    for term in sorted(closure(maximal(margins)), key=lambda term: (len(term), term[::-1])):
        if any(logs.shape[axis] == 1 for axis in term):
            continue
        others = tuple(axis for axis in range(logs.ndim) if axis not in term)
        effect = logs.mean(axis=others, keepdims=True)
        logs = logs - effect
        name = ".".join(names[axis] for axis in term) or "(Intercept)"
        if name in effects:
            raise ModelError(f"Two terms would both be called {name!r}. Rename that variable.")
        effects[name] = effect.squeeze(others) if term else effect.item()
    return effects
