"""The parts of a predictor as learnt from a fit's data. Each makes its term for any rows."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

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
    def complete(self, scope: Scope) -> Mask:
        """Which rows of `scope` have every value that `term` needs."""


@dataclass(frozen=True, eq=False)
class Known(Part):
    """An offset or a constant."""

    value: NumericVariable | float

    def term(self, scope: Scope, rows: Rows) -> Term:
        if isinstance(self.value, NumericVariable):
            return Constant(self.value.values(scope, rows)[:, 0])
        return Constant(self.value)

    def complete(self, scope: Scope) -> Mask:
        variables = [self.value] if isinstance(self.value, NumericVariable) else []
        return scope.where_all(variable.complete(scope) for variable in variables)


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

    def complete(self, scope: Scope) -> Mask:
        return self.design.complete(scope) & scope.where_all(p.complete(scope) for p in self.others)


@dataclass(frozen=True, eq=False)
class Applied(Part):
    """A function of predictors: Mult, Exp, Inv or one of the user's."""

    template: Template
    arguments: tuple[Part, ...]

    def term(self, scope: Scope, rows: Rows) -> Term:
        return self.template.fill([part.term(scope, rows) for part in self.arguments])

    def complete(self, scope: Scope) -> Mask:
        return scope.where_all(part.complete(scope) for part in self.arguments)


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
        # The first argument of "share" is the delta whose weight it gives.
        weights = [apply("share", d, *deltas[:k], *deltas[k + 1 :]) for k, d in enumerate(deltas)]
        return add(*map(multiply, weights, scores))

    def complete(self, scope: Scope) -> Mask:
        inputs: tuple[FactorVariable | Part, ...] = (*self.factors, *self.deltas)
        return scope.where_all(source.complete(scope) for source in inputs)
