"""The hierarchical models that lie between two others."""

from collections.abc import Iterator
from itertools import combinations, groupby

from pyloglin.algebra.hierarchy import Margins, closure, maximal, variables
from pyloglin.arrays import Axes


def in_order(margins: Margins) -> Margins:
    """One spelling for each model: the highest order first."""
    return tuple(sorted(margins, key=lambda margin: (-len(margin), margin)))


def _lower_terms(term: Axes) -> Iterator[Axes]:
    """The terms with one variable fewer."""
    return combinations(term, len(term) - 1)


def models_between(lower: Margins, upper: Margins, most: int) -> list[Margins] | None:
    """Every model that holds `lower` and lies within `upper`; None if more than `most`."""
    terms = closure(upper)
    bit = {term: 1 << at for at, term in enumerate(terms)}
    required = set(closure(lower))
    # A model is a pair of bit sets: its terms, and those of them that no other contains.
    models = [(sum(bit[term] for term in required), sum(bit[term] for term in lower))]
    for term in terms:
        if term not in required:
            below = sum(bit[lower_term] for lower_term in _lower_terms(term))
            models += [
                (present | bit[term], largest & ~below | bit[term])
                for present, largest in models
                if present & below == below
            ]
            if len(models) > most:
                return None
    # The terms of one order are few sets shared by many models, so each set is spelt once.
    spelt: list[Margins] = [()] * len(models)
    for _, group in groupby(in_order(terms), key=len):
        ranked = [(bit[term], term) for term in group]
        mask = sum(flag for flag, _ in ranked)
        parts = [largest & mask for _, largest in models]
        known = {part: tuple([term for flag, term in ranked if part & flag]) for part in set(parts)}
        spelt = [model + known[part] for model, part in zip(spelt, parts, strict=True)]
    return spelt


def without_term(margins: Margins, term: Axes) -> Margins:
    """The model less one of its largest terms."""
    return in_order(maximal([*(m for m in margins if m != term), *_lower_terms(term)]))


def addable_terms(margins: Margins, upper: Margins) -> list[Axes]:
    """The terms within `upper` that the model lacks, although it has all their lower terms."""
    present = set(closure(margins))
    grown = {tuple(sorted({*term, axis})) for term in present for axis in variables(upper)}
    return [
        term
        for term in sorted(grown - present)
        if present.issuperset(_lower_terms(term)) and any(set(term) <= set(top) for top in upper)
    ]


def one_term_away(
    margins: Margins, lower: Margins, upper: Margins
) -> tuple[list[Margins], list[Margins]]:
    """The models with one term fewer, and those with one more, that stay within the bounds."""
    required = set(closure(lower))
    smaller = [without_term(margins, term) for term in margins if term not in required]
    larger = [in_order(maximal([*margins, term])) for term in addable_terms(margins, upper)]
    return smaller, larger
