"""Any model whose predictor is written in the algebra of terms."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from pyloglin.algebra.estimates import Estimates, Parameters
from pyloglin.algebra.predictor import Predictor
from pyloglin.algebra.problem import Problem
from pyloglin.algebra.terms import Term, lookup
from pyloglin.arrays import Ints
from pyloglin.errors import check_whole
from pyloglin.fitting.spec import Spec
from pyloglin.solvers.newton.general import fit_general, general_parameters


@dataclass(frozen=True, eq=False, kw_only=True)
class GeneralSpec(Spec):
    """link(mean) = `term`, plus an intercept for each of the `strata`.

    Both engines can fit any such model. It has the attributes of `Spec`, and these.

    Attributes
    ----------
    term : Term
        The predictor of each row, offsets included, from `pyloglin.algebra.terms`.
    names : tuple of str
        One for each parameter of `term`, in the order of their positions.
    strata : (rows,) ints or None
        Codes from 0. Their intercepts are eliminated: they come after the named parameters, and
        are not reported.
    start, fixed : mapping of int to float
        Starting values, and values that are not estimated, by the parameter's position.
    starts : int or None
        The number of starting points to try; None lets the engine choose.
    seed : int
        For drawing the starting points after the first.
    groups : (rows,) ints or None
        Codes of a split of the rows, such as layers, in which most parameters belong to one group.
        It only speeds the solver.
    """

    term: Term
    names: tuple[str, ...]
    strata: Ints | None = None
    start: Mapping[int, float] = field(default_factory=dict)
    fixed: Mapping[int, float] = field(default_factory=dict)
    starts: int | None = None
    seed: int = 0
    groups: Ints | None = None

    def __post_init__(self) -> None:
        if self.starts is not None:
            check_whole("starts", self.starts, 1)
        check_whole("seed", self.seed, 0)

    @property
    def general(self) -> "GeneralSpec":
        return self

    @property
    def is_linear(self) -> bool:
        return self.predictor.is_linear

    @property
    def eliminated(self) -> int:
        return self.predictor.size - len(self.names)

    def checks(self, estimates: Estimates) -> dict[str, Any]:
        assert estimates.values is not None
        predictor = np.where(self.included, self.predictor(estimates.values), 0)
        return {"names": list(self.names), "fixed": dict(self.fixed), "predictor": predictor}

    def solve(self) -> Estimates:
        return fit_general(self.problem)

    def solve_parameters(self, estimates: Estimates) -> Parameters:
        return general_parameters(self.held(estimates).problem, estimates)

    @cached_property
    def predictor(self) -> Predictor:
        named = len(self.names)
        if self.strata is None:
            return Predictor(self.term, self.response.size, named)
        count = int(self.strata.max()) + 1
        intercepts = lookup(self.strata, count, named)
        return Predictor(self.term + intercepts, self.response.size, named + count)

    @cached_property
    def problem(self) -> Problem:
        start = np.full(self.predictor.size, np.nan)
        for given in (self.start, self.fixed):
            start[list(given)] = list(given.values())
        fixed = np.zeros(start.size, dtype=bool)
        fixed[list(self.fixed)] = True
        data = self.family, self.response, self.prior
        return Problem(
            self.predictor, *data, start, fixed, self.control, self.starts, self.seed, self.groups
        )


#: An engine's way to fit any such model.
Estimator: TypeAlias = Callable[[GeneralSpec], Estimates]


@dataclass(frozen=True, eq=False)
class Piece:
    """A model of its own, and where its rows and parameters lie in the whole."""

    spec: GeneralSpec
    rows: Ints
    parameters: Ints
