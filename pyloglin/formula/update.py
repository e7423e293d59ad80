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
    chain,
    deparse,
    names_in,
)


def update_formula(old_text: str, new_text: str, *, dot: Sequence[str] | None = None) -> str:
    """Like R's update.formula: "y ~ a + b" and ". ~ . + x - b" give "y ~ a + x".

    `dot` lists the columns that a dot in the old formula stands for.
    """
    old, new = parse(old_text), parse(new_text)
    response = new.response or old.response
    if new.response and old.response:
        response = _substitute(new.response, old.response)
    elif response == Name("."):
        response = None
    left = f"{deparse(response)} ~ " if response else "~"
    # Parsed again so that an error points into the text that it speaks of.
    merged = parse(left + deparse(_substitute(new.right, old.right)))
    return left + spell_terms(expand(merged, merged.right, dot))


def write_out(formula: Formula, dot: Sequence[str] = ()) -> str:
    """The text of a tree, with the columns `dot`, if any, in place of the dot."""
    right = formula.right
    if dot and "." in names_in(right):
        right = _substitute(right, parse("~" + " + ".join(deparse(Name(n)) for n in dot)).right)
    return f"{deparse(formula.response) if formula.response else ''} ~ {deparse(right)}"


def spell_terms(terms: Terms) -> str:
    """The right side of a formula that lists `terms` one by one."""
    parts = [":".join(deparse(_operand(variable)) for variable in term) for term in terms.terms]
    parts += map(deparse, terms.offsets)
    return (" + ".join(parts) or "1") + ("" if terms.intercept else " - 1")


def _operand(node: Node) -> Node:
    return Group(node) if isinstance(node, Binary | Unary) else node


def _substitute(node: Node, old: Node) -> Node:
    if isinstance(node, Name):
        return old if node.name == "." else node
    if isinstance(node, Group):
        return Group(_substitute(node.inner, old))
    if isinstance(node, Unary):
        return Unary(node.operator, _substitute(node.operand, _operand(old)))
    if isinstance(node, Call):
        return replace(
            node,
            arguments=tuple(_substitute(value, old) for value in node.arguments),
            keywords=tuple((key, _substitute(value, old)) for key, value in node.keywords),
        )
    if isinstance(node, Binary):
        first, links = chain(node)
        node = _substitute(first, _operand(old))
        for link in links:
            node = Binary(link.operator, node, _substitute(link.right, _operand(old)))
    return node
