"""Where the numbers of R's `loglin` mislead, found by fitting the model properly too."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyloglin import errors
from pyloglin.arrays import Floats
from pyloglin.errors import BoundaryWarning, Caution, ConvergenceWarning, InferenceWarning, listing
from pyloglin.fitting.call import Call
from pyloglin.models.loglinear.fit import LoglinFit
from pyloglin.models.loglinear.function import loglin
from pyloglin.results.fit import fit_quietly
from pyloglin.tables.table import Table

# R's defaults always leave some error. These are the sizes at which it would show in print.
_CELL_ERROR = 0.01
_DEVIANCE_ERROR = 0.005
# The deviance's own rounding error, for each unit of the table's total.
_DEVIANCE_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Run:
    """A call of `rcompat.loglin` and how it ended. `labelled` says that it was given a Table."""

    table: Table
    model: list[list[str]]
    counts: Floats
    start: Floats
    fitted: Floats
    cycles: int
    converged: bool
    labelled: bool

    @property
    def call(self) -> str:
        """The call that gives the right numbers."""
        table = "table"
        if not self.labelled:
            sizes = zip(self.table.names, self.table.shape, strict=True)
            dims = ", ".join(f"{name!r}: range(1, {size + 1})" for name, size in sizes)
            table = f"pyloglin.Table(table, {{{dims}}})"
        zeros = self.table.structural_zeros
        usual = (self.start == (1 if zeros is None else ~zeros)).all()
        return f"pyloglin.loglin({table}, {self.model}{'' if usual else ', start=start'})"


def cautions(run: Run, result: Mapping[str, Any]) -> Iterator[Caution]:
    """Each way in which `result` misleads, with the right values."""
    try:
        call = Call.of(loglin, run.table, run.model, start=run.start / run.start.max())
        proper = fit_quietly(LoglinFit, call, "native")
    except errors.PyloglinError as error:
        ending = "" if run.converged else " did not converge, and"
        yield InferenceWarning, f"R's algorithm{ending} could not be checked. {error}"
        return
    remedy = (
        f"The right values are lrt {proper.deviance:.6g}, pearson {proper.pearson:.6g} and "
        f"df {proper.df_resid}, from {run.call}."
        if proper.converged
        else f"{run.call} does not converge either."
    )
    for category, message in _faults(run, result, proper):
        yield category, f"{message} {remedy}"


def _faults(run: Run, result: Mapping[str, Any], proper: LoglinFit) -> Iterator[Caution]:
    structural = run.start == 0
    if stray := run.counts[structural].sum():
        message = (
            f"Cells where start is 0 hold counts of {stray:,.10g}, which R leaves in the margins, "
            f"so its fit and its lrt of {result['lrt']:.6g} are wrong. Set those counts to 0."
        )
        yield errors.DataWarning, message
    if structural.any():
        message = (
            f"R's df of {result['df']} makes no allowance for structural zeros, of which there are "
            f"{structural.sum():,}, and its param is not finite."
        )
        yield InferenceWarning, message
    exact = proper.fitted.counts
    forced = (exact == 0) & ~structural
    if forced.any():
        cells = listing((f"[{c}]" for c in run.table.cell_labels(forced)), total=int(forced.sum()))
        still_positive = run.fitted[forced].any()
        cause = (
            "R's fit only creeps towards that, so its lrt and param depend on iter"
            if still_positive
            else "A margin is empty, so R's pearson and param are not finite"
        )
        message = (
            f"No ordinary maximum-likelihood estimate exists, as these cells must be fitted as "
            f"zero: {cells}. {cause}, and its df of {result['df']} counts those cells."
        )
        yield BoundaryWarning, message
        if still_positive:
            return
    if stray:
        return
    error = np.abs(run.fitted[exact > 0] / exact[exact > 0] - 1).max()
    allowed = _DEVIANCE_ERROR + _DEVIANCE_ROUNDING * run.counts.sum()
    if not run.converged or error > _CELL_ERROR or abs(result["lrt"] - proper.deviance) > allowed:
        cause = (
            f"stopped early, after {run.cycles} cycles, because eps is an absolute error"
            if run.converged
            else f"did not converge to eps in iter={run.cycles} cycles"
        )
        message = (
            f"R's algorithm {cause}: its lrt is {result['lrt']:.6g}, and its fitted counts are "
            f"up to {error:.1%} off."
        )
        yield ConvergenceWarning, message
