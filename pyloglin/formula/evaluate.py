"""Find the values of a variable by walking its tree. Only the functions listed here exist."""

from collections.abc import Callable, Iterable

import numpy as np

from pyloglin.arrays import Mask
from pyloglin.formula import factors, numeric, operators
from pyloglin.formula.context import Context, Memory
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import Binary, Call, Formula, Group, Name, Node, Number, String, Unary
from pyloglin.formula.values import Factor, Rows, Value, is_missing, take

FUNCTIONS: dict[str, Callable[[Context, Call], Value]] = {
    "I": numeric.identity,
    "offset": numeric.offset,
    "log": numeric.log,
    **dict.fromkeys(numeric.ELEMENTWISE, numeric.elementwise),
    "as.numeric": numeric.as_numeric,
    "cbind": numeric.cbind,
    "poly": numeric.poly,
    "factor": factors.make_factor,
    "ordered": factors.make_factor,
    "as.factor": factors.as_factor,
    "is.na": factors.is_na,
    "relevel": factors.relevel,
    "interaction": factors.interaction,
    "C": factors.with_contrast,
    "Diag": factors.diag,
    "Symm": factors.symm,
    "Topo": factors.topo,
}


class Evaluation(Context):
    """A context that knows every kind of node."""

    def value(self, node: Node) -> Value:
        """The value of `node` in each row."""
        if isinstance(node, Name):
            return take(self.scope.value(self.checked_name(node)), self.rows)
        if isinstance(node, Number):
            return take(np.full(self.scope.size, node.value), self.rows)
        if isinstance(node, String):
            codes = np.zeros(self.scope.size, dtype=np.intp)
            return take(Factor(codes, (node.value,), kind="text"), self.rows)
        if isinstance(node, Group):
            return self.value(node.inner)
        if isinstance(node, Unary):
            return operators.unary(self, node)
        if isinstance(node, Binary):
            return operators.binary(self, node)
        if node.function == "c":
            raise self.error(node, "c() can only follow %in%, or give levels or labels.")
        if node.function not in FUNCTIONS:
            remedy = f"Compute it as a column of the data, or use {', '.join(FUNCTIONS)}."
            raise self.error(node, f"{node.function}() cannot be used here. {remedy}")
        return FUNCTIONS[node.function](self, node)


def evaluate(formula: Formula, node: Node, scope: Scope) -> Value:
    """The value of the variable `node` in every row: floats (n,), a `Matrix` or a `Factor`."""
    return evaluate_and_learn(formula, node, scope)[0]


def evaluate_and_learn(formula: Formula, node: Node, scope: Scope) -> tuple[Value, Memory]:
    """The value of `node`, and what `reevaluate` needs to give it the same meaning on new data."""
    if node not in scope.evaluated:
        if isinstance(node, Name) and scope.is_constant(node.name):
            raise formula.error(node, f"{node.name!r} is not a column, but one of R's constants.")
        memory: Memory = {}
        scope.evaluated[node] = Evaluation(formula, node, scope, None, memory).value(node), memory
    return scope.evaluated[node]


def reevaluate(formula: Formula, node: Node, scope: Scope, rows: Rows, memory: Memory) -> Value:
    """The value of `node` in `rows`, with the levels and polynomials that `memory` holds."""
    value, learnt_here = scope.evaluated.get(node, (None, None))
    if value is not None and learnt_here is memory:  # these are the data of the fit
        return take(value, rows)
    return Evaluation(formula, node, scope, rows, dict(memory)).value(node)


def complete_rows(formula: Formula, nodes: Iterable[Node], scope: Scope) -> Mask:
    """Which rows have a value for every variable in `nodes`."""
    return scope.where_all(~is_missing(evaluate(formula, node, scope)) for node in nodes)
