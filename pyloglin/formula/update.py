"""Change a formula by another in which the dot stands for what was there."""

from collections.abc import Sequence

from pyloglin.formula.expand import Terms, expand
from pyloglin.formula.parser import parse
from pyloglin.formula.tree import Formula, Name, as_operand, deparse, names_in, replace_dots


def update_formula(old_text: str, new_text: str, *, dot: Sequence[str] | None = None) -> str:
    """Like R's update.formula: "y ~ a + b" and ". ~ . + x - b" give "y ~ a + x".

    `dot` lists the columns that a dot in the old formula stands for.
    """
    old = parse(old_text)
    new = parse(new_text)
    response = new.response or old.response
    if new.response and old.response:
        response = replace_dots(new.response, old.response)
    elif response == Name("."):
        response = None
    left = f"{deparse(response)} ~ " if response else "~"
    # Parsed again so that an error points into the text that it speaks of.
    merged = parse(left + deparse(replace_dots(new.right, old.right)))
    return left + _spell_terms(expand(merged, merged.right, dot))


def write_out(formula: Formula, dot: Sequence[str] = ()) -> str:
    """The text of a tree, with the columns `dot`, if any, in place of the dot."""
    right = formula.right
    if dot and "." in names_in(right):
        columns = " + ".join(deparse(Name(name)) for name in dot)
        right = replace_dots(right, parse(f"~{columns}").right)
    return f"{deparse(formula.response) if formula.response else ''} ~ {deparse(right)}"


def _spell_terms(terms: Terms) -> str:
    """The right side of a formula that lists `terms` one by one."""
    parts = [":".join(deparse(as_operand(variable)) for variable in term) for term in terms.terms]
    parts += map(deparse, terms.offsets)
    return (" + ".join(parts) or "1") + ("" if terms.intercept else " - 1")
