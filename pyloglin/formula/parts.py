"""The parts of a predictor as learnt from a fit's data. Each makes its term for any rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyloglin.algebra.terms import Constant, Linear, Term, add, apply, lookup, multiply
from pyloglin.arrays import Mask
from pyloglin.formula.matrix import Design
from pyloglin.formula.scope import Scope
from pyloglin.formula.traced import Template
from pyloglin.formula.values import Rows
from pyloglin.formula.variables import FactorVariable, NumericVariable


class Part(ABC):
    """A piece of a predictor that holds no data."""

    @abstractmethod
    def term(self, scope: Scope, rows: Rows) -> Term:
        """The piece in `rows` of `scope`, which must be complete."""

    @abstractmethod
    def inputs(self) -> Iterator["Part | Design | FactorVariable | NumericVariable"]:
        """What it reads."""

    def complete(self, scope: Scope) -> Mask:
        """Which rows of `scope` have every value that `term` needs."""
        complete = np.ones(scope.size, dtype=bool)
        for each in self.inputs():
            complete &= each.complete(scope)
        return complete


@dataclass(frozen=True, eq=False)
class Known(Part):
    """An offset or a constant."""

    value: NumericVariable | float

    def term(self, scope: Scope, rows: Rows) -> Term:
        if isinstance(self.value, NumericVariable):
            return Constant(self.value.values(scope, rows)[:, 0])
        return Constant(self.value)

    def inputs(self) -> Iterator[NumericVariable]:
        if isinstance(self.value, NumericVariable):
            yield self.value


@dataclass(frozen=True, eq=False)
class Additive(Part):
    """Linear terms plus `others`.

    Nonlinear terms may stand between linear ones, so the columns of `design` come in `runs`: the
    first column, the one past the last, and the first parameter.
    """

    design: Design
    runs: tuple[tuple[int, int, int], ...]
    others: tuple[Part, ...]

    def term(self, scope: Scope, rows: Rows) -> Term:
        matrix = self.design.matrix(scope, rows)
        linear = [Linear(matrix[:, low:high], start) for low, high, start in self.runs]
        return add(*linear, *(part.term(scope, rows) for part in self.others))

    def inputs(self) -> Iterator[Part | Design]:
        yield self.design
        yield from self.others


@dataclass(frozen=True, eq=False)
class Applied(Part):
    """A function of predictors: Mult, Exp, Inv or one of the user's."""

    template: Template
    arguments: tuple[Part, ...]

    def term(self, scope: Scope, rows: Rows) -> Term:
        return self.template.fill([part.term(scope, rows) for part in self.arguments])

    def inputs(self) -> Iterator[Part]:
        yield from self.arguments


@dataclass(frozen=True, eq=False)
class SharedScores(Part):
    """One score a level, from parameter `start` on, shared by factors with the same levels.

    Without `deltas` the scores are multiplied (MultHomog). With one for each factor they are
    averaged with weights in proportion to exp(delta) (Dref; Sobel 1981).
    """

    factors: tuple[FactorVariable, ...]
    start: int
    deltas: tuple[Part, ...] = ()

    def term(self, scope: Scope, rows: Rows) -> Term:
        scores = [lookup(f.codes(scope, rows), len(f.levels), self.start) for f in self.factors]
        if not self.deltas:
            return multiply(*scores)
        deltas = [part.term(scope, rows) for part in self.deltas]
        weights = [
            apply("share", own, *deltas[:k], *deltas[k + 1 :]) for k, own in enumerate(deltas)
        ]
        return add(*map(multiply, weights, scores))

    def inputs(self) -> Iterator[Part | FactorVariable]:
        yield from self.factors
        yield from self.deltas
