"""The ways of writing a hierarchical model: fitted margins, lists of names, or a formula."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TypeAlias

from pyloglin.advice import advice
from pyloglin.algebra.hierarchy import Margins, maximal
from pyloglin.arrays import Axes
from pyloglin.errors import ModelError, listing
from pyloglin.formula.expand import expand
from pyloglin.formula.parser import parse
from pyloglin.formula.tree import Name
from pyloglin.inference.coefficients import INTERCEPT
from pyloglin.tables.table import Table

Model: TypeAlias = str | Iterable[str | Iterable[str]]

_FORMS = "Write '{AB}{C}', '{Hair,Eye}{Sex}', [['Hair', 'Eye'], ['Sex']] or '~ Hair*Eye + Sex'."


def read_margins(model: Model, names: Sequence[str]) -> Margins:
    """The largest margins of `model`, as axes of a table with these variables."""
    if isinstance(model, str):
        if re.fullmatch(r"\s*(\{[^{}]*\}[\s,]*)+", model):
            texts = re.findall(r"\{([^{}]*)\}", model)
            return maximal(_read_braces(text, names) for text in texts)
        if "~" in model:
            return _read_formula(model, names)
    elif isinstance(model, Iterable):
        groups = [[g] if isinstance(g, str) or not isinstance(g, Iterable) else g for g in model]
        return maximal(_axes(list(group), names) for group in groups)
    raise ModelError(f"The model {model!r} cannot be read. {_FORMS}")


def write_margins(margins: Iterable[Axes], names: tuple[str, ...]) -> str:
    """Fitted-margins notation, with commas unless every variable is one letter."""
    return "".join([_write_margin(margin, names) for margin in margins]) or "{}"


@lru_cache(maxsize=4096)
def _write_margin(margin: Axes, names: tuple[str, ...]) -> str:
    comma = "" if all(len(name) == 1 for name in names) else ","
    return "{" + comma.join(names[axis] for axis in margin) + "}"


def term_name(table: Table, term: Axes) -> str:
    return ":".join(table.names[axis] for axis in term) or INTERCEPT


def read_term(label: str, names: Sequence[str]) -> Axes:
    """The term that `term_name` calls `label`, with its variables in any order; () if none is.

    This is no formula: the names may be any text, even with colons in it.
    """
    if label in names:
        return (names.index(label),)
    for axis, name in enumerate(names):
        if label.startswith(f"{name}:"):
            rest = read_term(label.removeprefix(f"{name}:"), names)
            if rest and axis not in rest:
                return tuple(sorted((axis, *rest)))
    return ()


def _axes(group: Sequence[object], names: Sequence[str]) -> list[int]:
    for name in group:
        if name not in names:
            raise ModelError(
                f"The model names {name!r}, which is not a variable of the table. "
                f"Its variables are {listing(map(repr, names), 30)}."
            )
        if group.count(name) > 1:
            raise ModelError(f"One margin of the model names {name!r} twice. Name it once.")
    return [names.index(name) for name in group]


def _read_braces(text: str, names: Sequence[str]) -> list[int]:
    text = text.strip()
    letters = "".join(text.split())
    spelled = len(set(letters)) == len(letters) and all(letter in names for letter in letters)
    if text in names and spelled and len(letters) > 1:
        raise ModelError(
            f"{{{text}}} could be the variable {text!r} or the margin {{{','.join(letters)}}}. "
            "Write the model as lists of names."
        )
    if text in names:
        return [names.index(text)]
    if "," in text:
        return _axes([name.strip() for name in text.split(",")], names)
    by_letter = spelled or all(len(name) == 1 for name in names)
    return _axes(list(letters) if by_letter else [text], names)


def _read_formula(text: str, names: Sequence[str]) -> Margins:
    formula = parse(text)
    response = formula.response
    if response is not None and (not isinstance(response, Name) or response.name in names):
        raise formula.error(
            response,
            "A log-linear model explains the counts. Leave the left side empty"
            + advice(
                "; for one variable as the response, call .logit(name) on the fit.",
                ", or use `pyloglin gnm`.",
            ),
        )
    terms = expand(formula, formula.right, list(names), keep_order=True)
    if not terms.intercept:
        raise formula.error(formula.right, "A hierarchical model keeps its constant term.")
    for node in (*terms.variables, *terms.offsets):
        if not isinstance(node, Name):
            raise formula.error(
                node,
                "loglin takes only variables. "
                + advice(
                    "Use offset= for an offset, and gnm for the rest.",
                    "Use `pyloglin gnm` for anything else.",
                ),
            )
    return maximal(
        _axes([node.name for node in term if isinstance(node, Name)], names) for term in terms.terms
    )
