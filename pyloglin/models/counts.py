"""The counts that a model of a table is fitted to."""

from numbers import Real
from typing import Any

import numpy as np

from pyloglin.errors import DataError
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.cells import cell_mask
from pyloglin.tables.table import Table


def require_table(table: object) -> Table:
    if not isinstance(table, Table):
        raise DataError(
            f"A Table is needed, not {type(table).__name__}. Make one with Table(array, dims), "
            "Table.from_frame, Table.from_crosstab or read_table."
        )
    return table


def require_counts(table: object, purpose: str) -> Table:
    """A table whose counts may be taken for independent cases."""
    if isinstance(table, SurveyTable):
        raise DataError(
            f"{purpose} would take a survey's weighted counts for independent cases. Fit models to "
            "the table and compare() them, or pass table.rescaled to ignore the design."
        )
    table = require_table(table)
    table._warn_if_adjusted()
    return table


def prepare_counts(
    table: Table, add: float = 0.0, structural_zeros: Any = None
) -> tuple[Table, tuple[str, ...]]:
    """The table with further structural zeros and `add` in its other cells, and notes to say so."""
    table = require_table(table)
    if isinstance(add, bool) or not isinstance(add, Real) or not 0 <= float(add) < np.inf:
        raise DataError(f"add={add!r} must be a finite number, 0 or more, such as 0.5.")
    if add and isinstance(table, SurveyTable):
        raise DataError(
            "add= has no meaning for a survey, whose errors come from its records. "
            "Merge sparse levels."
        )
    notes = []
    if table.n_dropped:
        notes.append(f"Rows dropped for missing values: {table.n_dropped:,}.")
    zeros = table.structural_zeros
    if structural_zeros is not None:
        table = table.with_structural_zeros(
            cell_mask(table, structural_zeros) | (False if zeros is None else zeros)
        )
        zeros = table.structural_zeros
    if not (table.total if zeros is None else table.counts[~zeros].sum()):
        raise DataError(
            "The table is empty: every cell is zero or a structural zero, so there is nothing to "
            "fit. Check the count column and any subset taken."
        )
    if zeros is not None:
        held = table.counts[zeros].sum()
        cases = f", and the {held:,.10g} cases in them" if held else ""
        notes.append(f"Structural zeros left out: {zeros.sum():,}{cases}.")
    if add:
        table = table._adjust(
            table.counts + (add if zeros is None else add * ~zeros), table._adjusted
        )
        notes.append(f"{add:g} was added to every cell, and is counted in N.")
    return table, tuple(notes)
