"""The counts that a model of a table is fitted to."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from pyloglin.arrays import Floats
from pyloglin.errors import DataError, DataWarning, warn
from pyloglin.survey.design import SurveyDesign
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.cells import cell_mask
from pyloglin.tables.screening.many_levels import MANY_LEVELS, check_table_levels
from pyloglin.tables.screening.weights import are_fractional
from pyloglin.tables.table import Table


def require_table(table: object) -> Table:
    if isinstance(table, SurveyDesign):
        raise DataError("A Table is needed, not a SurveyDesign. Pass design.table(variables).")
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
    table._warn_unless_cases()
    return table


def usable_counts(table: Table) -> Floats:
    """The counts, with 0 in structural zeros."""
    zeros = table.structural_zeros
    return table.counts if zeros is None else np.where(zeros, 0.0, table.counts)


def leave_out(table: Table, cells: Any) -> tuple[Table, tuple[str, ...]]:
    """The table with any `cells` as further structural zeros, and notes on all that it lacks."""
    if cells is not None:
        both = cell_mask(table, cells) | cell_mask(table, table.structural_zeros)
        table = table._with_zeros(both)
    if not usable_counts(table).any():
        raise DataError(
            "The table is empty: every cell is zero or a structural zero, so there is nothing to "
            "fit. Check the count column and any subset taken."
        )
    notes = [f"Rows dropped for missing values: {table.n_dropped:,}."] if table.n_dropped else []
    if (zeros := table.structural_zeros) is not None:
        lost = table.counts[zeros].sum()
        cases = f", and the {lost:,.10g} cases in them" if lost else ""
        notes.append(f"Structural zeros left out: {zeros.sum():,}{cases}.")
    return table, tuple(notes)


def level_cautions(table: Table, used: Iterable[str], *, refuse: bool = True) -> list[str]:
    """Cautions for an identifier or a continuous variable among those `used`.

    With `refuse`, one that would make a fit slow is a `LimitError`.
    """
    if max(table.shape) < MANY_LEVELS:
        return []
    counts = table._unweighted if isinstance(table, SurveyTable) else table.counts
    of_cases = table._caution() is None and not are_fractional(counts)
    return check_table_levels(counts, table.dims, used, of_cases=of_cases, refuse=refuse)


def fraction_notes(table: Table) -> list[str]:
    """A note for counts that are not whole, if they were given as cases and so bring no warning."""
    if any(table._provenance) or not are_fractional(table.counts):
        return []
    return [
        "The counts are not whole numbers, and were taken for cases. If they are sums of "
        "sampling weights, tests and errors need a SurveyDesign."
    ]


def prepare_counts(
    table: Table, add: float = 0.0, structural_zeros: Any = None
) -> tuple[Table, tuple[str, ...]]:
    """Check the user's table, and apply the options that every model of counts takes.

    It warns of a variable that looks like an identifier, and refuses a table without cases.

    Parameters
    ----------
    table : Table
        As the user gave it. Anything else is a `DataError`.
    add : float
        A constant for every cell but the structural zeros.
    structural_zeros : optional
        Cells to leave out beside the table's own, in any form that `cell_mask` reads.

    Returns
    -------
    table : Table
        Of the same shape. Its structural zeros keep their counts, so give them a weight of 0.
    notes : tuple of str
        What was done, for `Spec.notes`.
    """
    table = require_table(table)
    if isinstance(add, bool) or not isinstance(add, Real) or not 0 <= float(add) < np.inf:
        raise DataError(f"add={add!r} must be a finite number, 0 or more, such as 0.5.")
    if add and isinstance(table, SurveyTable):
        raise DataError(
            "add= has no meaning for a survey, whose errors come from its records. "
            "Merge sparse levels."
        )
    cautions = level_cautions(table, table.names)
    for caution in cautions:
        warn(caution, DataWarning)
    table, notes = leave_out(table, structural_zeros)
    notes += (*cautions, *fraction_notes(table))
    if add:
        counted = ~cell_mask(table, table.structural_zeros)
        table = table._adjust(table.counts + add * counted, table._adjusted)
        notes += (f"{add:g} was added to every cell, and is counted in N.",)
    return table, notes
