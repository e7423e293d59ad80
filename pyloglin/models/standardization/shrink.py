"""Pseudo-Bayes estimates of a table (Fienberg and Holland 1973; Smith 1976, equations 3 to 7)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyloglin.arrays import Floats
from pyloglin.display.page import Displayed, Page
from pyloglin.errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    InferenceWarning,
    ModelError,
    warn,
)
from pyloglin.fitting.call import Call
from pyloglin.fitting.counts import leave_out, require_table, usable_counts
from pyloglin.fitting.engines import get_engine
from pyloglin.models.loglinear.spec import HierarchicalSpec, hierarchical_spec
from pyloglin.models.standardization.targets import margin_cells
from pyloglin.results.fit import Fit
from pyloglin.results.identified import Quantity, quantity
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.cells import cell_mask, cell_values, warn_if_by_position
from pyloglin.tables.checks import checked_total
from pyloglin.tables.levels import as_list
from pyloglin.tables.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Shrinkage(Displayed):
    """The shrunk `table`: (1 - `weight`) times the data plus `weight` times the `prior`.

    `k` is the number of pseudocounts and `weight` is k / (`n` + k), where `n` is the number of
    cases. `prior` is scaled to the data's total, and `model` names it.
    """

    table: Table
    k: float
    weight: float
    n: float
    prior: Table
    model: str
    engine: str
    converged: bool
    _data: Table
    _towards: HierarchicalSpec | Floats
    call: Call

    def _on(self, engine: str) -> "Shrinkage":
        return _shrunk(self._data, self._towards, self.model, engine, self.call)

    def identified(self) -> dict[str, Quantity]:
        """The quantities on which any two right results must agree."""
        return {"k": quantity("parameter", self.k), "shrunk": quantity("fitted", self.table.counts)}

    def _heading(self) -> str:
        state = "" if self.converged else ", NOT CONVERGED"
        return (
            f"Shrunk towards {self.model}{state}: k = {self.k:,.2f} beside {self.n:,.10g} cases, "
            f"so the prior has weight {self.weight:.3g}"
        )

    def _page(self) -> Page:
        return replace(self.table._page(), heading=self._heading())

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.table}"


def shrink(table: Table, prior: Any = "independence", *, engine: str = "native") -> Shrinkage:
    """Move a table towards a prior, the further the better that fits, to fill sampling zeros.

    `prior` is "independence", "constant", a model as for `loglin`, a fit to a table, or a table
    on any scale. Structural zeros are left as they are. A prior equal to the data has infinite k.
    A survey's weighted table is shrunk as a sample of as many cases as it has records.
    """
    call = Call.of(shrink, table, prior)
    table, _ = leave_out(require_table(table), None)
    result = _shrunk(table, *_read_prior(table, call["prior"]), engine, call)
    if table._adjusted or (not isinstance(table, SurveyTable) and result.n < 1 + 1e-9):
        warn(
            f"Shrinking takes the total, {result.n:,.6g}, for the number of cases, but this table "
            f"is {table._adjusted or 'of proportions, or of one case'}. Use the observed counts.",
            InferenceWarning,
        )
    elif table._weighted:
        warn(table._weighted, InferenceWarning)
    if not result.converged:
        warn(f"The prior, {result.model}, did not converge. Use a simpler one.", ConvergenceWarning)
    if (empty := (result.table.counts == 0) & ~cell_mask(table, table.structural_zeros)).any():
        cause = "the prior is zero there too. Use a simpler prior, such as 'constant'"
        warn(
            f"Sampling zeros remain in {margin_cells(table, tuple(range(empty.ndim)), empty)}: "
            f"{cause if result.k else 'every case is in one cell, so k is 0'}.",
            DataWarning,
        )
    return result


def _read_prior(table: Table, prior: Any) -> tuple[HierarchicalSpec | Floats, str]:
    if isinstance(prior, str) or (
        isinstance(prior, list | tuple)
        and all(isinstance(name, str) for part in prior for name in as_list(part))
    ):
        named = {"independence": list(table.names), "constant": []}
        known = isinstance(prior, str) and prior in named
        if isinstance(prior, str) and not known and not set(prior) & set("{~"):
            raise ModelError(
                f"prior={prior!r} is not known. Use 'independence', 'constant', a model such as "
                "'{A,B}{C}', a fit or a table."
            )
        plain, model = table._plain(table.counts), named[str(prior)] if known else prior
        spec = hierarchical_spec(plain, model)
        return spec, str(prior) if known else spec.label
    label = "a given table"
    if isinstance(prior, Fit):
        if not isinstance(prior.fitted, Table) or not prior.converged:
            raise ModelError("A fit serves as a prior only if it is of a table, and converged.")
        prior, label = prior.fitted, prior.model
    if isinstance(prior, Table):
        prior = prior.with_counts(usable_counts(prior))
    values = cell_values(table, prior, "The prior")
    warn_if_by_position(table, prior, "a prior")
    values[cell_mask(table, table.structural_zeros)] = 0
    if not checked_total(values, "The prior", table._label):
        raise DataError("The prior is zero in every cell that counts. Give positive values.")
    return values, label


def _shrunk(
    table: Table, towards: HierarchicalSpec | Floats, model: str, engine: str, call: Call
) -> Shrinkage:
    pseudocounts, converged = get_engine(engine).pseudocounts, True
    counts, zeros = usable_counts(table), cell_mask(table, table.structural_zeros)
    if isinstance(towards, HierarchicalSpec):
        estimates = get_engine(engine).estimate(towards)
        prior = np.where(towards.included, estimates.mean, 0).reshape(table.shape)
        converged = estimates.convergence.converged
    else:
        prior = towards
    total, prior = float(counts.sum()), prior / prior.sum()
    n = float(table.unweighted.counts[~zeros].sum()) if isinstance(table, SurveyTable) else total
    shares = counts / total
    # Closer than this, k would measure nothing but the error of fitting the prior.
    if np.allclose(prior, shares, rtol=1e-8, atol=0):
        k, weight, shrunk = np.inf, 1.0, table.counts
    else:
        k = pseudocounts(shares, prior)
        weight = k / (n + k) if k < np.inf else 1.0
        shrunk = np.where(zeros, table.counts, (1 - weight) * counts + weight * total * prior)
    made = table._adjust(shrunk, "shrunk")
    scaled = table._adjust(total * prior, "fitted")
    return Shrinkage(made, k, weight, n, scaled, model, engine, converged, table, towards, call)
