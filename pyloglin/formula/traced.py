"""Nonlinear terms given as Python functions, recorded once so that they can be pickled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyloglin.algebra.terms import (
    Constant,
    Term,
    nodes,
    with_leaves,
)
from pyloglin.errors import ModelError, PyloglinError


@dataclass(frozen=True, eq=False)
class Template:
    """The arithmetic that a function did. `slots` are the placeholders for its arguments."""

    slots: tuple[Term, ...]
    result: Term

    def fill(self, arguments: Sequence[Term]) -> Term:
        """The same arithmetic on `arguments`."""
        return with_leaves(self.result, dict(zip(self.slots, arguments, strict=True)))


class Traced:
    """A function of terms. Pickling keeps what it was seen to do, and leaves the function out."""

    def __init__(self, name: str, function: Callable[..., Any] | None) -> None:
        self.name = name
        self.function = function
        self.templates: dict[tuple[bool, ...], Template] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "function": None}

    def template(self, known: tuple[bool, ...]) -> Template:
        """The function's arithmetic. `known` says of each argument whether it has no parameter."""
        if known not in self.templates:
            self.templates[known] = self._trace(known)
        return self.templates[known]

    def _trace(self, known: tuple[bool, ...]) -> Template:
        name = self.name
        if self.function is None:
            raise ModelError(f"The function {name} was not saved. Give it again in objects=.")
        slots = tuple(Constant(np.nan) if is_known else Term() for is_known in known)
        try:
            result = self.function(*slots)
        except PyloglinError:
            raise
        except (TypeError, AttributeError) as error:
            raise ModelError(
                f"The function {name} failed on {len(slots)} terms: {error}. Give it one argument "
                "for each in the formula, and use only arithmetic and NumPy's functions on them."
            ) from error
        if not isinstance(result, Term):
            raise ModelError(
                f"The function {name} returned {type(result).__name__}. "
                "Return one expression in its arguments."
            )
        used = nodes(result)
        if any(isinstance(node, Constant) and np.ndim(node.values) for node in used):
            raise ModelError(
                f"The function {name} uses an array, which could not follow dropped rows or new "
                "data. Make it an argument, and write Const(column) for it in the formula."
            )
        if unused := [place for place, slot in enumerate(slots, 1) if slot not in used]:
            raise ModelError(f"The function {name} ignores argument {unused[0]}. Leave that out.")
        return Template(slots, result)
