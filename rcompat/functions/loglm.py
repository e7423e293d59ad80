"""MASS's `loglm`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.algebra.estimates import Control
from pyloglin.errors import (
    DataWarning,
    ModelError,
    check_choice,
    check_flags,
    check_whole,
    listing,
    warn,
)
from pyloglin.formula.parser import parse
from pyloglin.formula.tree import Binary, Name, Number, deparse, walk
from pyloglin.formula.values import Matrix
from pyloglin.models.loglinear.fit import LoglinFit
from pyloglin.models.loglinear.function import loglin
from pyloglin.models.loglinear.notation import Model
from pyloglin.tables.table import Table
from rcompat.functions.arguments import (
    as_start,
    as_table,
    bound,
    flag,
    matched_as_in_r,
    no_effect,
    position,
)
from rcompat.functions.rows import Rows, variable_name

_CYCLES = 40
_FINEST = 1e-13  # rounding keeps a smaller relative error from being met


@matched_as_in_r
def loglm(
    formula: str,
    data: Any,
    subset: Any = None,
    na_action: str | None = None,
    *,
    start: Any = None,
    fitted: bool = False,
    keep_frequencies: bool = False,
    param: bool = True,
    eps: float = 0.1,
    iter: int = _CYCLES,
    print: bool = False,
    engine: str = "native",
) -> LoglinFit:
    """Fit "~ a*b + c" or "~ 1*2 + 3" to a table or an array, or "Freq ~ a*b + c" to a frame.

    The result is that of `pyloglin.loglin`, so it has converged and its df allow for zeros. It
    always holds what `fitted`, `keep_frequencies` and `param` ask R for. The zeros of `start` are
    structural. A frame's rows are summed in each cell, and a cell on no row is a sampling zero;
    R does otherwise in both cases, so each gets a warning. The fit's variables are in the frame's
    order, but an array given as `start` follows the formula's, as in R.
    """
    check_flags(fitted=fitted, keep_frequencies=keep_frequencies, param=param)
    check_whole("iter", iter, 1)
    no_effect("iter", iter < _CYCLES, "the fit runs to convergence. See rcompat.loglin")
    no_effect("print", flag("print", print), "see the fit's summary() for its iterations")
    model: Model
    if isinstance(data, pd.DataFrame | Mapping):
        rows = Rows(formula, data, subset, na_action, keep_missing=False)
        table, model = _of_frame(rows, start)
        if start is not None:
            start = table.with_counts(as_start(table, start))
        # In the frame's order, so that fits can be compared however their formulas are ordered.
        columns = [name for name in rows.scope.columns if name in table.names]
        table = table.margin(columns, [name for name in table.names if name not in columns])
    elif subset is not None:
        raise ModelError("subset picks rows of a frame. For a table use table.subset().")
    else:
        check_choice("na_action", na_action, (None, "na.omit", "na.exclude", "na.fail", "na.pass"))
        no_effect("na_action", na_action is not None, "a table has no missing values")
        table = as_table(data, "data")
        model = _with_names(formula, table)
    tol = min(Control.tol, max(bound("eps", eps) / (table.total or 1), _FINEST))
    most = max(iter, Control.max_iter)
    return loglin(table, model, start=as_start(table, start), tol=tol, max_iter=most, engine=engine)


def _with_names(text: str, table: Table) -> str:
    """The formula with each number, but for a power, replaced by that variable's name."""
    formula = parse(text)
    nodes = list(walk(formula.right))
    powers = [node.right for node in nodes if isinstance(node, Binary) and node.operator == "^"]
    spared = {part.span for power in powers for part in walk(power)}
    for node in reversed(nodes):
        if isinstance(node, Number) and node.span not in spared:
            name = table.names[position("The formula", node.value, len(table.names))]
            text = text[: node.span[0]] + deparse(Name(name)) + text[node.span[1] :]
    return text


def _of_frame(rows: Rows, start: Any) -> tuple[Table, Model]:
    if rows.counts is None or isinstance(rows.counts, Matrix):
        raise ModelError(
            "With a frame the formula needs one column of counts on its left, as in 'Freq ~ a + b'."
            " For a row a person, pass xtabs('~ a + b', frame)."
        )
    rows.settle_levels((), drop_unused=False)
    table, filled = rows.table(rows.counts), rows.table(None).counts
    like_r = "rcompat.gnm(formula, family='poisson', data=frame) fits the rows as R does."
    if repeated := np.count_nonzero(filled > 1):
        warn(
            f"Cells on several rows were summed ({repeated:,} of them). R's loglm keeps the rows "
            f"apart, so its deviance and df differ. {like_r}",
            DataWarning,
        )
    absent = filled == 0 if start is None else (filled == 0) & (as_start(table, start) > 0)
    if absent.any():
        cells = listing((f"[{c}]" for c in table.cell_labels(absent)), total=int(absent.sum()))
        warn(
            f"Cells on no row were taken as sampling zeros: {cells}. R's loglm makes them "
            f"structural zeros, as zeros in start do here. {like_r}",
            DataWarning,
        )
    return table, [[variable_name(node) for node in term] for term in rows.terms.terms]
