"""The algebra that every model's predictor is written in.

A term has one value a row. Its leaves are constants and linear functions of the parameters, and
two leaves that cover the same parameters share them. Terms combine with Python's arithmetic and
with NumPy's exp, log, sqrt, sin, cos and tanh, so that a formula for a new term is its definition.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from pyloglin.arrays import Floats, Ints
from pyloglin.errors import ModelError, listing

Operand: TypeAlias = "Term | float | Floats"


class Term:
    """A node of a predictor. Nodes are told apart by identity, and may be used more than once."""

    parts: tuple[Term, ...] = ()

    def __add__(self, other: Operand) -> Term:
        return add(self, other)

    def __radd__(self, other: Operand) -> Term:
        return add(other, self)

    def __mul__(self, other: Operand) -> Term:
        return multiply(self, other)

    def __rmul__(self, other: Operand) -> Term:
        return multiply(other, self)

    def __neg__(self) -> Term:
        return multiply(-1.0, self)

    def __sub__(self, other: Operand) -> Term:
        return self + -as_term(other)

    def __rsub__(self, other: Operand) -> Term:
        return other + -self

    def __truediv__(self, other: Operand) -> Term:
        return self * apply("inv", other)

    def __rtruediv__(self, other: Operand) -> Term:
        return other * apply("inv", self)

    def __pow__(self, other: Operand) -> Term:
        if isinstance(as_term(other), Constant):
            return apply("power", self, other)
        return apply("exp", other * apply("log", self))

    def __rpow__(self, other: Operand) -> Term:
        return as_term(other) ** self

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Operand, **options: Any) -> Term:
        if method != "__call__" or options or ufunc.__name__ not in _UFUNCS:
            raise ModelError(
                f"A nonlinear term cannot use {ufunc.__name__}. Use {listing(_UFUNCS, 20)}."
            )
        return _UFUNCS[ufunc.__name__](*map(as_term, inputs))

    def __bool__(self) -> bool:
        raise ModelError("A nonlinear term cannot branch on its arguments. Write it as a formula.")


@dataclass(frozen=True, eq=False)
class Constant(Term):
    """A known value for each row, or one for all."""

    values: Floats | float


@dataclass(frozen=True, eq=False)
class Linear(Term):
    """`matrix` times the parameters from `start` on. It is a (rows, width) `csr_array`."""

    matrix: Any
    start: int

    @property
    def columns(self) -> slice:
        """The parameters that it covers."""
        return slice(self.start, self.start + self.matrix.shape[1])


@dataclass(frozen=True, eq=False)
class _Branch(Term):
    parts: tuple[Term, ...] = field()  # required, unlike a leaf's


class Sum(_Branch):
    """The sum of its parts."""


class Product(_Branch):
    """The product of its parts."""


@dataclass(frozen=True, eq=False)
class Apply(_Branch):
    """One of `FUNCTIONS`, by name, of its parts."""

    function: str


@dataclass(frozen=True)
class Function:
    """`slopes(value, *arguments)` gives the partial derivatives.

    A function `saturates` if it flattens out, so that its arguments can tend to infinity while
    the fit converges. `neutral` is a safe value for an argument to start from.
    """

    value: Callable[..., Floats]
    slopes: Callable[..., Sequence[Floats | float]]
    neutral: float = 0.0
    saturates: bool = False


def _shares(*arguments: Floats) -> Floats:
    stacked = np.array(np.broadcast_arrays(*arguments))
    powers = np.exp(stacked - stacked.max(axis=0))
    return np.asarray(powers / powers.sum(axis=0))


def _share_slopes(value: Floats, *arguments: Floats) -> list[Floats]:
    others = _shares(*arguments)[1:]  # summed, because 1 - value has no digits left near 1
    return [value * others.sum(axis=0), *(-value * others)]


FUNCTIONS = {
    "exp": Function(np.exp, lambda value, x: [value], saturates=True),
    "inv": Function(lambda x: np.divide(1, x), lambda value, x: [-(value**2)], neutral=1),
    "log": Function(np.log, lambda value, x: [np.divide(1, x)], neutral=1),
    # The exponent is a constant.
    "power": Function(np.power, lambda value, x, k: [k * np.power(x, k - 1), 0.0], neutral=1),
    "sin": Function(np.sin, lambda value, x: [np.cos(x)], neutral=1),
    "cos": Function(np.cos, lambda value, x: [-np.sin(x)], neutral=1),
    # exp(x1) / (exp(x1) + exp(x2) + ...)
    "share": Function(lambda *xs: _shares(*xs)[0], _share_slopes, saturates=True),
}

_UFUNCS: dict[str, Callable[..., Term]] = {
    "add": lambda x, y: x + y,
    "subtract": lambda x, y: x - y,
    "multiply": lambda x, y: x * y,
    "divide": lambda x, y: x / y,
    "power": lambda x, y: x**y,
    "negative": lambda x: -x,
    "square": lambda x: x**2,
    "sqrt": lambda x: x**0.5,
    "exp": lambda x: apply("exp", x),
    "log": lambda x: apply("log", x),
    "sin": lambda x: apply("sin", x),
    "cos": lambda x: apply("cos", x),
    "expit": lambda x: apply("share", x, 0.0),
    "tanh": lambda x: 2 * apply("share", x, -x) - 1,
}


def as_term(value: Operand) -> Term:
    if isinstance(value, Term):
        return value
    return Constant(np.asarray(value, dtype=float) if np.ndim(value) else float(value))


def _gather(kind: type[_Branch], operands: Sequence[Operand], empty: float) -> Term:
    parts: list[Term] = []
    for term in map(as_term, operands):
        parts += term.parts if isinstance(term, kind) else [term]
    if len(parts) > 1:
        return kind(tuple(parts))
    return parts[0] if parts else Constant(empty)


def add(*operands: Operand) -> Term:
    return _gather(Sum, operands, 0.0)


def multiply(*operands: Operand) -> Term:
    return _gather(Product, operands, 1.0)


def apply(function: str, *operands: Operand) -> Term:
    return Apply(tuple(map(as_term, operands)), function)


def lookup(codes: Ints, width: int, start: int, values: Floats | None = None) -> Linear:
    """Parameter `start + code` in each row, times `values` if given. A negative code gives 0."""
    present = codes >= 0
    data = np.ones(np.count_nonzero(present)) if values is None else values[present].astype(float)
    pointers = np.concatenate([[0], np.cumsum(present)])
    return Linear(sparse.csr_array((data, codes[present], pointers), (len(codes), width)), start)


def summands(term: Term) -> tuple[Term, ...]:
    return term.parts if isinstance(term, Sum) else (term,)


def nodes(term: Term) -> list[Term]:
    """Every node once, each after its children."""
    seen: dict[Term, None] = {}

    def visit(node: Term) -> None:
        if node not in seen:
            for child in node.parts:
                visit(child)
            seen[node] = None

    visit(term)
    return list(seen)


def leaves(term: Term) -> Iterator[Linear]:
    return (node for node in nodes(term) if isinstance(node, Linear))


def with_leaves(term: Term, changed: Mapping[Any, Term]) -> Term:
    """A copy in which some leaves are replaced. A node that was used twice still is."""
    new: dict[Term, Term] = {}
    for node in nodes(term):
        parts = [new[part] for part in node.parts]
        if isinstance(node, Apply):
            new[node] = apply(node.function, *parts)
        elif parts:
            new[node] = (add if isinstance(node, Sum) else multiply)(*parts)
        else:
            new[node] = changed.get(node, node)
    return new[term]


def is_linear(term: Term) -> bool:
    """Whether the term is a linear function of the parameters, plus a constant."""
    varying = [child for child in term.parts if next(leaves(child), None) is not None]
    if isinstance(term, Apply) or (isinstance(term, Product) and len(varying) > 1):
        return not varying
    return all(map(is_linear, varying))
