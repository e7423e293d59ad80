"""Read the right side of a gnm formula, with gnm's names and order of parameters.

A parameter's name has two halves: its term, with a dot in place of the piece that holds the
parameter, and then its column. In Mult(a, b) they are "Mult(., b)" and ".a2".
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from pyloglin import limits
from pyloglin.algebra.terms import multiply
from pyloglin.formula.collation import sort_key
from pyloglin.formula.evaluate import FUNCTIONS, evaluate, evaluate_and_learn
from pyloglin.formula.expand import Term, Terms, expand
from pyloglin.formula.instances import instance_number
from pyloglin.formula.matrix import Contrasts, learn
from pyloglin.formula.parts import Additive, Applied, Known, Part, SharedScores
from pyloglin.formula.scope import Scope
from pyloglin.formula.traced import Traced
from pyloglin.formula.tree import Call, Formula, Node, Number, deparse, names_in
from pyloglin.formula.values import Factor, Rows
from pyloglin.formula.variables import FactorVariable, NumericVariable, learn_factor

# The nonlinear terms whose arguments are predictors, and those whose arguments are factors.
_OF_PREDICTORS: dict[str, Callable[..., Any]] = {
    "Mult": multiply,
    "Exp": np.exp,
    "Inv": lambda x: 1 / x,
}
_OF_FACTORS = ("MultHomog", "Dref")
#: The names that a user's own function cannot have.
RESERVED = frozenset({*_OF_PREDICTORS, *_OF_FACTORS, "Const", "instances", *FUNCTIONS})


@dataclass(frozen=True, eq=False)
class Plan:
    """A whole predictor, the names of its parameters, and those that each term holds."""

    part: Part
    names: tuple[str, ...]
    term_columns: dict[str, range]


class _Names(NamedTuple):
    """The `label` of a piece of a formula, and the two halves of each parameter's name."""

    label: str
    parameters: list[tuple[str, str]]


def _enclosing(spell: Callable[[list[str]], str], pieces: Sequence[_Names]) -> _Names:
    """The names of a sum or a call, whose label `spell` makes from the labels of its `pieces`."""
    labels = [piece.label for piece in pieces]
    parameters = [
        (spell([*labels[:k], dotted, *labels[k + 1 :]]), column)
        for k, piece in enumerate(pieces)
        for dotted, column in piece.parameters
    ]
    return _Names(spell(labels), parameters)


def known_value(formula: Formula, node: Node, scope: Scope) -> Known:
    """A call of offset() or Const() as a part."""
    node = _as_offset(node)
    value, memory = evaluate_and_learn(formula, node, scope)
    if not names_in(node) and isinstance(value, np.ndarray) and np.isfinite(value[:1]).any():
        return Known(float(value[0]))
    return Known(NumericVariable(formula, node, memory, ("",)))


def _as_offset(node: Node) -> Node:
    return replace(node, function="offset") if _is_const(node) else node


def _is_const(node: Node) -> TypeGuard[Call]:
    return isinstance(node, Call) and node.function == "Const"


class Reader:
    """Reads one formula: first `variables`, to find the complete rows, then `plan` once."""

    def __init__(
        self, formula: Formula, scope: Scope, dot: Sequence[str], eliminate: Node | None = None
    ) -> None:
        self.formula = formula
        self.scope = scope
        self.eliminate = eliminate
        # gnm keeps the terms as written, unless the model is one that glm could fit.
        self.terms = expand(formula, formula.right, dot, keep_order=True)
        if eliminate is None and not any(map(self._is_nonlinear, self.terms.variables)):
            self.terms = expand(formula, formula.right, dot)
        for node in filter(_is_const, self.terms.variables):
            raise formula.error(node, "Const() belongs inside a nonlinear term. Use offset() here.")
        self.rows: Rows = None
        self.contrasts: Contrasts = None
        self.n_parameters = 0

    def variables(self, terms: Terms | None = None) -> Iterator[Node]:
        """Every variable that needs a value, at any depth."""
        for node in (terms or self.terms).variables:
            if not self._is_nonlinear(node):
                yield _as_offset(node)
                continue
            self._check(node)
            if node.function in _OF_FACTORS:
                for argument in node.arguments:
                    yield learn_factor(self.formula, argument, self.scope).node
                yield from self.variables(self._delta(node))
            else:
                for argument in node.arguments:
                    yield from self.variables(self._inner(argument))

    def plan(self, rows: Rows, contrasts: Contrasts) -> Plan:
        """Learn levels and columns from `rows`."""
        self.rows = rows
        self.contrasts = contrasts
        part, pieces = self._sum(self.terms, nested=False)
        names: list[str] = []
        columns = {}
        for label, parameters in pieces:
            if parameters:
                columns[label] = range(len(names), len(names) + len(parameters))
            # A linear term outside any call is named by its column alone.
            names += [end[1:] if dotted == "." else dotted + end for dotted, end in parameters]
        return Plan(part, _unique(names), columns)

    def _is_nonlinear(self, node: Node) -> TypeGuard[Call]:
        return isinstance(node, Call) and (
            node.function in (*_OF_PREDICTORS, *_OF_FACTORS)
            or isinstance(self.scope.objects.get(node.function), Traced)
        )

    def _check(self, call: Call) -> None:
        """Refuse a nonlinear term with the wrong options or number of arguments."""
        name = call.function
        error = self.formula.error
        allowed = ("delta", "inst") if name == "Dref" else ("inst",)
        for key, value in call.keywords:
            if key not in allowed:
                raise error(value, f"{name}() has no option {key}, only {' and '.join(allowed)}.")
            if key == "inst":
                instance_number(self.formula, value)
        if name in ("Exp", "Inv") and len(call.arguments) != 1:
            raise error(call, f"{name}() takes one argument. Join its terms with +.")
        if len(call.arguments) < (2 if name in _OF_FACTORS else 1):
            wanted = "two factors or more" if name in _OF_FACTORS else "an argument"
            raise error(call, f"{name}() needs {wanted}.")

    def _inner(self, node: Node, *, implied_intercept: bool = False) -> Terms:
        """The terms of an argument of a nonlinear term."""
        terms = expand(self.formula, node, keep_order=True)
        if not implied_intercept:
            terms = replace(terms, intercept=terms.explicit_intercept)
        if not (terms.intercept or terms.terms or terms.offsets):
            message = "This has no term. Write 1 for a parameter, or Const() for a known number."
            raise self.formula.error(node, message)
        return terms

    def _delta(self, call: Call) -> Terms:
        return self._inner(dict(call.keywords).get("delta", Number(1)), implied_intercept=True)

    def _reserve(self, count: int) -> int:
        """Reserve `count` parameters, and return the first."""
        self.n_parameters += count
        _check_size(self.n_parameters)
        return self.n_parameters - count

    def _is_special(self, term: Term) -> bool:
        """Whether `term` is nonlinear or a Const(), and so has no columns in a model matrix."""
        special = [node for node in term if self._is_nonlinear(node) or _is_const(node)]
        if special and len(term) > 1:
            remedy = "Put the other variable inside a Mult()."
            raise self.formula.error(special[0], f"This cannot be part of an interaction. {remedy}")
        return bool(special)

    def _sum(self, terms: Terms, *, nested: bool) -> tuple[Part, list[_Names]]:
        """The sum of `terms`, and the names of each. It is `nested` if inside a nonlinear term."""
        linear = terms.without(self._is_special)
        eliminate = None if nested else self.eliminate
        design = learn(
            self.formula, linear, self.scope, self.rows, self.contrasts, eliminate=eliminate
        )
        _check_size(self.n_parameters + design.width)  # before any name is made
        indices = {term: index for index, term in enumerate(linear.terms)} | {(): -1}
        # An intercept that is an argument's only linear term has no column name: Mult(., a).
        columns = design.names if linear.terms or not nested else ("",)
        runs: list[tuple[int, int, int]] = []
        others: list[Part] = []
        pieces = []
        intercept = [((), "1" if nested else "(Intercept)")] if terms.intercept else []
        for term, label in [*intercept, *zip(terms.terms, terms.labels, strict=True)]:
            if term in indices:
                low, high = design.assign.searchsorted([indices[term], indices[term] + 1]).tolist()
                pieces.append(_Names(label, [(".", f".{name}") for name in columns[low:high]]))
                start = self._reserve(high - low)
                if runs and start - runs[-1][2] == low - runs[-1][0]:  # no other term came between
                    low, _, start = runs.pop()
                if high > low:
                    runs.append((low, high, start))
            elif self._is_nonlinear(term[0]):
                part, names = self._call(term[0], nested)
                others.append(part)
                pieces.append(names if nested else names._replace(label=label))
        for node in (*terms.offsets, *(term[0] for term in terms.terms if _is_const(term[0]))):
            others.append(known_value(self.formula, node, self.scope))
            pieces.append(_Names(deparse(node), []))
        return Additive(design, tuple(runs), tuple(others)), pieces

    def _argument(self, terms: Terms) -> tuple[Part, _Names]:
        part, pieces = self._sum(terms, nested=True)
        return part, _enclosing(" + ".join, pieces)

    def _call(self, call: Call, nested: bool) -> tuple[Part, _Names]:
        if call.function == "Dref":
            return self._dref(call)
        if call.function == "MultHomog":
            factors, start = self._shared_scores(call)
            label = deparse(call)
            dotted, prefix = (".", f"{label}.{_joined(call)}") if nested else (label, "")
            parameters = [(dotted, prefix + level) for level in factors[0].levels]
            return SharedScores(factors, start), _Names(label, parameters)
        arguments = [self._argument(self._inner(node)) for node in call.arguments]
        parts, pieces = zip(*arguments, strict=True)
        function = self.scope.objects.get(call.function)
        if not isinstance(function, Traced):
            function = Traced(call.function, _OF_PREDICTORS[call.function])
        template = function.template(tuple(not piece.parameters for piece in pieces))
        return Applied(template, parts), _enclosing(partial(_spell, call), pieces)

    def _dref(self, call: Call) -> tuple[Part, _Names]:
        arguments = [self._argument(self._delta(call)) for _ in call.arguments]
        parts, deltas = zip(*arguments, strict=True)
        factors, start = self._shared_scores(call)
        has_delta = "delta" in dict(call.keywords)

        def spell(labels: list[str], delta: str) -> str:
            return _spell(call, [*labels, f"delta = ~ {delta}"] if has_delta else labels)

        labels = [deparse(node) for node in call.arguments]
        prefix = ".delta" if has_delta else "delta"
        parameters = [
            (spell(labels, dotted), f"{prefix}{k}{column.removeprefix('.')}")
            for k, delta in enumerate(deltas, 1)
            for dotted, column in delta.parameters
        ]
        dots = spell(["."] * len(labels), deltas[0].label)
        parameters += [(dots, f".{_joined(call)}{level}") for level in factors[0].levels]
        names = _Names(spell(labels, deltas[0].label), parameters)
        return SharedScores(factors, start, parts), names

    def _shared_scores(self, call: Call) -> tuple[tuple[FactorVariable, ...], int]:
        """The factors of `call` on the levels that any of them has, and their first parameter."""
        factors = [learn_factor(self.formula, arg, self.scope, self.rows) for arg in call.arguments]
        levels = factors[0].levels
        if any(factor.levels != levels for factor in factors):
            used = {level for factor in factors for level in factor.levels}
            values = (evaluate(self.formula, factor.node, self.scope) for factor in factors)
            is_text = any(isinstance(value, Factor) for value in values)
            levels = tuple(sorted(used, key=sort_key) if is_text else sorted(used, key=float))
        start = self._reserve(len(levels))
        return tuple(replace(factor, levels=levels) for factor in factors), start


def _check_size(count: int) -> None:
    subject = "The model has {} parameters or more"
    limits.check("MAX_PARAMETERS", count, subject, "Pass a large factor as eliminate=")


def _spell(call: Call, arguments: list[str]) -> str:
    """`call` with these `arguments`, and any inst=."""
    instance = [f"inst = {deparse(value)}" for key, value in call.keywords if key == "inst"]
    return f"{call.function}({', '.join([*arguments, *instance])})"


def _joined(call: Call) -> str:
    return "|".join(map(deparse, call.arguments))


def _unique(names: list[str]) -> tuple[str, ...]:
    """Add .1, .2 and so on to the repeats of a name."""
    taken = set(names)
    seen: dict[str, None] = {}
    for name in names:
        candidate = name
        count = 0
        while candidate in seen or (count and candidate in taken):
            count += 1
            candidate = f"{name}.{count}"
        seen[candidate] = None
    return tuple(seen)
