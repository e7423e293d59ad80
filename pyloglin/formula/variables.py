"""Variables as a fit saw them, so that new data are read in the same way."""

from dataclasses import dataclass

import numpy as np

from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import DataError
from pyloglin.formula.context import Memory
from pyloglin.formula.evaluate import Evaluation, evaluate, evaluate_and_learn, reevaluate
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import Call, Formula, Name, Node, String, colon_parts, deparse, ungroup
from pyloglin.formula.values import Factor, Matrix, Rows, Value, is_categorical, is_missing, take


@dataclass(frozen=True, eq=False)
class _Variable:
    """A `node` of a formula, with what its evaluation learnt from the data of the fit."""

    formula: Formula
    node: Node
    memory: Memory

    @property
    def label(self) -> str:
        """The variable as R prints it."""
        return deparse(self.node)

    def complete(self, scope: Scope) -> Mask:
        """Which rows of `scope` have a value."""
        return ~is_missing(reevaluate(self.formula, self.node, scope, None, self.memory))

    def _value(self, scope: Scope, rows: Rows) -> Value:
        value = reevaluate(self.formula, self.node, scope, rows, self.memory)
        if missing := np.count_nonzero(is_missing(value)):
            raise DataError(f"{self.label} is missing in {missing:,} rows. Leave those rows out.")
        return value


@dataclass(frozen=True, eq=False)
class FactorVariable(_Variable):
    """A factor and the levels that the fitted rows had."""

    levels: tuple[str, ...]

    def codes(self, scope: Scope, rows: Rows = None) -> Ints:
        """The position in `levels` of each row. An unseen level or a gap is a `DataError`."""
        value = self._value(scope, rows)
        if not isinstance(value, Factor):
            evaluation = Evaluation(self.formula, self.node, scope, rows, dict(self.memory))
            value = evaluation.factor(self.node)
        return value.conform(self.levels, self.label).codes


@dataclass(frozen=True, eq=False)
class NumericVariable(_Variable):
    """A vector or a matrix. `suffixes` follow the label in the names of its columns."""

    suffixes: tuple[str, ...]

    def values(self, scope: Scope, rows: Rows = None) -> Floats:
        """Finite numbers, (rows, suffixes)."""
        value = self._value(scope, rows)
        if isinstance(value, Factor):
            raise DataError(f"{self.label} held numbers in the fit, but not here. Make it numeric.")
        numbers = value.values if isinstance(value, Matrix) else value[:, None]
        if suffixes(value) != self.suffixes:
            raise DataError(f"{self.label} has other columns than in the fit. Give it the same.")
        if infinite := np.count_nonzero(np.isinf(numbers).any(axis=1)):
            raise DataError(f"{self.label} is infinite in {infinite:,} rows. Leave those rows out.")
        return numbers


def suffixes(value: Floats | Matrix) -> tuple[str, ...]:
    """What follows the label of a numeric variable in each column: nothing, if it has only one."""
    return value.names if isinstance(value, Matrix) and len(value.names) > 1 else ("",)


def learn_factor(formula: Formula, node: Node, scope: Scope, rows: Rows = None) -> FactorVariable:
    """Read `node` as one factor, with the levels found in `rows`. Numbers count as levels.

    `a:b` has a level such as "a1:b2" for each combination found, the last factor varying fastest.
    """
    node = ungroup(node)
    parts = tuple(colon_parts(node))
    if len(parts) > 1 and not all(is_categorical(evaluate(formula, part, scope)) for part in parts):
        options = (("sep", String(":")), ("lex.order", Name("TRUE")))
        node = Call("interaction", parts, options, span=node.span)
    value, memory = evaluate_and_learn(formula, node, scope)
    if not isinstance(value, Factor):
        value = Evaluation(formula, node, scope, None, dict(memory)).factor(node)
    used = take(value, rows)
    assert isinstance(used, Factor)
    return FactorVariable(formula, node, memory, used.drop_unused().levels)
