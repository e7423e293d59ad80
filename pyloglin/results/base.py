"""What a fit is made of. Its public methods are added by the classes that build on this one."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd

from pyloglin.algebra.estimates import Estimates
from pyloglin.arrays import Floats
from pyloglin.fitting.call import Call
from pyloglin.fitting.spec import Spec
from pyloglin.inference.bootstrap import Bootstrap
from pyloglin.inference.diagnostics import Diagnostics
from pyloglin.inference.sandwich import Clusters
from pyloglin.inference.solution import Solution

_Solution = TypeVar("_Solution", bound=Solution)


@dataclass(frozen=True, eq=False, repr=False)
class FitBase:
    spec: Spec
    estimates: Estimates
    engine: str
    call: Call = field(kw_only=True)
    _clusters: Clusters | None = field(default=None, kw_only=True)
    _bootstrap: Bootstrap | None = field(default=None, kw_only=True)

    def _as_solution(self, kind: type[_Solution]) -> _Solution:
        return kind(self.spec, self.estimates, self.engine, self._clusters, self._bootstrap)

    @cached_property
    def _solution(self) -> Solution:
        return self._as_solution(Solution)

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        return Diagnostics(self._solution)

    def _by_row(self, values: Floats, name: str) -> "pd.Series[float]":
        return pd.Series(values, index=self.spec.index, name=name, copy=True)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: vars(self)[name] for name in self.__dataclass_fields__ if name in vars(self)}
        computed = vars(self._solution)
        return state | {f"_{k}": computed[k] for k in ("parameters", "covariance") if k in computed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Of what a pickled fit had computed, only these two may need R or many refits.
        vars(self).update({k: state[k] for k in self.__dataclass_fields__ if k in state})
        for name in ("parameters", "covariance"):
            if f"_{name}" in state:
                vars(self._solution)[name] = state[f"_{name}"]


def solution_of(fit: FitBase) -> Solution:
    """The record that inference works on. It is for the package's own use."""
    return fit._solution


def diagnostics_of(fit: FitBase) -> Diagnostics:
    """The warnings about a fit. They are for the package's own use."""
    return fit._diagnostics
