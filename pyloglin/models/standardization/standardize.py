"""Marginal standardization, or raking (Smith 1976; Deming and Stephan 1940)."""

from collections.abc import Sequence
from typing import Any

from pyloglin.advice import advice
from pyloglin.algebra.estimates import Control
from pyloglin.errors import ConvergenceWarning, DataWarning, check_flags, warn, warn_unused
from pyloglin.fitting.call import Call
from pyloglin.fitting.counts import leave_out, require_table
from pyloglin.fitting.engines import EngineName
from pyloglin.models.standardization.raking import RakingSpec
from pyloglin.models.standardization.table import StandardizedTable
from pyloglin.models.standardization.targets import margin_cells, read_targets
from pyloglin.tables.cells import cell_mask
from pyloglin.tables.table import Table


def standardize(
    table: Table,
    targets: Any = None,
    *,
    total: float | None = None,
    within: str | Sequence[str] | None = None,
    rescale: bool = False,
    engine: EngineName = "native",
    tol: float = Control.tol,
    max_iter: int = Control.max_iter,
) -> StandardizedTable:
    """Scale a table to target margins, keeping its odds ratios and its zeros.

    Parameters
    ----------
    table : Table
        Counts.
    targets : dict, list or Table, optional
        Maps a variable, or a tuple of them, to "equal", "observed", or counts or proportions: a
        Series, dict, DataFrame or Table, matched by label, or an array in the order of the levels.
        A variable with no target is free. `targets` may also list margins to make equal, or be a
        Table whose one-way margins to take. By default each variable's levels are made equal.
    total : float, optional
        The sum of the result: by default that of the targets, or else of the table.
    within : str or list of str, optional
        Layers in each of which the targets are to hold. They are of equal size unless they have a
        target.
    rescale : bool, default False
        Scale targets in counts to the total of the first. Otherwise they must have one total.
    engine : {"native", "r"}, default "native"
        Where the work is done.
    tol : float, default 1e-9
        Bounds the relative error.
    max_iter : int, default 1000
        The most iterations to take.

    Returns
    -------
    StandardizedTable
        The scaled counts, and how they were reached.

    Raises
    ------
    DataError
        If the targets cannot be met.

    Examples
    --------
    >>> table = ll.datasets.load("abortion_children").margin("abortion", "schooling")
    >>> even = ll.standardize(table, total=100)
    >>> even.margin("schooling").counts.round(2)
    array([33.33, 33.33, 33.33])
    """
    call = Call.of(standardize, **locals())
    check_flags(rescale=rescale)
    if rescale and targets is None:
        warn_unused("rescale", "no targets were given")
    table, notes = leave_out(require_table(table), None)
    shares, total = read_targets(table, call["targets"], total, call["within"], rescale)
    spec = RakingSpec(table, shares, total, Control(tol, max_iter), notes)
    result = StandardizedTable._of(spec, engine, call)
    if not result.converged:
        warn(
            f"The standardization did not converge ({result.method}): a margin is "
            f"{result.margin_error:.2g} of its target away. Raise max_iter (now {max_iter}), "
            "shrink the table, or check that the targets are possible.",
            ConvergenceWarning,
        )
    if not table.counts.all():
        _warn_of_zeros(spec)
    return result


def _warn_of_zeros(spec: RakingSpec) -> None:
    table = spec.table
    empty = (table.counts == 0) & ~cell_mask(table, table.structural_zeros)
    for target in spec.targets.values():
        empty &= target > 0
    if empty.any():
        warn(
            f"Sampling zeros stay zero, which can exaggerate the association: "
            f"{margin_cells(table, tuple(range(empty.ndim)), empty)}. "
            + advice(
                "Standardize shrink(table).table instead, or declare them structural zeros.",
                "Standardize the CSV output of `pyloglin shrink` instead, or give "
                "--structural-zero.",
            ),
            DataWarning,
        )
