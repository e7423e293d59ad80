"""Expand the operators of a formula into terms (Wilkinson and Rogers 1973), in R's order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import TypeAlias

from pyloglin import limits
from pyloglin.formula.tree import (
    Binary,
    Call,
    Formula,
    Group,
    Name,
    Node,
    Number,
    String,
    Unary,
    chain,
    deparse,
)

Term: TypeAlias = tuple[Node, ...]
# An ordered set of terms, each a set of variable numbers.
_Sum: TypeAlias = dict[frozenset[int], None]

_OPERATORS = frozenset({"+", "-", ":", "*", "/", "^", "%in%"})
# Most products may be repeats, so the number of terms alone does not bound the work.
_PRODUCTS_PER_TERM = 30


@dataclass(frozen=True)
class Terms:
    """The terms of a formula, each a tuple of variables.

    `offsets` holds the whole `offset(...)` calls. `variables` holds every variable mentioned, in
    order, with the offsets and with those that a minus removed: R drops the rows where any of
    them is missing. `explicit_intercept` says that the intercept was asked for by a literal 1.
    """

    intercept: bool
    explicit_intercept: bool
    terms: tuple[Term, ...]
    offsets: tuple[Node, ...]
    variables: tuple[Node, ...]

    @property
    def labels(self) -> tuple[str, ...]:
        """The name of each term, such as "a:log(x)"."""
        return tuple(":".join(map(deparse, term)) for term in self.terms)

    def without(self, predicate: Callable[[Term], bool]) -> "Terms":
        """Leave out each term that `predicate` accepts, and the variables that only they use."""
        kept = tuple(term for term in self.terms if not predicate(term))
        unused = set().union(*self.terms).difference(*kept)
        variables = tuple(node for node in self.variables if node not in unused)
        return replace(self, terms=kept, variables=variables)


def expand(
    formula: Formula, node: Node, dot: Sequence[str] | None = None, *, keep_order: bool = False
) -> Terms:
    """Expand `node`, a part of `formula`, as R's terms() does.

    `dot` lists the columns that `.` stands for. Terms are sorted by their number of variables
    unless `keep_order` is set. A leading ~, as in `delta = ~ 1 + x`, is passed over.
    """
    if isinstance(node, Unary) and node.operator == "~":
        node = node.operand
    expansion = _Expansion(formula, dot)
    expanded = expansion.visit(node, adding=True)
    variables = tuple(expansion.numbers)
    offsets = {number for number, variable in enumerate(variables) if _is_offset(variable)}
    terms = []
    for term in expanded if keep_order else sorted(expanded, key=len):
        if offsets.isdisjoint(term):
            terms.append(tuple(variables[number] for number in sorted(term)))
        elif len(term) > 1:
            message = "An offset cannot be part of an interaction. Add it with + on its own."
            raise formula.error(variables[min(term & offsets)], message)
    return Terms(
        intercept=expansion.intercept is not False,
        explicit_intercept=expansion.intercept is True,
        terms=tuple(terms),
        offsets=tuple(variables[n] for n in sorted(offsets) if frozenset({n}) in expanded),
        variables=variables,
    )


def is_model_operation(node: Node) -> bool:
    """Whether `node` combines terms, unlike an operation on values such as x > 1."""
    return isinstance(node, Binary | Unary) and node.operator in _OPERATORS


def _is_offset(node: Node) -> bool:
    return isinstance(node, Call) and node.function == "offset"


def _check_size(count: int) -> None:
    subject = "The formula expands to {} terms or more"
    limits.check("MAX_TERMS", count, subject, "Ask for fewer interactions")


def _products(left: _Sum, right: _Sum) -> _Sum:
    """The interaction of each term of `left` with each of `right`."""
    if len(left) * len(right) > _PRODUCTS_PER_TERM * limits.MAX_TERMS:
        _check_size(len(left) * len(right))
    products: _Sum = {}
    for term in left:
        products.update(dict.fromkeys(map(term.union, right)))
        _check_size(len(products))
    return products


class _Expansion:
    """One pass over a tree, which numbers the variables as it meets them."""

    def __init__(self, formula: Formula, dot: Sequence[str] | None) -> None:
        self.formula = formula
        self.dot = dot
        self.numbers: dict[Node, int] = {}
        self.intercept: bool | None = None  # None until a 0 or a 1 is met

    def visit(self, node: Node, adding: bool) -> _Sum:
        """The terms of `node`. `adding` is false under an odd number of minus signs."""
        if isinstance(node, Group):
            return self.visit(node.inner, adding)
        if isinstance(node, Unary) and node.operator in ("+", "-"):
            terms = self.visit(node.operand, adding == (node.operator == "+"))
            return terms if node.operator == "+" else {}
        if isinstance(node, Binary) and is_model_operation(node):
            # An operation on values, such as x %% 2 in x %% 2 + a, is part of the first variable.
            links = list(takewhile(is_model_operation, reversed(chain(node)[1])))
            terms = self.visit(links[-1].left, adding)
            for link in reversed(links):
                terms = self.combine(terms, link, adding)
                _check_size(len(terms))
            return terms
        if isinstance(node, Number) and node.value in (0, 1):
            self.intercept = (node.value == 1) == adding
            return {}
        if isinstance(node, Number | String):
            message = "A constant cannot be a term, but for 1 and 0 which set the intercept. "
            raise self.formula.error(node, message + "Put arithmetic in I(), names in `backticks`.")
        if isinstance(node, Name) and node.name == ".":
            if self.dot is None:
                raise self.formula.error(node, "The dot has no meaning here. Name the variables.")
            return {self.variable(Name(name, span=node.span)): None for name in self.dot}
        return {self.variable(node): None}

    def variable(self, node: Node) -> frozenset[int]:
        return frozenset({self.numbers.setdefault(node, len(self.numbers))})

    def combine(self, left: _Sum, link: Binary, adding: bool) -> _Sum:
        """Apply the operator and right operand of `link` to `left`, which may be reused."""
        operator = link.operator
        if operator == "^":
            return self.power(left, link.right)
        right = self.visit(link.right, adding != (operator == "-"))
        if operator == "+":
            left.update(right)
            return left
        if operator == "-":
            for term in right:
                left.pop(term, None)
            return left
        if not left or (operator == ":" and not right):
            # R answers 1*a and a:1 by dropping a without a word.
            message = f"This side of {operator} has no variable to interact with. Leave it out."
            raise self.formula.error(link.right if left else link.left, message)
        if operator == ":":
            return _products(left, right)
        if operator == "*":
            return left | right | _products(left, right)
        if operator == "/":
            return left | _products({frozenset().union(*left): None}, right)
        return _products(left, {frozenset().union(*right): None})

    def power(self, base: _Sum, exponent: Node) -> _Sum:
        if not (isinstance(exponent, Number) and exponent.value >= 1 and exponent.value % 1 == 0):
            message = "The power of a sum of terms is a whole number from 1. Put arithmetic in I()."
            raise self.formula.error(exponent, message)
        terms = base
        for _ in range(min(int(exponent.value) - 1, len(base))):
            terms = _products(base, terms)
        return terms
