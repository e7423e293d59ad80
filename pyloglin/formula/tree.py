"""The tree of a formula, and its spelling as R prints it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from pyloglin.errors import FormulaError
from pyloglin.formula.tokens import Span, error_at, name_end

# R prints these with no space around them.
_TIGHT_OPERATORS = frozenset({":", "^", "/", "%%", "%/%"})
_RESERVED = frozenset({"if", "else", "repeat", "while", "function", "for", "in", "next", "break"})


@dataclass(frozen=True)
class _Placed:
    """A node's `span` is its place in the text of the formula, for error messages."""

    span: Span = field(default=(0, 0), compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Name(_Placed):
    """A column, an object, a constant such as TRUE, or the dot."""

    name: str


@dataclass(frozen=True)
class Number(_Placed):
    """A number without a sign: -1 is a `Unary`."""

    value: float


@dataclass(frozen=True)
class String(_Placed):
    """Quoted text."""

    value: str


@dataclass(frozen=True)
class Call(_Placed):
    """A call. `keywords` holds (name, value) pairs, and `arguments` the values with no name."""

    function: str
    arguments: tuple[Node, ...] = ()
    keywords: tuple[tuple[str, Node], ...] = ()
    #: Where each keyword stood among all the arguments; empty when the keywords came last.
    keyword_places: tuple[int, ...] = field(default=(), repr=False, kw_only=True)

    def written(self) -> list[tuple[str | None, Node]]:
        """All the arguments in the order written, each with its name or None."""
        pairs: list[tuple[str | None, Node]] = [(None, node) for node in self.arguments]
        places = iter(self.keyword_places)
        for pair in self.keywords:
            pairs.insert(next(places, len(pairs)), pair)
        return pairs


@dataclass(frozen=True)
class Unary(_Placed):
    """One of + - ! ~ before an operand."""

    operator: str
    operand: Node


@dataclass(frozen=True, eq=False, repr=False)
class Binary(_Placed):
    """An operator between two operands.

    A long sum is a tree as deep as it is long, so nothing may recurse on `left`: use `chain`.
    """

    operator: str
    left: Node
    right: Node

    def _flat(self) -> tuple[object, ...]:
        first, links = chain(self)
        return (first, *((link.operator, link.right) for link in links))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Binary) and self._flat() == other._flat()

    def __hash__(self) -> int:
        return hash(self._flat())

    def __repr__(self) -> str:
        return f"Binary({deparse(self)!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        first, links = chain(self)
        return _join, (first, [(link.operator, link.right, link.span) for link in links])


@dataclass(frozen=True)
class Group(_Placed):
    """An expression in parentheses."""

    inner: Node


Node: TypeAlias = Name | Number | String | Call | Unary | Binary | Group


@dataclass(frozen=True)
class Formula:
    """A parsed formula, with the text that the spans of its nodes refer to."""

    text: str
    response: Node | None
    right: Node

    def error(self, node: Node, message: str) -> FormulaError:
        """An error, for the caller to raise, that shows the text with carets under `node`."""
        return error_at(self.text, node.span, message)


def chain(node: Node) -> tuple[Node, list[Binary]]:
    """The leftmost operand of `node`, and the operations that follow it in order."""
    links = []
    while isinstance(node, Binary):
        links.append(node)
        node = node.left
    return node, links[::-1]


def colon_parts(node: Node) -> list[Node]:
    """The variables of an interaction such as a:b:c. Any other node is one variable."""
    first, links = chain(node)
    if any(link.operator != ":" for link in links):
        return [node]
    return [first, *(link.right for link in links)]


def map_operands(node: Node, change: Callable[[Node], Node]) -> Node:
    """`node` with `change` applied to each operand, or to each argument that has no name."""
    if isinstance(node, Group):
        return replace(node, inner=change(node.inner))
    if isinstance(node, Unary):
        return replace(node, operand=change(node.operand))
    if isinstance(node, Call):
        return replace(node, arguments=tuple(map(change, node.arguments)))
    if isinstance(node, Binary):
        first, links = chain(node)
        return _join(change(first), [(op.operator, change(op.right), op.span) for op in links])
    return node


def as_operand(node: Node) -> Node:
    """`node`, in parentheses if it needs them to stand beside an operator."""
    return Group(node) if isinstance(node, Binary | Unary) else node


def replace_dots(node: Node, old: Node) -> Node:
    """`node` with `old` in place of each dot."""
    if node == Name("."):
        return old
    if isinstance(node, Binary | Unary):
        old = as_operand(old)
    if isinstance(node, Call):
        keywords = tuple((key, replace_dots(value, old)) for key, value in node.keywords)
        node = replace(node, keywords=keywords)
    return map_operands(node, lambda operand: replace_dots(operand, old))


def _join(node: Node, links: Sequence[tuple[str, Node, Span]]) -> Node:
    """The inverse of `chain`. Pickles call it by this name."""
    for operator, right, span in links:
        node = Binary(operator, node, right, span=span)
    return node


def ungroup(node: Node) -> Node:
    """`node` without the parentheses around it."""
    while isinstance(node, Group):
        node = node.inner
    return node


def walk(node: Node) -> Iterator[Node]:
    """`node` and all that it holds, parents first and from left to right."""
    pending = [node]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Binary):
            pending += [node.right, node.left]
        elif isinstance(node, Unary):
            pending.append(node.operand)
        elif isinstance(node, Group):
            pending.append(node.inner)
        elif isinstance(node, Call):
            pending += [value for _, value in reversed(node.written())]


def names_in(node: Node) -> tuple[str, ...]:
    """The distinct names in `node`, functions apart, like R's all.vars."""
    return tuple(dict.fromkeys(part.name for part in walk(node) if isinstance(part, Name)))


def deparse(node: Node) -> str:
    """Spell `node` as R does in the names of terms and coefficients."""
    if isinstance(node, Name):
        return _spell_name(node.name)
    if isinstance(node, Number):
        return spell_number(node.value)
    if isinstance(node, String):
        return _quote(node.value, '"')
    if isinstance(node, Group):
        return f"({deparse(node.inner)})"
    if isinstance(node, Unary):
        return node.operator + deparse(node.operand)
    if isinstance(node, Call):
        arguments = [
            deparse(value) if key is None else f"{_spell_name(key)} = {deparse(value)}"
            for key, value in node.written()
        ]
        return f"{_spell_name(node.function)}({', '.join(arguments)})"
    first, links = chain(node)
    parts = [deparse(first)]
    for link in links:
        gap = "" if link.operator in _TIGHT_OPERATORS else " "
        parts += [gap, link.operator, gap, deparse(link.right)]
    return "".join(parts)


def spell_number(value: float) -> str:
    """Spell a number as R does: 15 digits, in scientific form only where that is shorter."""
    if not math.isfinite(value):
        return {"nan": "NaN", "inf": "Inf", "-inf": "-Inf"}[str(value)]
    if value == 0:
        return "0"
    mantissa, exponent = f"{value:.14e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    decimals = max(0, len(mantissa.partition(".")[2]) - int(exponent))
    return min(f"{value:.{decimals}f}", f"{mantissa}e{exponent}", key=len)


def _spell_name(name: str) -> str:
    plain = name and name_end(name, 0) == len(name) and name not in _RESERVED
    return name if plain else _quote(name, "`")


def _quote(text: str, quote: str) -> str:
    escapes = {"\\": "\\\\", quote: "\\" + quote, "\n": "\\n", "\t": "\\t", "\r": "\\r"}
    return quote + "".join(escapes.get(character, character) for character in text) + quote
