"""R's model formulas: text, tokens, tree, terms, values, model matrix.

The names here need no pandas. Those that touch data are in `evaluate` and `matrix`.
"""

from pyloglin.formula.expand import Term, Terms, expand
from pyloglin.formula.parser import parse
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
    deparse,
    names_in,
    ungroup,
    walk,
)
from pyloglin.formula.update import spell_terms, update_formula

__all__ = [
    "Binary",
    "Call",
    "Formula",
    "Group",
    "Name",
    "Node",
    "Number",
    "String",
    "Term",
    "Terms",
    "Unary",
    "deparse",
    "expand",
    "names_in",
    "parse",
    "spell_terms",
    "ungroup",
    "update_formula",
    "walk",
]
