"""Refit a model on the other engine, and compare quantity by quantity."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from pyloglin.algebra.replicates import ReplicateCovariance
from pyloglin.analysis.tolerances import TOLERANCES, difference
from pyloglin.display.summary import Summarised, Summary
from pyloglin.errors import ModelError
from pyloglin.fitting.engines import get_engine
from pyloglin.models.standardization.shrink import Shrinkage
from pyloglin.models.standardization.table import StandardizedTable
from pyloglin.results.base import solution_of
from pyloglin.results.fit import Fit

_Result = TypeVar("_Result", bound=Fit | StandardizedTable | Shrinkage)


@dataclass(frozen=True, eq=False, repr=False)
class Crosscheck(Summarised, Generic[_Result]):
    """The result of `crosscheck`. It is true if the engines agree, and prints as a report.

    Attributes
    ----------
    native, r : Fit, StandardizedTable or Shrinkage
        The result on each engine.
    differences : DataFrame
        A row a quantity: how many `values` it has, their largest relative `difference`, its
        `tolerance`, and whether it `agrees`.

    Examples
    --------
    >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
    >>> check = ll.crosscheck(fit)  # needs R
    >>> check.r.engine, check.r.df_resid == check.native.df_resid
    ('r', True)
    """

    native: _Result
    r: _Result
    differences: pd.DataFrame

    @property
    def agrees(self) -> bool:
        """Whether both fits converged and every quantity is within its tolerance.

        Returns
        -------
        bool
            If it is False, print the check to see which quantities differ.

        Examples
        --------
        >>> ll.crosscheck(ll.standardize(ll.datasets.load("ocg1962"))).agrees  # needs R
        True
        """
        return self.native.converged and self.r.converged and bool(self.differences["agrees"].all())

    def __bool__(self) -> bool:
        return self.agrees

    def _account(self) -> Summary:
        shown = self.differences.assign(
            difference=self.differences["difference"].map("{:.1e}".format),
            tolerance=self.differences["tolerance"].map("{:g}".format),
            agrees=np.where(self.differences["agrees"], "yes", "NO"),
        )
        verdict = "agree" if self.agrees else "DO NOT AGREE"
        both = self.native, self.r
        notes = [f"The {fit.engine} fit did not converge." for fit in both if not fit.converged]
        if fits := [fit for fit in both if isinstance(fit, Fit)]:
            deviances = (fit.deviance for fit in fits)
            notes.insert(0, "Deviance {:.10g} (native), {:.10g} (R).".format(*deviances))
            if any(failed := [failed_replicates(fit) for fit in fits]):
                notes.append("Replicates not fitted: {} (native), {} (R).".format(*failed))
        return Summary(f"The engines {verdict} on {self.native.model}.", {}, notes, {"": shown})


def failed_replicates(fit: Fit) -> int:
    """How many replicates the fit's errors leave out. Unequal counts give unequal errors."""
    covariance = solution_of(fit).covariance if solution_of(fit).replicated else None
    return covariance.failed if isinstance(covariance, ReplicateCovariance) else 0


def crosscheck(fit: _Result) -> Crosscheck[_Result]:
    """Refit on the other engine, from that engine's own starting values, and compare.

    It needs R. Robust and bootstrap errors are worked out on both engines, and compared too.

    Parameters
    ----------
    fit : Fit, StandardizedTable or Shrinkage
        A fitted model, or the result of `standardize` or `shrink`, from either engine.

    Returns
    -------
    Crosscheck
        Both results, and the difference in each quantity that is identified.

    Examples
    --------
    >>> fit = ll.unidiff(ll.datasets.load("yamaguchi"), "father", "son", "country")
    >>> check = ll.crosscheck(fit)  # needs R
    >>> check.agrees, round(check.r.deviance, 2)
    (True, 76.27)
    """
    if not isinstance(fit, Fit | StandardizedTable | Shrinkage):
        raise ModelError(
            f"crosscheck takes a fitted model, or the result of standardize or shrink, "
            f"not {type(fit).__name__}."
        )
    engine = "r" if fit.engine == "native" else "native"
    other: Any
    if isinstance(fit, Fit):
        other = replace(fit, estimates=get_engine(engine).estimate(fit.spec), engine=engine)
    else:
        other = fit._on(engine)
    native, r = (fit, other) if engine == "r" else (other, fit)
    in_r = r.identified()
    quantities = [
        (name, ours.kind, ours.values, in_r[name].values if name in in_r else [])
        for name, ours in native.identified().items()
    ]
    return Crosscheck(native, r, differences_of(quantities))


def differences_of(quantities: Iterable[tuple[str, str, Any, Any]]) -> pd.DataFrame:
    """A verdict on each quantity, given as its name, its kind, and its native and R values."""
    rows = []
    for name, kind, native, r in quantities:
        gap = difference(kind, native, r)
        rows.append((name, native.size, gap, TOLERANCES[kind], gap <= TOLERANCES[kind]))
    return pd.DataFrame(rows, columns=["quantity", "values", "difference", "tolerance", "agrees"])
