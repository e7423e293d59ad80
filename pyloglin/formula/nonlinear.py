"""Read the right side of a gnm formula, with gnm's names and order of parameters.

A parameter's name is its term with a dot in place of the piece that holds it, then its column.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pyloglin import limits
from pyloglin.algebra.terms import multiply
from pyloglin.formula.collation import sort_key
from pyloglin.formula.evaluate import FUNCTIONS, evaluate, study
from pyloglin.formula.expand import Term, Terms, expand
from pyloglin.formula.instances import instance_number
from pyloglin.formula.matrix import Contrasts, learn
from pyloglin.formula.parts import Additive, Applied, Known, Part, SharedScores
from pyloglin.formula.scope import Scope
from pyloglin.formula.traced import Traced
from pyloglin.formula.tree import Call, Formula, Node, Number, deparse, names_in
from pyloglin.formula.values import Factor, Rows
from pyloglin.formula.variables import FactorVariable, NumericVariable, learn_factor

_OF_PREDICTORS: dict[str, Callable[..., Any]] = {
    "Mult": multiply,
    "Exp": np.exp,
    "Inv": lambda x: 1 / x,
}
_OF_FACTORS = ("MultHomog", "Dref")
RESERVED = frozenset({*_OF_PREDICTORS, *_OF_FACTORS, "Const", "instances", *FUNCTIONS})


@dataclass(frozen=True, eq=False)
class Plan:
    """A whole predictor, the names of its parameters, and those that each term holds."""

    part: Part
    names: tuple[str, ...]
    term_columns: dict[str, range]


class _Piece(NamedTuple):
    """A part, its label, and for each parameter the label with a dot and what follows that."""

    part: Part
    label: str
    names: list[tuple[str, str]]


def known_value(formula: Formula, node: Node, scope: Scope) -> Known:
    """A call of offset() or Const() as a part."""
    node = _as_offset(node)
    value, memory = study(formula, node, scope)
    if not names_in(node) and isinstance(value, np.ndarray) and np.isfinite(value[:1]).any():
        return Known(float(value[0]))
    return Known(NumericVariable(formula, node, memory, ("",)))


def _as_offset(node: Node) -> Node:
    return replace(node, function="offset") if _is_const(node) and isinstance(node, Call) else node


def _is_const(node: Node) -> bool:
    return isinstance(node, Call) and node.function == "Const"


class Reader:
    """Reads one formula: first `variables`, to find the complete rows, then `plan` once."""

    def __init__(
        self, formula: Formula, scope: Scope, dot: Sequence[str], eliminate: Node | None = None
    ) -> None:
        self.formula, self.scope, self.eliminate = formula, scope, eliminate
        self.terms = expand(formula, formula.right, dot, keep_order=True)
        if eliminate is None and not any(map(self._is_nonlinear, self.terms.variables)):
            self.terms = expand(formula, formula.right, dot)
        for node in filter(_is_const, self.terms.variables):
            raise formula.error(node, "Const() belongs inside a nonlinear term. Use offset() here.")
        self.rows: Rows = None
        self.contrasts: Contrasts = None
        self.size = 0

    def variables(self, terms: Terms | None = None) -> Iterator[Node]:
        """Every variable that needs a value, at any depth."""
        for node in (terms or self.terms).variables:
            if not (isinstance(node, Call) and self._is_nonlinear(node)):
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
        self.rows, self.contrasts = rows, contrasts
        part, pieces = self._sum(self.terms, self.eliminate, nested=False)
        names: list[str] = []
        columns = {}
        for label, held in pieces:
            if held:
                columns[label] = range(len(names), len(names) + len(held))
            names += [suffix[1:] if dotted == "." else dotted + suffix for dotted, suffix in held]
        return Plan(part, _unique(names), columns)

    def _is_nonlinear(self, node: Node) -> bool:
        return isinstance(node, Call) and (
            node.function in (*_OF_PREDICTORS, *_OF_FACTORS)
            or isinstance(self.scope.objects.get(node.function), Traced)
        )

    def _check(self, call: Call) -> None:
        name, error = call.function, self.formula.error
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
        terms = expand(self.formula, node, keep_order=True)
        if not implied_intercept:
            terms = replace(terms, intercept=terms.explicit_intercept)
        if not (terms.intercept or terms.terms or terms.offsets):
            message = "This has no term. Write 1 for a parameter, or Const() for a known number."
            raise self.formula.error(node, message)
        return terms

    def _delta(self, call: Call) -> Terms:
        return self._inner(dict(call.keywords).get("delta", Number(1)), implied_intercept=True)

    def _claim(self, count: int) -> int:
        """Reserve `count` parameters, and return the first."""
        self.size += count
        _check_size(self.size)
        return self.size - count

    def _is_special(self, term: Term) -> bool:
        special = [node for node in term if self._is_nonlinear(node) or _is_const(node)]
        if special and len(term) > 1:
            message = (
                "This cannot be part of an interaction. Put the other variable inside a Mult()."
            )
            raise self.formula.error(special[0], message)
        return bool(special)

    def _sum(
        self, terms: Terms, eliminate: Node | None, *, nested: bool
    ) -> tuple[Part, list[tuple[str, list[tuple[str, str]]]]]:
        """The sum of `terms`, and the label and parameters of each of them."""
        linear = terms.without(self._is_special)
        design = learn(
            self.formula, linear, self.scope, self.rows, self.contrasts, eliminate=eliminate
        )
        _check_size(self.size + design.width)  # before any name is made
        places = {term: place for place, term in enumerate(linear.terms)} | {(): -1}
        runs: list[tuple[int, int, int]] = []
        others: list[Part] = []
        pieces = []
        constants = [term[0] for term in terms.terms if _is_const(term[0])]
        listed = [((), "1" if nested else "(Intercept)")] if terms.intercept else []
        for term, label in [*listed, *zip(terms.terms, terms.labels, strict=True)]:
            if term in places:
                low, high = np.searchsorted(
                    design.assign, [places[term], places[term] + 1]
                ).tolist()
                lone = nested and not linear.terms
                pieces.append(
                    (label, [(".", "." + n * (not lone)) for n in design.names[low:high]])
                )
                start = self._claim(high - low)
                if runs and runs[-1][2] + low - runs[-1][0] == start:
                    runs[-1] = (runs[-1][0], high, runs[-1][2])
                elif high > low:
                    runs.append((low, high, start))
            elif isinstance(term[0], Call) and not _is_const(term[0]):
                piece = self._call(term[0], nested)
                others.append(piece.part)
                pieces.append((piece.label if nested else label, piece.names))
        for node in (*terms.offsets, *constants):
            others.append(known_value(self.formula, node, self.scope))
            pieces.append((deparse(node), []))
        return Additive(design, tuple(runs), tuple(others)), pieces

    def _argument(self, terms: Terms) -> _Piece:
        part, pieces = self._sum(terms, None, nested=True)
        labels = [label for label, _ in pieces]
        names = [
            (" + ".join([*labels[:k], dotted, *labels[k + 1 :]]), suffix)
            for k, (_, held) in enumerate(pieces)
            for dotted, suffix in held
        ]
        return _Piece(part, " + ".join(labels), names)

    def _call(self, call: Call, nested: bool) -> _Piece:
        if call.function == "Dref":
            return self._dref(call)
        if call.function == "MultHomog":
            factors, start = self._shared(call)
            label, levels = deparse(call), factors[0].levels
            stem = (".", f"{label}.{_joined(call)}") if nested else (label, "")
            names = [(stem[0], stem[1] + level) for level in levels]
            return _Piece(SharedScores(factors, start), label, names)
        arguments = [self._argument(self._inner(node)) for node in call.arguments]
        function = self.scope.objects.get(call.function)
        if not isinstance(function, Traced):
            function = Traced(call.function, _OF_PREDICTORS[call.function])
        template = function.template(tuple(not piece.names for piece in arguments))
        labels = [piece.label for piece in arguments]
        names = [
            (_spell(call, [*labels[:k], dotted, *labels[k + 1 :]]), suffix)
            for k, piece in enumerate(arguments)
            for dotted, suffix in piece.names
        ]
        part = Applied(template, tuple(piece.part for piece in arguments))
        return _Piece(part, _spell(call, labels), names)

    def _dref(self, call: Call) -> _Piece:
        deltas = [self._argument(self._delta(call)) for _ in call.arguments]
        factors, start = self._shared(call)
        given = "delta" in dict(call.keywords)

        def spell(arguments: list[str], delta: str) -> str:
            return _spell(call, [*arguments, f"delta = ~ {delta}"] if given else arguments)

        labels = [deparse(node) for node in call.arguments]
        names = [
            (spell(labels, dotted), f"{'.' * given}delta{k}{suffix.removeprefix('.')}")
            for k, delta in enumerate(deltas, 1)
            for dotted, suffix in delta.names
        ]
        dots = spell(["."] * len(labels), deltas[0].label)
        names += [(dots, f".{_joined(call)}{level}") for level in factors[0].levels]
        part = SharedScores(factors, start, tuple(delta.part for delta in deltas))
        return _Piece(part, spell(labels, deltas[0].label), names)

    def _shared(self, call: Call) -> tuple[tuple[FactorVariable, ...], int]:
        """The factors of `call` on the levels that any of them has, and their first parameter."""
        found = [learn_factor(self.formula, node, self.scope, self.rows) for node in call.arguments]
        levels = found[0].levels
        if any(each.levels != levels for each in found):
            used = {level for each in found for level in each.levels}
            values = (evaluate(self.formula, each.node, self.scope) for each in found)
            text = any(isinstance(value, Factor) for value in values)
            levels = tuple(sorted(used, key=sort_key) if text else sorted(used, key=float))
        return tuple(replace(each, levels=levels) for each in found), self._claim(len(levels))


def _check_size(count: int) -> None:
    subject, remedy = "The model has {} parameters or more", "Pass a large factor as eliminate="
    limits.check("MAX_PARAMETERS", count, subject, remedy)


def _spell(call: Call, arguments: list[str]) -> str:
    instance = [f"inst = {deparse(value)}" for key, value in call.keywords if key == "inst"]
    return f"{call.function}({', '.join([*arguments, *instance])})"


def _joined(call: Call) -> str:
    return "|".join(map(deparse, call.arguments))


def _unique(names: list[str]) -> tuple[str, ...]:
    """Add .1, .2 and so on to the repeats of a name."""
    taken = set(names)
    seen: dict[str, None] = {}
    for name in names:
        candidate, count = name, 0
        while candidate in seen or (count and candidate in taken):
            count += 1
            candidate = f"{name}.{count}"
        seen[candidate] = None
    return tuple(seen)
