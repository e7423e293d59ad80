"""Change a formula by another in which the dot stands for what was there."""

from collections.abc import Sequence
from dataclasses import replace

from pyloglin.formula.expand import Terms, expand
from pyloglin.formula.parser import parse
from pyloglin.formula.tree import (
    Binary,
    Call,
    Formula,
    Group,
    Name,
    Node,
    Unary,
    deparse,
    map_operands,
    names_in,
)


def update_formula(old_text: str, new_text: str, *, dot: Sequence[str] | None = None) -> str:
    """Like R's update.formula: "y ~ a + b" and ". ~ . + x - b" give "y ~ a + x".

    `dot` lists the columns that a dot in the old formula stands for.
    """
    old = parse(old_text)
    new = parse(new_text)
    response = new.response or old.response
    if new.response and old.response:
        response = _substitute(new.response, old.response)
    elif response == Name("."):
        response = None
    left = f"{deparse(response)} ~ " if response else "~"
    # Parsed again so that an error points into the text that it speaks of.
    merged = parse(left + deparse(_substitute(new.right, old.right)))
    return left + _spell_terms(expand(merged, merged.right, dot))


def write_out(formula: Formula, dot: Sequence[str] = ()) -> str:
    """The text of a tree, with the columns `dot`, if any, in place of the dot."""
    right = formula.right
    if dot and "." in names_in(right):
        columns = " + ".join(deparse(Name(name)) for name in dot)
        right = _substitute(right, parse(f"~{columns}").right)
    return f"{deparse(formula.response) if formula.response else ''} ~ {deparse(right)}"


def _spell_terms(terms: Terms) -> str:
    """The right side of a formula that lists `terms` one by one."""
    parts = [":".join(deparse(_operand(variable)) for variable in term) for term in terms.terms]
    parts += map(deparse, terms.offsets)
    return (" + ".join(parts) or "1") + ("" if terms.intercept else " - 1")


def _operand(node: Node) -> Node:
    """`node`, in parentheses if it needs them to stand beside an operator."""
    return Group(node) if isinstance(node, Binary | Unary) else node


def _substitute(node: Node, old: Node) -> Node:
    """`node` with `old` in place of each dot."""
    if node == Name("."):
        return old
    if isinstance(node, Binary | Unary):
        old = _operand(old)
    if isinstance(node, Call):
        keywords = tuple((key, _substitute(value, old)) for key, value in node.keywords)
        node = replace(node, keywords=keywords)
    return map_operands(node, lambda operand: _substitute(operand, old))
