"""Variables as a fit saw them, so that new data are read in the same way."""

from dataclasses import dataclass

import numpy as np

from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import DataError
from pyloglin.formula.context import Memory
from pyloglin.formula.evaluate import Evaluation, replay, study
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import Call, Formula, Name, Node, String, chain, deparse, ungroup
from pyloglin.formula.values import Factor, Matrix, Rows, Value, is_categorical, is_missing, take


@dataclass(frozen=True, eq=False)
class _Variable:
    formula: Formula
    node: Node
    memory: Memory

    @property
    def label(self) -> str:
        """The variable as R prints it."""
        return deparse(self.node)

    def complete(self, scope: Scope) -> Mask:
        """Which rows of `scope` have a value."""
        return ~is_missing(replay(self.formula, self.node, scope, None, self.memory))

    def _value(self, scope: Scope, rows: Rows) -> Value:
        value = replay(self.formula, self.node, scope, rows, self.memory)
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
            value = Evaluation(self.formula, self.node, scope, rows, dict(self.memory)).factor(
                self.node
            )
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
    first, links = chain(node)
    if links and all(link.operator == ":" for link in links):
        options = (("sep", String(":")), ("lex.order", Name("TRUE")))
        parts = (first, *(link.right for link in links))
        if not all(is_categorical(study(formula, part, scope)[0]) for part in parts):
            node = Call("interaction", parts, options, span=node.span)
    value, memory = study(formula, node, scope)
    if not isinstance(value, Factor):
        value = Evaluation(formula, node, scope, None, dict(memory)).factor(node)
    used = take(value, rows)
    assert isinstance(used, Factor)
    return FactorVariable(formula, node, memory, used.drop_unused().levels)
