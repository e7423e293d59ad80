"""Refit a model on the other engine, and compare quantity by quantity."""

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
from pyloglin.survey.plan import REPLICATED

_Result = TypeVar("_Result", bound=Fit | StandardizedTable | Shrinkage)


@dataclass(frozen=True, eq=False)
class Crosscheck(Summarised, Generic[_Result]):
    """Both fits, and `differences`: a row a quantity, with its largest relative difference."""

    native: _Result
    r: _Result
    differences: pd.DataFrame

    @property
    def agrees(self) -> bool:
        """Whether both fits converged and every quantity is within its tolerance."""
        return self.native.converged and self.r.converged and bool(self.differences["agrees"].all())

    def __bool__(self) -> bool:
        return self.agrees

    def _account(self) -> Summary:
        shown = self.differences.assign(
            difference=self.differences["difference"].map("{:.1e}".format),
            tolerance=self.differences["tolerance"].map("{:g}".format),
            agrees=np.where(self.differences["agrees"], "yes", "NO"),
        )
        lines = [
            f"The engines {'agree' if self.agrees else 'DO NOT AGREE'} on {self.native.model}.",
            *(
                f"The {f.engine} fit did not converge."
                for f in (self.native, self.r)
                if not f.converged
            ),
        ]
        if isinstance(self.native, Fit) and isinstance(self.r, Fit):
            lines.insert(
                1, f"Deviance {self.native.deviance:.10g} (native), {self.r.deviance:.10g} (R)."
            )
            failed = failed_replicates(self.native), failed_replicates(self.r)
            if any(failed):
                lines.append("Replicates not fitted: {} (native), {} (R).".format(*failed))
        return Summary(lines[0], {}, lines[1:], {"": shown})

    def __repr__(self) -> str:
        return str(self._account())


def failed_replicates(fit: Fit) -> int:
    """How many replicates the fit's errors leave out. Unequal counts give unequal errors."""
    survey = fit.spec.survey
    covariance = solution_of(fit).covariance if survey and survey.variance in REPLICATED else None
    return covariance.failed if isinstance(covariance, ReplicateCovariance) else 0


def crosscheck(fit: _Result) -> Crosscheck[_Result]:
    """Refit on the other engine, from that engine's own starting values, and compare."""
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
    theirs, rows = r.identified(), []
    for name, ours in native.identified().items():
        gap = difference(ours.kind, ours.values, theirs[name].values if name in theirs else [])
        rows.append(
            (name, ours.values.size, gap, TOLERANCES[ours.kind], gap <= TOLERANCES[ours.kind])
        )
    columns = ["quantity", "values", "difference", "tolerance", "agrees"]
    return Crosscheck(native, r, pd.DataFrame(rows, columns=columns))
