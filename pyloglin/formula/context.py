"""What a function in a formula, such as log() or factor(), uses to read its arguments."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, TypeAlias, TypeVar

import numpy as np

from pyloglin import limits
from pyloglin.arrays import Floats
from pyloglin.errors import DataWarning, listing, warn
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import (
    Binary,
    Call,
    Formula,
    Name,
    Node,
    Number,
    String,
    Unary,
    deparse,
    ungroup,
)
from pyloglin.formula.values import Factor, Matrix, Rows, Value, as_factor, take
from pyloglin.labels.numbers import order_by_numbers

#: What was learnt from the data of a fit and must hold for new data too, such as a factor's levels
#: or the polynomials of poly(). It is keyed by purpose and node, and is stored in pickles.
Memory: TypeAlias = dict[tuple[str, Node], Any]
_Learnt = TypeVar("_Learnt")


class Context(ABC):
    """Evaluates the parts of the variable `root` on some rows of a scope.

    `Evaluation` supplies `value`. It stands apart since it imports the functions that use this.
    """

    def __init__(
        self, formula: Formula, root: Node, scope: Scope, rows: Rows, memory: Memory
    ) -> None:
        self.formula = formula
        self.root = root
        self.scope = scope
        self.rows = rows
        self.memory = memory
        self.error = formula.error

    @abstractmethod
    def value(self, node: Node) -> Value:
        """The value of `node` in each row."""

    def remember(self, purpose: str, node: Node, learn: Callable[[], _Learnt]) -> _Learnt:
        """The result of `learn` on the data of the fit. For new data it is not called again."""
        if (purpose, node) not in self.memory:
            self.memory[purpose, node] = learn()
        learnt: _Learnt = self.memory[purpose, node]
        return learnt

    def checked_name(self, node: Name) -> str:
        """The name of `node`, which must be in the scope."""
        if node.name in self.scope:
            return node.name
        names = [*self.scope.columns, *map(str, self.scope.objects)]
        close = get_close_matches(node.name, names, 1)
        hint = f"Did you mean {close[0]!r}?" if close else f"The names are {listing(names)}."
        raise self.error(node, f"{node.name!r} is neither a column nor a given object. {hint}")

    def vector(self, node: Node) -> Floats | Factor:
        """`node` as a single column."""
        value = self.value(node)
        if not isinstance(value, Matrix):
            return value
        if len(value.names) > 1:
            raise self.error(node, "A single column is needed here, but this is a matrix.")
        return value.values[:, 0]

    def numbers(self, node: Node, value: Floats | Factor | None = None) -> Floats:
        """`node`, or the `value` already found for it, as numbers. Logicals count as 0 and 1."""
        value = self.vector(node) if value is None else value
        if not isinstance(value, Factor):
            return value
        if value.kind != "logical":
            message = "Numbers are needed here, but this is a factor or text. See as.numeric()."
            raise self.error(node, message)
        return value.pick([0, 1], np.nan)

    def factor(self, node: Node) -> Factor:
        """`node` as a factor, whatever it holds."""
        node = ungroup(node)
        if isinstance(node, Name):
            value = take(self.scope.value(self.checked_name(node), integer_levels=True), self.rows)
            if isinstance(value, Factor):
                return value
        return as_factor(self.vector(node))

    def fitted_factor(self, node: Node, *, by_numbers: bool = False) -> Factor:
        """`node` with the levels that it had in the fit, for uses where their positions matter.

        With `by_numbers`, text is put in the order of the numbers in its labels, if they give one.
        """
        factor = self.factor(node)

        def learn() -> tuple[tuple[str, ...], bool, Any]:
            order = by_numbers and factor.kind == "text" and order_by_numbers(factor.levels)
            levels = tuple(factor.levels[place] for place in order) if order else factor.levels
            return levels, factor.ordered, factor.kind

        levels, ordered, kind = self.remember("levels", node, learn)
        codes = factor.conform(levels, deparse(node)).codes
        return Factor(codes, levels, ordered, kind, order=factor.order)

    def constants(self, node: Node) -> list[Any]:
        """The items of a literal, c(...), a range such as 1:3, or a vector among the objects."""
        return self.remember("constants", node, lambda: self._constants(ungroup(node)))

    def _constants(self, node: Node) -> list[Any]:
        if isinstance(node, Number | String):
            return [node.value]
        if isinstance(node, Name) and not self.scope.is_column(self.checked_name(node)):
            items = self.scope.raw(node.name)
            if isinstance(items, set | frozenset):
                items = sorted(items, key=str)
            return list(np.asarray(items, dtype=object).ravel())
        if isinstance(node, Call) and node.function == "c" and not node.keywords:
            return [item for argument in node.arguments for item in self.constants(argument)]
        if isinstance(node, Unary) and node.operator == "-":
            return [-self.number(node.operand)]
        if isinstance(node, Binary) and node.operator == ":" and not isinstance(node.left, Binary):
            first = self.integer(node.left)
            last = self.integer(node.right)
            limits.check("MAX_TERMS", abs(last - first), "A range has {} steps", "Use < and >")
            step = 1 if last >= first else -1
            return list(range(first, last + step, step))
        raise self.error(node, "Constants are needed here, such as 2, 'a', 1:3 or c('a', 'b').")

    def _single(self, node: Node, kinds: Any, wanted: str) -> Any:
        """The one constant in `node`, which must be an instance of `kinds`."""
        items = self.constants(node)
        if len(items) != 1 or not isinstance(items[0], kinds):
            raise self.error(node, f"This must be {wanted}.")
        return items[0]

    def number(self, node: Node) -> float:
        """A constant number."""
        return float(self._single(node, int | float | np.integer | np.floating, "one number"))

    def integer(self, node: Node) -> int:
        """A constant whole number."""
        if not self.number(node).is_integer():
            raise self.error(node, "This must be a whole number.")
        return int(self.number(node))

    def flag(self, node: Node | None) -> bool:
        """An option that is TRUE or FALSE, and FALSE if it is not given."""
        return node is not None and bool(self._single(node, bool | np.bool_, "TRUE or FALSE"))

    def text(self, node: Node | None, default: str) -> str:
        """An option that is quoted text."""
        return default if node is None else str(self._single(node, str, "text in quotes"))

    def bind(self, call: Call, *names: str, required: int = 1) -> dict[str, Node]:
        """Match the arguments of `call` to `names`: by keyword first, then by position."""
        bound = self._keywords(call, names)
        free = [name for name in names if name not in bound]
        if len(call.arguments) > len(free):
            message = f"Too many arguments: {call.function}() takes {listing(names)}."
            raise self.error(call.arguments[len(free)], message)
        bound.update(zip(free, call.arguments, strict=False))
        for name in names[:required]:
            if name not in bound:
                raise self.error(call, f"{call.function}() needs its argument {name}.")
        return bound

    def options(self, call: Call, *names: str) -> Mapping[str, Node]:
        """The keywords of a function that takes one or more variables before them."""
        if not call.arguments:
            raise self.error(call, f"{call.function}() needs at least one variable.")
        return self._keywords(call, names)

    def _keywords(self, call: Call, names: Sequence[str]) -> dict[str, Node]:
        for key, value in call.keywords:
            if key not in names:
                message = f"{call.function}() has no argument {key}. It takes {listing(names)}."
                raise self.error(value, message)
        return dict(call.keywords)

    def computed(self, node: Node, function: Callable[..., Any], *operands: Floats) -> Floats:
        """Apply `function`. Missing values stay missing, and a new one gives a warning."""
        with np.errstate(all="ignore"):
            result = function(*operands)
        missing = np.logical_or.reduce([np.isnan(operand) for operand in operands])
        if undefined := np.count_nonzero(np.isnan(result) & ~missing):
            message = f"{deparse(node)} is undefined in {undefined:,} rows, which count as missing."
            warn(message, DataWarning)
        return np.where(missing, np.nan, result)
