"""The structure of a hierarchical model. A margin is a sorted tuple of axes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import chain, combinations
from math import prod
from operator import or_
from typing import TypeAlias

from pyloglin import limits
from pyloglin.arrays import Axes

Margins: TypeAlias = tuple[Axes, ...]


def maximal(margins: Iterable[Iterable[int]]) -> Margins:
    """The margins that no other contains, in their first order. The empty margin is implied."""
    sets = list(dict.fromkeys(frozenset(margin) for margin in margins))
    return tuple(tuple(sorted(one)) for one in sets if one and not any(one < o for o in sets))


@lru_cache(maxsize=256)
def closure(margins: Margins) -> Margins:
    """Every term of the model, the constant () first, by order and then by axes."""
    subject = "The model has {} terms or more"
    terms: set[Axes] = {()}
    for margin in margins:
        limits.check("MAX_TERMS", max(len(terms), 2 ** len(margin)), subject, "Fit smaller margins")
        for order in range(1, len(margin) + 1):
            terms.update(combinations(margin, order))
    return tuple(sorted(terms, key=lambda term: (len(term), term)))


@lru_cache(maxsize=256)
def count_parameters(shape: Axes, margins: Margins) -> int:
    """The rank of the model on a complete table."""
    if len(margins) == 1:
        return prod(shape[axis] for axis in margins[0])
    return sum(prod(shape[axis] - 1 for axis in term) for term in closure(margins))


def parameter_sets(shape: Axes, models: Sequence[Margins]) -> list[int]:
    """Each model's parameters on a complete table, as an integer with a bit for each."""
    bits: dict[Axes, int] = {}
    bits_of_margin = dict.fromkeys(chain([()], *models), 0)
    used = 0
    for margin in bits_of_margin:
        for term in closure((margin,)):
            if term not in bits:
                size = prod(shape[axis] - 1 for axis in term)
                bits[term] = (2**size - 1) << used
                used += size
            bits_of_margin[margin] |= bits[term]
    return [reduce(or_, map(bits_of_margin.__getitem__, model), 1) for model in models]


def variables(margins: Margins) -> Axes:
    """The axes that the model mentions."""
    return tuple(sorted({axis for margin in margins for axis in margin}))


def connected_parts(margins: Margins, without: Iterable[int] = ()) -> list[set[int]]:
    """The groups of variables that stay linked by margins once `without` is taken away."""
    parts: list[set[int]] = []
    removed = set(without)
    for margin in margins:
        joined = set(margin) - removed
        if joined:
            touching = [part for part in parts if part & joined]
            parts = [part for part in parts if not part & joined] + [joined.union(*touching)]
    return sorted(parts, key=min)


def neighbours(margins: Margins, part: set[int]) -> set[int]:
    """The variables outside `part` that share a margin with it."""
    return {axis for margin in margins if part.intersection(margin) for axis in margin} - part


@dataclass(frozen=True)
class Component:
    """An irreducible piece of a model, and the variables it shares with the pieces before it."""

    margins: Margins
    separator: Axes


@lru_cache(maxsize=4096)
def decompose(margins: Margins) -> tuple[Component, ...]:
    """Split a model wherever part of one margin separates its variables (Lauritzen 1996).

    The fit is the product of the components' fits, each divided by the observed margin of its
    separator. A decomposable model has only components of one margin.
    """
    everything = set(variables(margins))
    for margin in margins:
        for part in connected_parts(margins, without=margin):
            separator = neighbours(margins, part)
            if part | separator == everything:
                continue
            first = decompose(maximal(set(other) - part for other in margins))
            second = decompose(maximal((part | separator).intersection(o) for o in margins))
            return _chain([component.margins for component in (*first, *second)])
    return (Component(margins, ()),)


def _chain(pieces: list[Margins]) -> tuple[Component, ...]:
    """Order pieces by greatest overlap with those before, so each separator lies in one piece."""
    seen: set[int] = set()
    ordered = []
    while pieces:
        piece = max(pieces, key=lambda margins: len(seen.intersection(variables(margins))))
        pieces.remove(piece)
        ordered.append(Component(piece, tuple(sorted(seen.intersection(variables(piece))))))
        seen.update(variables(piece))
    return tuple(ordered)
