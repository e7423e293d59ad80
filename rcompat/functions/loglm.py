"""MASS's `loglm`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.algebra.estimates import Control
from pyloglin.errors import DataWarning, ModelError, check_whole, listing, warn
from pyloglin.fitting.engines import EngineName
from pyloglin.formula.parser import parse
from pyloglin.formula.tree import Binary, Name, Number, deparse, walk
from pyloglin.formula.values import Matrix
from pyloglin.models.loglinear.fit import LoglinFit
from pyloglin.models.loglinear.function import loglin
from pyloglin.models.loglinear.notation import Model
from pyloglin.tables.table import Table
from rcompat.functions import arguments
from rcompat.functions.arguments import NaAction, as_start, matched_as_in_r, no_effect
from rcompat.functions.rows import Rows, variable_name

_CYCLES = 40  # MASS's default
_FINEST = 1e-13  # rounding keeps a smaller relative error from being met


@matched_as_in_r
def loglm(
    formula: str,
    data: Any,
    subset: Any = None,
    na_action: NaAction | None = None,
    *,
    start: Any = None,
    fitted: bool = False,
    keep_frequencies: bool = False,
    param: bool = True,
    eps: float = 0.1,
    iter: int = _CYCLES,
    print: bool = False,
    engine: EngineName = "native",
) -> LoglinFit:
    """Fit a log-linear model: `pyloglin.loglin` under the arguments of MASS's ``loglm``.

    A frame's rows are summed in each cell, and a cell on no row is a sampling zero. R does
    otherwise in both cases, so each gets a warning.

    Parameters
    ----------
    formula : str
        "~ a*b + c" or "~ 1*2 + 3" for a table or an array, and "Freq ~ a*b + c" for a frame.
    data : Table, array_like or DataFrame
        The counts. The fit's variables are in the frame's order.
    subset : str or array_like, optional
        For a frame: a condition, truth values, or row numbers from 1.
    na_action : {"na.omit", "na.exclude", "na.fail"}, optional
        By default, a frame's rows with a missing value are dropped with a warning. "na.fail"
        refuses them.
    start : array_like, optional
        The table from which fitting starts. Its zeros are structural. With a frame, its variables
        are in the formula's order, as in R.
    fitted, keep_frequencies, param : bool
        Accepted. The fit always holds what these ask R for.
    eps : float, default 0.1
        The margins are fitted at least this closely, as far as rounding allows.
    iter : int, default 40
        The fit runs to convergence, so fewer cycles than the default have no effect, and warn.
    print : bool, default False
        It has no effect, and warns. The fit's ``summary()`` gives its iterations.
    engine : {"native", "r"}, default "native"
        Which engine fits the model.

    Returns
    -------
    LoglinFit
        As from `pyloglin.loglin`, so it has converged and its df allow for zeros.

    Examples
    --------
    >>> rcompat.loglm("~ country * (father + son)", ll.datasets.load("yamaguchi")).df_resid
    48
    """
    check_whole("iter", iter, 1)
    no_effect("iter", iter < _CYCLES, "the fit runs to convergence. See rcompat.loglin")
    no_effect("print", print, "see the fit's summary() for its iterations")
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
        arguments.check_na_action(na_action, may_pass=True)
        no_effect("na_action", na_action is not None, "a table has no missing values")
        table = arguments.as_table(data, "data")
        model = _with_names(formula, table)
    tol = min(Control.tol, max(arguments.as_tolerance("eps", eps) / (table.total or 1), _FINEST))
    most = max(iter, Control.max_iter)
    return loglin(table, model, start=as_start(table, start), tol=tol, max_iter=most, engine=engine)


def _with_names(text: str, table: Table) -> str:
    """The formula with each number, but for a power, replaced by that variable's name."""
    formula = parse(text)
    nodes = list(walk(formula.right))
    powers = [node.right for node in nodes if isinstance(node, Binary) and node.operator == "^"]
    exponents = {part.span for power in powers for part in walk(power)}
    for node in reversed(nodes):
        if isinstance(node, Number) and node.span not in exponents:
            name = table.names[arguments.position("The formula", node.value, len(table.names))]
            text = text[: node.span[0]] + deparse(Name(name)) + text[node.span[1] :]
    return text


def _of_frame(rows: Rows, start: Any) -> tuple[Table, Model]:
    """The table and the margins of a formula on a frame, with warnings where R would differ."""
    if rows.counts is None or isinstance(rows.counts, Matrix):
        raise ModelError(
            "With a frame the formula needs one column of counts on its left, as in 'Freq ~ a + b'."
            " For a row a person, pass xtabs('~ a + b', frame)."
        )
    rows.settle_levels((), drop_unused=False)
    table = rows.table(rows.counts)
    rows_per_cell = rows.table(None).counts
    like_r = "rcompat.gnm(formula, family='poisson', data=frame) fits the rows as R does."
    if repeated := np.count_nonzero(rows_per_cell > 1):
        warn(
            f"Cells on several rows were summed ({repeated:,} of them). R's loglm keeps the rows "
            f"apart, so its deviance and df differ. {like_r}",
            DataWarning,
        )
    absent = rows_per_cell == 0
    if start is not None:
        absent &= as_start(table, start) > 0
    if absent.any():
        cells = listing((f"[{c}]" for c in table.cell_labels(absent)), total=int(absent.sum()))
        warn(
            f"Cells on no row were taken as sampling zeros: {cells}. R's loglm makes them "
            f"structural zeros, as zeros in start do here. {like_r}",
            DataWarning,
        )
    return table, [[variable_name(node) for node in term] for term in rows.terms.terms]
