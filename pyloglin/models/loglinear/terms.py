"""The hierarchical models that a term more or less gives, each under the name of that term."""

from pyloglin.algebra.hierarchy import Margins, closure, maximal
from pyloglin.arrays import Axes
from pyloglin.errors import ModelError, listing
from pyloglin.formula.expand import expand
from pyloglin.formula.parser import parse
from pyloglin.formula.tree import Name, deparse, names_in
from pyloglin.formula.update import update_formula
from pyloglin.models.loglinear.lattice import addable_terms, without_term
from pyloglin.models.loglinear.notation import Model, read_margins, read_term, term_name
from pyloglin.models.loglinear.spec import HierarchicalSpec
from pyloglin.tables.levels import as_list


def _terms(margins: Margins) -> Margins:
    """Every term but the constant."""
    return closure(margins)[1:]


def _is_formula(text: object) -> bool:
    return isinstance(text, str) and "~" in text and not text.lstrip().startswith("{")


def updated(spec: HierarchicalSpec, model: Model) -> Model:
    """`model`, with the terms of `spec` in place of any dot in a formula."""
    if not _is_formula(model) or "." not in names_in(parse(str(model)).right):
        return model
    names = spec.table.names
    written = (":".join(deparse(Name(names[a])) for a in term) for term in _terms(spec.margins))
    text = update_formula(" + ".join(["~ 1", *written]), str(model))
    margins = read_margins(text, names)
    formula = parse(text)
    listed = [set(term) for term in expand(formula, formula.right).terms]
    for term in set(_terms(spec.margins)) & set(_terms(margins)):
        if {Name(names[axis]) for axis in term} not in listed:
            raise _contained(spec, term, margins)
    return text


def _contained(spec: HierarchicalSpec, term: Axes, margins: Margins) -> ModelError:
    larger = (term_name(spec.table, margin) for margin in margins if set(term) < set(margin))
    return ModelError(
        f"A hierarchical model cannot lose {term_name(spec.table, term)} while it has "
        f"{listing(larger)}. Remove that first, or fit with gnm."
    )


def _named(spec: HierarchicalSpec, terms: Model) -> list[Axes]:
    """The terms of a list, in which each is written "A:B" or "{AB}", or lists its variables."""
    names = spec.table.names
    named: list[Axes] = []
    for term in as_list(terms):
        if not isinstance(term, str):
            term = [term]
        elif axes := read_term(term, names):
            term = [[names[axis] for axis in axes]]
        elif not term.lstrip().startswith("{") and not _is_formula(term):
            term = f"~ {term}"
        named += read_margins(updated(spec, term), names)
    return list(dict.fromkeys(named))


def removals(spec: HierarchicalSpec, terms: Model | None) -> dict[str, Margins]:
    """The model less each of `terms`, or less each of its largest terms."""
    wanted = [term for term in (spec.margins if terms is None else _named(spec, terms)) if term]
    for term in wanted:
        if term not in closure(spec.margins):
            name = term_name(spec.table, term)
            raise ModelError(f"The model {spec.label} has no term {name}. Name one that it has.")
        if term not in spec.margins:
            raise _contained(spec, term, spec.margins)
    return {term_name(spec.table, term): without_term(spec.margins, term) for term in wanted}


def additions(spec: HierarchicalSpec, terms: Model | None) -> dict[str, Margins]:
    """The model with each of `terms`, and with the lower terms that this one implies.

    A formula, or None for the saturated model, is a scope as in R: of the terms within it, those
    are tried whose lower terms are all in the model.
    """
    if terms is None or _is_formula(terms):
        every_axis = tuple(range(len(spec.table.names)))
        scope = (every_axis,) if terms is None else tuple(_named(spec, terms))
        candidates = sorted(addable_terms(spec.margins, scope), key=len)
    else:
        candidates = [term for term in _named(spec, terms) if term not in closure(spec.margins)]
    if not candidates:
        raise ModelError(f"The model {spec.label} has all of these terms already. Name others.")
    return {term_name(spec.table, term): maximal([*spec.margins, term]) for term in candidates}


def in_sequence(spec: HierarchicalSpec) -> dict[str, Margins]:
    """The constant alone, and then the model after each further term."""
    terms = closure(spec.margins)
    names = ["NULL", *(term_name(spec.table, term) for term in terms[1:])]
    return {name: maximal(terms[:count]) for count, name in enumerate(names, 1)}
