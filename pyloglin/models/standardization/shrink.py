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
    PyloglinWarning,
    silenced,
    warn,
)
from pyloglin.fitting.call import Call
from pyloglin.fitting.counts import leave_out, require_table, usable_counts
from pyloglin.fitting.engines import EngineName, get_engine
from pyloglin.models.loglinear.spec import HierarchicalSpec, hierarchical_spec
from pyloglin.models.standardization.targets import margin_cells
from pyloglin.results.fit import Fit
from pyloglin.results.identified import Quantity, quantity
from pyloglin.storage.document import Storable
from pyloglin.storage.scalars import attributes
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.cells import cell_mask, cell_values, warn_if_by_position
from pyloglin.tables.checks import checked_total
from pyloglin.tables.levels import as_list
from pyloglin.tables.table import Table

# A table of proportions sums to 1 within this.
_ROUNDED_TOTAL = 1e-9
# If the prior is within this share of the data, k would measure only the error of fitting it.
_SAME_AS_DATA = 1e-8
_PUBLIC_FIELDS = ("table", "k", "weight", "n", "prior", "model", "engine", "converged", "call")


@dataclass(frozen=True, eq=False, repr=False)
class Shrinkage(Displayed, Storable):
    """The result of `shrink`.

    Attributes
    ----------
    table : Table
        The shrunk table: (1 - `weight`) times the data plus `weight` times the `prior`.
    k : float
        The number of pseudocounts.
    weight : float
        k / (n + k).
    n : float
        The number of cases.
    prior : Table
        The prior, scaled to the data's total.
    model : str
        The prior's name.
    engine : str
        The engine that made the result.
    converged : bool
        Whether the fit of the prior did.
    call : Call
        The function, data and options that made the result.

    Examples
    --------
    >>> table = ll.Table([[12, 0], [3, 9]], {"sex": ["f", "m"], "vote": ["yes", "no"]})
    >>> shrunk = ll.shrink(table, "constant")
    >>> round(shrunk.k, 2), round(shrunk.weight, 3)
    (3.8, 0.137)
    """

    table: Table
    k: float
    weight: float
    n: float
    prior: Table
    model: str
    engine: str
    converged: bool
    _towards: HierarchicalSpec | Floats
    call: Call

    def _on(self, engine: str) -> "Shrinkage":
        return _shrunk(self.call, self._towards, self.model, engine)

    def identified(self) -> dict[str, Quantity]:
        """Give the quantities on which any two right results must agree.

        Returns
        -------
        dict
            What `crosscheck` compares, by name.

        Examples
        --------
        >>> table = ll.Table([[12, 0], [3, 9]], {"sex": ["f", "m"], "vote": ["yes", "no"]})
        >>> list(ll.shrink(table).identified())
        ['k', 'shrunk']
        """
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

    def _contents(self) -> dict[str, Any]:
        return attributes(self, _PUBLIC_FIELDS) | {"towards": _as_argument(self._towards)}

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> "Shrinkage":
        towards = contents["towards"]
        if not isinstance(towards, np.ndarray):
            with silenced([PyloglinWarning]):
                towards = _prior_model(contents["call"]["table"], towards)
        return cls(**{name: contents[name] for name in _PUBLIC_FIELDS}, _towards=towards)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 42bcd97 kept no call.
        call = Call.of(shrink, state["_data"], _as_argument(state["_towards"]))
        vars(self).update(state, call=call)


def _as_argument(prior: HierarchicalSpec | Floats) -> Any:
    return prior.margin_names if isinstance(prior, HierarchicalSpec) else prior


def _prior_model(table: Table, model: Any) -> HierarchicalSpec:
    return hierarchical_spec(table._plain(table.counts), model)


def shrink(
    table: Table, prior: Any = "independence", *, engine: EngineName = "native"
) -> Shrinkage:
    """Move a table towards a prior, the further the better that fits, to fill sampling zeros.

    These are the pseudo-Bayes estimates of Fienberg and Holland (1973). Structural zeros are left
    as they are. A prior equal to the data has infinite k.

    Parameters
    ----------
    table : Table
        Counts. A survey's weighted table is shrunk as a sample of as many cases as it has records.
    prior : str, list, Fit, Table or array-like, default "independence"
        "independence", "constant", a model as for `loglin`, a fit to a table, or a table on any
        scale.
    engine : {"native", "r"}, default "native"
        Where the work is done.

    Returns
    -------
    Shrinkage
        ``table`` holds the shrunk counts.

    Examples
    --------
    >>> table = ll.Table([[12, 0], [3, 9]], {"sex": ["f", "m"], "vote": ["yes", "no"]})
    >>> ll.shrink(table, "constant").table.counts.round(2)
    array([[11.18,  0.82],
           [ 3.41,  8.59]])
    """
    call = Call.of(shrink, table, prior)
    table, _ = leave_out(require_table(table), None)
    result = _shrunk(call, *_read_prior(table, call["prior"]), engine)
    of_proportions = not isinstance(table, SurveyTable) and result.n < 1 + _ROUNDED_TOTAL
    if table._adjusted or of_proportions:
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
    """The prior as a model to fit or as values, and its name."""
    if isinstance(prior, str) and not set(prior) & set("{~"):
        named = {"independence": list(table.names), "constant": []}
        if prior not in named:
            raise ModelError(
                f"prior={prior!r} is not known. Use 'independence', 'constant', a model such as "
                "'{A,B}{C}', a fit or a table."
            )
        return _prior_model(table, named[prior]), prior
    is_model = isinstance(prior, str)
    if isinstance(prior, list | tuple):
        is_model = all(isinstance(name, str) for part in prior for name in as_list(part))
    if is_model:
        spec = _prior_model(table, prior)
        return spec, spec.label
    label = "a given table"
    if isinstance(prior, Fit):
        if not isinstance(prior.fitted, Table) or not prior.converged:
            raise ModelError("A fit serves as a prior only if it is of a table, and converged.")
        label = prior.model
        prior = prior.fitted
    if isinstance(prior, Table):
        prior = prior.with_counts(usable_counts(prior))
    values = cell_values(table, prior, "The prior")
    warn_if_by_position(table, prior, "a prior")
    values[cell_mask(table, table.structural_zeros)] = 0
    if not checked_total(values, "The prior", table._label):
        raise DataError("The prior is zero in every cell that counts. Give positive values.")
    return values, label


def _shrunk(call: Call, towards: HierarchicalSpec | Floats, model: str, engine: str) -> Shrinkage:
    table = call["table"]
    pseudocounts = get_engine(engine).pseudocounts
    counts = usable_counts(table)
    zeros = cell_mask(table, table.structural_zeros)
    if isinstance(towards, HierarchicalSpec):
        estimates = get_engine(engine).estimate(towards)
        prior = np.where(towards.included, estimates.mean, 0).reshape(table.shape)
        converged = estimates.convergence.converged
    else:
        prior = towards
        converged = True
    prior = prior / prior.sum()
    total = float(counts.sum())
    n = float(table.unweighted.counts[~zeros].sum()) if isinstance(table, SurveyTable) else total
    shares = counts / total
    is_data = np.allclose(prior, shares, rtol=_SAME_AS_DATA, atol=0)
    k = np.inf if is_data else pseudocounts(shares, prior)
    weight = k / (n + k) if k < np.inf else 1.0
    mixture = (1 - weight) * counts + weight * total * prior
    shrunk = table._adjust(np.where(zeros | is_data, table.counts, mixture), "shrunk")
    scaled = table._adjust(total * prior, "fitted")
    return Shrinkage(shrunk, k, weight, n, scaled, model, engine, converged, towards, call)
