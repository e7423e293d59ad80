"""Where the numbers of R's `loglin` mislead, found by fitting the model properly too."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyloglin.arrays import Axes, Floats
from pyloglin.errors import (
    BoundaryWarning,
    Caution,
    ConvergenceWarning,
    DataWarning,
    InferenceWarning,
    PyloglinError,
    listing,
)
from pyloglin.fitting.call import Call
from pyloglin.models.loglinear.fit import LoglinFit
from pyloglin.models.loglinear.function import loglin
from pyloglin.results.fit import fit_quietly
from pyloglin.tables.table import Table

# R's defaults always leave some error. These are the sizes at which it would show in print.
_CELL_ERROR = 0.01
_DEVIANCE_ERROR = 0.005


@dataclass(frozen=True, eq=False)
class Run:
    """A call of `loglin` and how it ended. `labelled` says that it was given a Table."""

    table: Table
    margins: list[Axes]
    counts: Floats
    seed: Floats
    fitted: Floats
    cycles: int
    settled: bool
    labelled: bool

    @property
    def model(self) -> list[list[str]]:
        return [[self.table.names[axis] for axis in margin] for margin in self.margins]

    @property
    def call(self) -> str:
        """The call that gives the right numbers."""
        table = "table"
        if not self.labelled:
            sizes = zip(self.table.names, self.table.shape, strict=True)
            dims = ", ".join(f"{name!r}: range(1, {size + 1})" for name, size in sizes)
            table = f"pyloglin.Table(table, {{{dims}}})"
        zeros = self.table.structural_zeros
        usual = (self.seed == (1 if zeros is None else ~zeros)).all()
        return f"pyloglin.loglin({table}, {self.model}{'' if usual else ', start=start'})"


def cautions(run: Run, result: Mapping[str, Any]) -> Iterator[Caution]:
    """Each way in which `result` misleads, with the right values."""
    try:
        start = run.seed / run.seed.max()
        right = fit_quietly(LoglinFit, Call.of(loglin, run.table, run.model, start=start), "native")
    except PyloglinError as error:
        ending = "" if run.settled else " did not converge, and"
        yield InferenceWarning, f"R's algorithm{ending} could not be checked. {error}"
        return
    remedy = (
        f"The right values are lrt {right.deviance:.6g}, pearson {right.pearson:.6g} and "
        f"df {right.df_resid}, from {run.call}."
        if right.converged
        else f"{run.call} does not converge either."
    )
    for category, message in _faults(run, result, right):
        yield category, f"{message} {remedy}"


def _faults(run: Run, result: Mapping[str, Any], right: LoglinFit) -> Iterator[Caution]:
    structural = run.seed == 0
    if stray := run.counts[structural].sum():
        message = (
            f"Cells where start is 0 hold counts of {stray:,.10g}, which R leaves in the margins, "
            f"so its fit and its lrt of {result['lrt']:.6g} are wrong. Set those counts to 0."
        )
        yield DataWarning, message
    if structural.any():
        message = (
            f"R's df of {result['df']} makes no allowance for structural zeros, of which there are "
            f"{structural.sum():,}, and its param is not finite."
        )
        yield InferenceWarning, message
    exact = right.fitted.counts
    forced = (exact == 0) & ~structural
    if forced.any():
        cells = listing((f"[{c}]" for c in run.table.cell_labels(forced)), total=int(forced.sum()))
        creeping = run.fitted[forced].any()
        cause = (
            "R's fit only creeps towards that, so its lrt and param depend on iter"
            if creeping
            else "A margin is empty, so R's pearson and param are not finite"
        )
        message = (
            f"No ordinary maximum-likelihood estimate exists, as these cells must be fitted as "
            f"zero: {cells}. {cause}, and its df of {result['df']} counts those cells."
        )
        yield BoundaryWarning, message
        if creeping:
            return
    if stray:
        return
    error = np.abs(run.fitted[exact > 0] / exact[exact > 0] - 1).max()
    if (
        not run.settled
        or error > _CELL_ERROR
        or abs(result["lrt"] - right.deviance) > _DEVIANCE_ERROR + 1e-12 * run.counts.sum()
    ):
        cause = (
            f"stopped early, after {run.cycles} cycles, because eps is an absolute error"
            if run.settled
            else f"did not converge to eps in iter={run.cycles} cycles"
        )
        message = (
            f"R's algorithm {cause}: its lrt is {result['lrt']:.6g}, and its fitted counts are "
            f"up to {error:.1%} off."
        )
        yield ConvergenceWarning, message
