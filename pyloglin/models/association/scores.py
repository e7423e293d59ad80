"""Row and column scores of RC(M) models, normalised as by Goodman (1991)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.models.association.derivatives import Jet
from pyloglin.models.association.layer_effects import Strengths, matching, orientation
from pyloglin.models.association.parameters import Measure, Reading, crossed, occupied
from pyloglin.models.association.patterns import Sides
from pyloglin.models.association.structure import Component, Scores


@dataclass(frozen=True, eq=False)
class _Dimension:
    rows: Jet
    columns: Jet
    strength: Jet


class _Decomposition:
    """The weighted singular value decomposition of a surface of known rank.

    Signs and order are fixed by the first surface that it is given, which is the estimate's.
    `places` has, for rows and for columns, the order along which scores are to rise.
    """

    def __init__(
        self,
        weights: tuple[Floats, Floats],
        places: Sequence[Ints],
        rank: int,
        equal: bool,
        first: Jet,
    ) -> None:
        self._orders = [
            np.argsort(own[kept > 0]) for own, kept in zip(places, weights, strict=True)
        ]
        self._roots = [np.sqrt(own[own > 0]) for own in weights]
        # Each centres, weights and drops the lost levels of one side.
        self._maps = [
            root[:, None] * (np.eye(own.size)[own > 0] - own / own.sum())
            for own, root in zip(weights, self._roots, strict=True)
        ]
        self._rank, self._equal, self._first = rank, equal, first
        self.orient(0)

    def orient(self, side: int) -> None:
        """Make the scores of the rows (0) or of the columns (1) tend to rise."""
        order = self._orders[side]
        vectors, root = self._factor(self._first)[2 * side], self._roots[side][order]
        falling = -root * (np.arange(root.size) - root**2 @ np.arange(root.size) / (root @ root))
        self._side = side
        self._reference = np.array([own * -orientation(own[order], falling) for own in vectors])

    def _factor(self, surface: Jet) -> tuple[Floats, Floats, Floats]:
        rows, columns = self._maps
        matrix = rows @ surface.value.reshape(rows.shape[1], -1) @ columns.T
        left, sizes, right = np.linalg.svd(np.nan_to_num(matrix), full_matrices=False)
        return left.T[: self._rank], sizes[: self._rank], right[: self._rank]

    def __call__(self, surface: Jet) -> Iterator[_Dimension]:
        (rows, columns), (left, sizes, right) = self._maps, self._factor(surface)
        guides = right if self._side else left
        for reference, m in zip(self._reference, matching(self._reference, guides), strict=True):
            u, v, size, sign = left[m], right[m], sizes[m], orientation(guides[m], reference)
            # The change in the matrix times v, and in its transpose times u.
            by_v = sparse.kron(sparse.identity(rows.shape[1]), (v @ columns)[None])
            by_u = sparse.kron((u @ rows)[None], sparse.identity(columns.shape[1]))
            p, q = surface.mapped(by_v).mapped(rows), surface.mapped(by_u).mapped(columns)
            gaps = np.where(np.arange(sizes.size) == m, np.inf, size**2 - sizes**2)
            scores = []
            for own, other, near, far, root in (
                (left, right, p, q, self._roots[0]),
                (right, left, q, p, self._roots[1]),
            ):
                inside = near.mapped(own) * (size / gaps - 1 / size)
                inside += far.mapped(other) * (sizes / gaps)
                slopes = (near * (1 / size) + inside.mapped(own.T)).slopes
                scores.append(Jet(own[m], slopes) * (sign / root))
            strength = p.mapped(u[None])
            if self._equal:
                yield _Dimension(scores[0], scores[0], strength * float(np.sign(u @ v)))
            else:
                yield _Dimension(scores[0], scores[1], strength)


def _places_in_order(sides: Sides) -> list[Ints]:
    """Each level's place in its order, or in the alphabet if shuffling could change that order."""
    return [
        np.argsort(np.argsort(list(map(str, levels))))
        if name in sides.unstated
        else np.arange(len(levels))
        for name, levels in ((sides.row, sides.rows), (sides.column, sides.columns))
    ]


class RcScores:
    """The scores of the pattern if it has any, and otherwise those of the baseline."""

    def __init__(self, reading: Reading, strengths: Strengths | None, weighting: str) -> None:
        self._reading, plan = reading, reading.plan
        own = "rc" in plan.patterns
        self._strengths = strengths if own else None
        self._component = reading.role("pattern" if own else "baseline")[0]
        self._by_layer = self._component.by_layer
        self._rank = 1 if self._strengths and plan.phi_by_dimension else plan.ndim
        places = _places_in_order(reading.sides)
        self._live: list[tuple[Mask, Mask]] = []
        self._solvers: dict[int, list[_Decomposition]] = {}
        for layer in range(len(reading.layers) if self._by_layer else 1):
            cells = reading.informative(layer if self._by_layer else None)
            rows, columns = occupied(cells)
            if plan.equal_scores:
                rows = columns = rows | columns
            weights = reading.weights(weighting, rows, columns)
            if plan.equal_scores:
                weights = ((weights[0] + weights[1]) / 2,) * 2
            unique = not (reading.ambiguous or reading.several_roots[layer])
            enough = unique and min(rows.sum(), columns.sum()) > self._rank
            self._live.append((rows & enough, columns & enough))
            if enough:
                self._solvers[layer] = [
                    _Decomposition(weights, places, self._rank, plan.equal_scores, surface)
                    for surface, _ in self._surfaces(reading.estimate, layer)
                ]
        # Beside column effects the rows' scores have no estimate, and so no direction.
        beside = self._solvers and len(plan.patterns) + len(plan.baseline) > 1
        if beside and not reading.determined(self._row_scores).any():
            for solver in chain.from_iterable(self._solvers.values()):
                solver.orient(1)

    def _row_scores(self, at: Jet) -> Jet:
        return Jet.stack([dimension.rows for dimension, _ in self._dimensions(at)])

    def _surfaces(self, at: Jet, layer: int) -> list[tuple[Jet, Jet | None]]:
        """Each sum of dimensions that can be rotated, and the phi that multiplies it."""

        def surface(component: Component) -> Jet:
            parts = [part for part in component.parts if isinstance(part, Scores)]
            return self._reading.surface(at, parts, layer)

        if self._strengths is None:
            return [(surface(self._component), None)]
        return [(surface(s.component) * s.scale, s.phi) for s in self._strengths.split(at)]

    def _dimensions(self, at: Jet) -> Iterator[tuple[_Dimension, Jet | None]]:
        for layer, solvers in self._solvers.items():
            for solver, (surface, phi) in zip(solvers, self._surfaces(at, layer), strict=True):
                yield from ((dimension, phi) for dimension in solver(surface))

    @property
    def _numbers(self) -> "pd.Index[Any]":
        return pd.RangeIndex(1, self._reading.plan.ndim + 1, name="dimension")

    def scores(self) -> Measure:
        sides, ndim = self._reading.sides, self._reading.plan.ndim
        levels = {
            "variable": [sides.row] * len(sides.rows) + [sides.column] * len(sides.columns),
            "level": [*sides.rows, *sides.columns],
        }

        def function(at: Jet) -> Jet:
            return Jet.stack([jet for d, _ in self._dimensions(at) for jet in (d.rows, d.columns)])

        layers = [self._reading.layers] if self._by_layer else []
        kept = np.concatenate([np.tile(np.concatenate(live), ndim) for live in self._live])
        return Measure(function, crossed(*layers, self._numbers, levels), kept)

    def intrinsic_association(self) -> Measure:
        reading, ndim = self._reading, self._reading.plan.ndim
        live = np.array([rows.any() for rows, _ in self._live])
        if self._strengths:
            live = live & self._strengths.live

        def function(at: Jet) -> Jet:
            each = [d.strength * (phi or 1.0) for d, phi in self._dimensions(at)]
            order = np.arange(ndim * live.sum())
            return Jet.stack(each)[order.reshape(ndim, -1).T if self._strengths else order]

        layers = [reading.layers] if self._by_layer or self._strengths else []
        return Measure(function, crossed(*layers, self._numbers), np.repeat(live, ndim))
