"""Measures of association and their derivatives, for a stack of two-way tables.

Tables `p` are shares, (layers, levels of y, levels of x). The work is linear in their size.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pyloglin.algebra.numerics import ROUNDING
from pyloglin.arrays import Floats
from pyloglin.solvers.loglinear.margins import collapse

# Cells within this share of the largest are tied modes.
_TIE = 1e-9
# A variance left by the controls, out of 1, is rounding error below this.
_COLLINEAR = 1e-12


@dataclass(frozen=True, eq=False)
class Measure:
    """A (layers, 1, 1) `value`, and its `slope` in each cell: NaN where it has none."""

    value: Floats
    slope: Floats

    def __sub__(self, other: "Measure") -> "Measure":
        return Measure(self.value - other.value, self.slope - other.slope)

    def __mul__(self, other: "Measure") -> "Measure":
        slope = self.slope * other.value + self.value * other.slope
        return Measure(self.value * other.value, slope)

    def over(self, other: "Measure", empty: float = np.nan) -> "Measure":
        """The ratio, which is `empty` where `other` is 0."""
        inverse = np.where(other.value > 0, _inverse(other.value), empty)
        value = self.value * inverse
        return Measure(value, (self.slope - value * other.slope) * inverse)

    def root(self) -> "Measure":
        value = np.sqrt(self.value)
        return Measure(value, self.slope / np.where(value > 0, 2 * value, np.nan))

    def pooled(self) -> "Measure":
        """The sum over layers."""
        return Measure(self.value.sum(axis=0, keepdims=True), self.slope)


def _inverse(values: Floats) -> Floats:
    return np.asarray(1 / np.where(values > 0, values, np.inf))


def _sum(values: Floats, axis: int | tuple[int, int] = (1, 2)) -> Floats:
    return np.asarray(values.sum(axis=axis, keepdims=True))


def _before(p: Floats, axis: int, step: int) -> Floats:
    """Sums of the cells strictly before each, or with `step` -1 strictly after it."""
    ordered = np.moveaxis(p, axis, 0)[::step]
    sums = np.zeros_like(ordered)
    np.cumsum(ordered[:-1], axis=0, out=sums[1:])
    return np.moveaxis(sums[::step], 0, axis)


def _pairs(p: Floats, partners: Floats) -> Measure:
    """The ordered pairs of cases of a kind, given how many such partners each cell has."""
    return Measure(_sum(p * partners), 2 * partners)


def _ordered_pairs(p: Floats) -> tuple[Measure, Measure]:
    """Concordant less discordant pairs, and their sum."""
    above = _before(p, 1, 1)
    below = _before(p, 1, -1)
    concordant = _before(above, 2, 1) + _before(below, 2, -1)
    discordant = _before(above, 2, -1) + _before(below, 2, 1)
    return _pairs(p, concordant - discordant), _pairs(p, concordant + discordant)


def _untied(p: Floats, axis: int) -> Measure:
    """The pairs that differ on the variable of `axis`."""
    margin = _sum(p, 3 - axis)
    return _pairs(margin, _before(margin, axis, 1) + _before(margin, axis, -1))


def _modal_errors(p: Floats, axis: int) -> Measure:
    """The cases misplaced by guessing the mode along `axis`. Between tied modes there is a kink."""
    top = p.max(axis=axis, keepdims=True)
    tied = (_sum(1.0 * (p >= top * (1 - _TIE)), axis) > 1) & (top > 0)
    return Measure(_sum(_sum(p, axis) - top), np.where(tied, np.nan, p < top))


def _proportional_errors(p: Floats, axis: int) -> Measure:
    """The cases misplaced by guessing in proportion to the distribution along `axis`."""
    shares = p / np.where(_sum(p, axis) > 0, _sum(p, axis), np.inf)
    return Measure(_sum(p * (1 - shares)), 1 - 2 * shares + _sum(shares**2, axis))


def _cramers_v(p: Floats) -> Measure:
    rows = _sum(p, 2)
    columns = _sum(p, 1)
    by_row = p * _inverse(rows)
    gaps = by_row - columns * _inverse(_sum(p))
    phi_squared = _sum(gaps**2 * rows * _inverse(columns))
    phi_squared[phi_squared < ROUNDING**2] = 0  # independent but for rounding
    terms = by_row * (p * _inverse(columns))
    slope = (2 * by_row - _sum(terms, 1)) * _inverse(columns) - _sum(terms, 2) * _inverse(rows)
    levels = np.minimum(_sum(np.sign(rows)), _sum(np.sign(columns)))
    return Measure(phi_squared, slope).over(Measure(levels - 1, np.zeros(levels.shape))).root()


def _tau_b(p: Floats, score: Measure) -> Measure:
    return score.over((_untied(p, 1) * _untied(p, 2)).root())


def two_way(p: Floats, partial: bool) -> dict[str, Measure]:
    """Each layer's measures, or the `partial` ones that pool numerators and denominators.

    Partial gamma is Davis's (1967). Partial d is Ploch's, which weights each layer by its cases
    times the variance of the independent variable (Smith 1976, note 6).
    """

    def ratio(top: Measure, bottom: Measure) -> Measure:
        return top.pooled().over(bottom.pooled()) if partial else top.over(bottom)

    score, untied = _ordered_pairs(p)
    size = Measure(_sum(p), np.ones((len(p), 1, 1)))
    measures = {"gamma": ratio(score, untied)}
    if not partial:
        measures["tau_b"] = _tau_b(p, score)
    directions = {"yx": 1, "xy": 2}  # the axis of the dependent variable
    for name, axis in directions.items():
        measures[f"somers_d_{name}"] = ratio(
            score.over(size, 0), _untied(p, 3 - axis).over(size, 0)
        )
    for kind, errors in (("lambda", _modal_errors), ("tau", _proportional_errors)):
        for name, axis in directions.items():
            without_predictor = errors(_sum(p, 3 - axis), axis)
            reduction = ratio(without_predictor - errors(p, axis), without_predictor)
            value = np.where(reduction.value < ROUNDING, 0, reduction.value)  # no rounding below 0
            measures[f"{kind}_{name}"] = Measure(value, reduction.slope)
    if not partial:
        measures["cramers_v"] = _cramers_v(p)
    return measures


def partial_tau_b(p: Floats) -> Measure:
    """Hawkes's (1971) partial correlation of the last two axes, from every pair's tau-b."""
    varying = [axis for axis in range(p.ndim - 2) if np.count_nonzero(collapse(p, [axis])) > 1]
    axes = [*varying, p.ndim - 2, p.ndim - 1]
    matrix = np.eye(len(axes))
    slopes = {}
    for i, j in combinations(range(len(axes)), 2):
        face = collapse(p, [axes[i], axes[j]])
        flat = face.reshape(1, p.shape[axes[i]], p.shape[axes[j]])
        tau = _tau_b(flat, _ordered_pairs(flat)[0])
        matrix[i, j] = matrix[j, i] = tau.value.item()
        slopes[i, j] = tau.slope.reshape(face.shape)
    value = np.nan
    slope = np.full(p.shape, np.nan)
    if np.isfinite(matrix).all():
        # The rows of `rest` take from y and from x what the controls predict of them.
        inverse = np.linalg.pinv(matrix[:-2, :-2], _COLLINEAR)
        rest = np.hstack([-matrix[-2:, :-2] @ inverse, np.eye(2)])
        left = np.einsum("ai,ij,aj->a", rest, matrix, rest)
        if left.min() > _COLLINEAR:
            y, x = rest / np.sqrt(left)[:, None]
            value = y @ matrix @ x
            weights = np.outer(y, x) + np.outer(x, y) - value * (np.outer(y, y) + np.outer(x, x))
            slope = sum((weights[pair] * part for pair, part in slopes.items()), np.zeros(p.shape))
    return Measure(np.full((1, 1, 1), value), slope.reshape(-1, *p.shape[-2:]))


def bias_of(name: str, p: Floats, values: Floats, size: Floats) -> Floats:
    """How far sampling error alone raises Goodman and Kruskal's tau and Cramér's V.

    `values` has one a layer, or one partial measure for all layers. `size` has, for each value,
    the size of a simple random sample that is as precise as the whole sample.
    """
    totals = p.sum(axis=(1, 2))
    rows, columns = (np.count_nonzero(p.sum(axis=axis), axis=1) for axis in (2, 1))
    if name == "cramers_v":
        excess = (rows - 1) * (columns - 1)  # of Pearson's X², which is its df
        scale = 2 * size * totals * values * (np.minimum(rows, columns) - 1)  # its slope in V
    elif name in ("tau_yx", "tau_xy"):
        # Each level of the predictor past the first explains one case's worth of variation.
        excess = ((columns if name == "tau_yx" else rows) - 1).clip(0)
        if values.size < len(p):
            excess = excess.sum(keepdims=True)
            totals = totals.sum(keepdims=True)
        scale = size * totals
    else:
        return np.zeros(values.size)
    return np.asarray(excess / np.where(scale > 0, scale, np.nan))
