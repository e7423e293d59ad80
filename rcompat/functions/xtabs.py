"""R's `xtabs`."""

from typing import Any

import numpy as np

from pyloglin.errors import DataError, DataWarning, ModelError, warn
from pyloglin.fitting.counts import require_counts
from pyloglin.formula.tree import names_in
from pyloglin.formula.values import Matrix, spell_level
from pyloglin.tables.levels import as_list
from pyloglin.tables.table import Table
from pyloglin.tables.tabulate import unused_counts
from rcompat.functions.arguments import NaAction, matched_as_in_r
from rcompat.functions.rows import Rows


@matched_as_in_r
def xtabs(
    formula: str = "~ .",
    data: Any = None,
    subset: Any = None,
    sparse: bool = False,
    na_action: NaAction | None = None,
    addNA: bool = False,
    exclude: Any = None,
    drop_unused_levels: bool = False,
) -> Table:
    """Cross-classify a frame, as R's ``xtabs`` does.

    Parameters
    ----------
    formula : str, default "~ ."
        "~ a + b" counts rows, and "Freq ~ a + b" sums a column of counts.
    data : DataFrame, dict of columns or Table
        The variables. A table's counts are called "Freq".
    subset : str or array_like, optional
        A condition such as "age > 30", truth values, or row numbers from 1.
    sparse : bool, default False
        Must be False, since a `Table` is dense.
    na_action : {"na.omit", "na.exclude", "na.fail", "na.pass"}, optional
        By default, rows with a missing value are dropped with a warning. "na.fail" refuses them.
        "na.pass" needs `addNA`.
    addNA : bool, default False
        Count missing values under the level "<NA>".
    exclude : label or list, optional
        Levels to leave out.
    drop_unused_levels : bool, default False
        Leave out the levels of a categorical column that are on no row.

    Returns
    -------
    Table
        Its levels are R's: text, sorted as R sorts it unless the column is categorical.

    Examples
    --------
    >>> cells = ll.datasets.frame("yamaguchi")
    >>> rcompat.xtabs("count ~ country", cells).dims
    {'country': ['Japan', 'UK', 'US']}
    """
    if sparse:
        raise ModelError("sparse=True cannot be honoured, as a Table is dense. Leave it out.")
    if na_action == "na.pass" and not addNA:
        raise ModelError("To count missing values, as na.pass does, pass addNA=True.")
    if isinstance(data, Table):
        if require_counts(data, "xtabs").structural_zeros is not None:
            raise DataError("xtabs would lose the table's structural zeros. Use table.margin().")
        data = data.to_frame()
        if "Freq" not in data:
            data = data.rename(columns={data.columns[-1]: "Freq"})
    rows = Rows(formula, data, subset, na_action, keep_missing=addNA)
    for term in rows.terms.terms:
        if len(term) > 1:
            raise rows.formula.error(term[1], "xtabs takes no interactions. Join variables by +.")
    if rows.counts is None:
        for name in unused_counts(rows.scope.frame, [*names_in(rows.formula.right), *rows.factors]):
            message = f"Each row was counted once, though column {name!r} looks like counts."
            warn(f"{message} To use it, put it on the formula's left side.", DataWarning)
    excluded = [] if exclude is None else [spell_level(level) for level in as_list(exclude)]
    rows.settle_levels(excluded, drop_unused_levels)
    if not isinstance(rows.counts, Matrix):
        return rows.table(rows.counts)
    layers = [rows.table(column) for column in rows.counts.values.T]
    name = f"Var{len(rows.factors) + 1}"
    while name in rows.factors:
        name += "_"
    stacked = np.stack([layer.counts for layer in layers], axis=-1)
    return Table(stacked, {**layers[0].dims, name: rows.counts.names})
