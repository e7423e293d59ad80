"""The specification of a hierarchical log-linear model."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from pyloglin.algebra.estimates import Control, Estimates, Parameters
from pyloglin.algebra.families import POISSON
from pyloglin.algebra.hierarchy import Margins, closure
from pyloglin.algebra.terms import Constant, Term, add, lookup
from pyloglin.arrays import Floats
from pyloglin.errors import DataError, ModelError, check_whole, warn_unused
from pyloglin.fitting.call import Call
from pyloglin.fitting.counts import prepare_counts, require_table
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.fitting.spec import Spec
from pyloglin.fitting.survey_options import SurveyOptions, of_table
from pyloglin.models.loglinear.notation import Model, read_margins, write_margins
from pyloglin.solvers.loglinear import hierarchical
from pyloglin.tables.cells import cell_mask, cell_values, warn_if_by_position
from pyloglin.tables.table import Table

# Beyond these, the product of two fitted counts would overflow.
_LARGEST_OFFSET = 300
_LARGEST_START = 1e130


@dataclass(frozen=True, eq=False, kw_only=True)
class HierarchicalSpec(Spec):
    """log m = log start + the terms that `margins` imply.

    `start` has the table's shape and is 0 at structural zeros; None stands for all 1.
    """

    table: Table
    margins: Margins
    start: Floats | None = None

    counts_df_by_cells = True

    @cached_property
    def counts(self) -> Floats:
        """The counts to fit, in the table's shape: 0 at structural zeros."""
        counts = self.response.reshape(self.table.shape)
        return counts if self.start is None else np.where(self.start > 0, counts, 0.0)

    def unweighted(self) -> "HierarchicalSpec":
        """The model with the same parameters and deviance whose weights are all 0 or 1.

        Its means are this model's times the weights.
        """
        if self.weights is None or (self.weights == 1).all():
            return self
        weights = self.weights.reshape(self.table.shape)
        start = weights if self.start is None else weights * self.start
        response = self.response * self.weights
        return replace(self, response=response, weights=self.included * 1.0, start=start)

    def estimate_by(self, solver: Callable[["HierarchicalSpec"], Estimates]) -> Estimates:
        """The solvers of hierarchical models take any weights as an offset."""
        estimates = solver(self.unweighted())
        if self.weights is None:
            return estimates
        return replace(estimates, mean=estimates.mean / np.where(self.included, self.weights, 1))

    def weighted_means(self, estimates: Estimates) -> Floats:
        """The fitted counts of the `unweighted` model, in the table's shape."""
        return (estimates.mean * self.prior).reshape(self.table.shape)

    @property
    def margin_names(self) -> list[list[str]]:
        """The variables of each fitted margin."""
        return [[self.table.names[axis] for axis in margin] for margin in self.margins if margin]

    def checks(self, estimates: Estimates) -> dict[str, Any]:
        offset = np.zeros(1) if self.start is None else np.log(self.start.ravel()[self.included])
        return {"margins": self.margin_names, "offset": offset[offset != 0]}

    def solve(self) -> Estimates:
        return self.estimate_by(
            lambda spec: hierarchical.fit_hierarchical(
                spec.counts, spec.margins, spec.start, spec.control
            )
        )

    def solve_parameters(self, estimates: Estimates) -> Parameters:
        fitted = self.weighted_means(estimates)
        return hierarchical.hierarchical_parameters(fitted, self.margins, self.unweighted().start)

    def terms_beyond(self, smaller: Spec) -> str:
        if not isinstance(smaller, HierarchicalSpec):
            return ""
        shared = set(closure(smaller.margins))
        added = [term for term in closure(self.margins) if term not in shared]
        added.sort(key=len, reverse=True)
        return write_margins(added, self.table.names) if added else ""

    @cached_property
    def general(self) -> GeneralSpec:
        shape = self.table.shape
        codes = np.indices(shape).reshape(len(shape), -1)
        terms: list[Term] = []
        size = 0
        for term in closure(self.margins):
            # A cell with a first level has no parameter. For the rest, the first axis is fastest.
            sizes = [shape[axis] - 1 for axis in term]
            width = prod(sizes)
            if width:
                levels = codes[list(term)]
                places = np.cumprod([1, *sizes])[:-1] @ (levels - 1)
                terms.append(lookup(np.where(levels.all(axis=0), places, -1), width, size))
            size += width
        if self.start is not None:
            terms.append(Constant(np.log(np.where(self.start > 0, self.start, 1)).ravel()))
        common = {field.name: getattr(self, field.name) for field in fields(Spec)}
        return GeneralSpec(**common, term=add(*terms), names=tuple(map(str, range(size))))

    def with_margins(self, margins: Margins) -> "HierarchicalSpec":
        """Another model of the same data."""
        return replace(self, margins=margins, label=write_margins(margins, self.table.names))


def loglin_spec(call: Call) -> HierarchicalSpec:
    """The specification for a call of `loglin`."""
    options = {name: call[name] for name in ("add", "structural_zeros", "offset", "start")}
    control = Control(call["tol"], call["max_iter"])
    spec = hierarchical_spec(call["table"], call["model"], **options)
    spec = of_table(replace(spec, control=control), SurveyOptions.of(call.arguments))
    if call["seed"] is not None:
        check_whole("seed", call["seed"], 0)
    if call["seed"] and call["variance"] != "bootstrap":
        warn_unused("seed", "only a survey's bootstrap draws random numbers in this model")
    return spec


def hierarchical_spec(
    table: Table,
    model: Model,
    *,
    add: float = 0.0,
    structural_zeros: Any = None,
    offset: Any = None,
    start: Any = None,
) -> HierarchicalSpec:
    margins = read_margins(model, require_table(table).names)
    factors = _start_table(table, offset, start)
    by_cell = {"structural_zeros": structural_zeros, "offset": offset, "start": start}
    for option, given in by_cell.items():
        warn_if_by_position(table, given, option)
    if factors is not None:
        structural_zeros = cell_mask(table, structural_zeros) | (factors == 0)
    table, notes = prepare_counts(table, add, structural_zeros)
    if factors is not None and np.ptp(factors[factors > 0]) > 0:
        notes += ("The model has an offset.",)
    weights = None
    if table.structural_zeros is not None:
        weights = (~table.structural_zeros).astype(float)
        factors = weights if factors is None else factors * weights
    return HierarchicalSpec(
        label=write_margins(margins, table.names),
        family=POISSON,
        response=table.counts.ravel(),
        weights=None if weights is None else weights.ravel(),
        table=table,
        added=add,
        notes=notes,
        margins=margins,
        start=factors,
    )


def _start_table(table: Table, offset: Any, start: Any) -> Floats | None:
    if offset is not None and start is not None:
        raise ModelError("Give offset or start, not both: the offset is the log of the start.")
    if offset is not None:
        logs = cell_values(table, offset, "offset")
        with np.errstate(over="ignore"):
            factors = np.exp(logs)
        bad = ~(np.abs(logs) < _LARGEST_OFFSET) & ~np.isneginf(logs)
        rule = "offset must be a log between -300 and 300, or -inf for a structural zero"
    elif start is not None:
        factors = cell_values(table, start, "start")
        bad = ~((factors > 1 / _LARGEST_START) & (factors < _LARGEST_START)) & (factors != 0)
        rule = "start must be finite and not negative: 0, or between 1e-130 and 1e130"
    else:
        return None
    if bad.any():
        cell = table.cell_labels(bad, 1)[0]
        raise DataError(f"{rule}, but is not at {cell}. Correct that value.")
    return factors
