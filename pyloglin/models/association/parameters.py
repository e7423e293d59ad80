"""Read the parts of an association model from its parameters, whatever their parameterization."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyloglin.arrays import Floats, Mask
from pyloglin.errors import check_choice
from pyloglin.inference.aliasing import column_scales
from pyloglin.inference.solution import Solution
from pyloglin.models.association.derivatives import Jet
from pyloglin.models.association.spec import AssociationSpec
from pyloglin.models.association.structure import Cells, Component, Scores

WEIGHTINGS = ("marginal", "uniform", "none")


@dataclass(frozen=True, eq=False)
class Measure:
    """A function of the components' parameters. It gives the entries of `index` that are `kept`."""

    function: Callable[[Jet], Jet]
    index: "pd.Index[Any]"
    kept: Mask


def crossed(*axes: "pd.Index[Any] | Mapping[str, Sequence[Any]]") -> "pd.Index[Any]":
    """Every combination of the axes' entries, the last varying fastest."""
    indexes = [
        a if isinstance(a, pd.Index) else pd.DataFrame(a).set_index([*a]).index for a in axes
    ]
    if len(indexes) == 1:
        return indexes[0]
    codes = np.indices([len(index) for index in indexes]).reshape(len(indexes), -1)
    taken = [index.take(at) for index, at in zip(indexes, codes, strict=True)]
    levels = [index.get_level_values(at) for index in taken for at in range(index.nlevels)]
    return pd.MultiIndex.from_arrays(levels)


def occupied(cells: Mask) -> tuple[Mask, Mask]:
    """The rows and the columns that hold a marked cell."""
    return np.asarray(cells.any(axis=1)), np.asarray(cells.any(axis=0))


class Centring:
    """Take row and column effects out of the `counted` cells, by weighted least squares."""

    def __init__(self, counted: Mask, rows: Floats, columns: Floats) -> None:
        self.cells = np.flatnonzero(counted)
        row, column = np.nonzero(counted)
        self.weights = rows[row] * columns[column]
        places = np.tile(np.arange(row.size), 2), np.r_[row, rows.size + column]
        shape = row.size, rows.size + columns.size
        self._effects = sparse.csr_array((np.ones(2 * row.size), places), shape)
        self._sums = sparse.csr_array(self._effects.T * self.weights)
        gram = (self._sums @ self._effects).toarray()
        unit = np.where(gram.diagonal() > 0, gram.diagonal(), 1) ** -0.5
        units = np.outer(unit, unit)
        self._inverse = units * np.linalg.pinv(gram * units, 1e-11, hermitian=True)

    def columns(self, surfaces: Floats) -> Floats:
        """Centre each column of a (counted cells, any) array."""
        return np.asarray(surfaces - self._effects @ (self._inverse @ (self._sums @ surfaces)))

    def __call__(self, surface: Jet) -> Jet:
        own = surface[self.cells]
        return own - own.mapped(self._sums).mapped(self._inverse).mapped(self._effects)


class Reading:
    """A fit's cells by layer, row and column, and `estimate`, its components' parameters."""

    def __init__(self, fit: Solution, spec: AssociationSpec) -> None:
        self._fit, self.plan, self.model = fit, spec.plan, spec.layered
        self.layers, self.sides, self.shape = spec.layers, spec.plan.sides, spec.plan.sides.shape
        cells = self.model.cells
        self.counts, self.included = spec.response[cells], spec.included[cells]
        self.interior = fit.interior[cells]
        values = fit.estimates.values
        values = fit.parameters.values if values is None else values
        self.estimate = Jet.of(values[: self.model.margins])

    def role(self, role: str) -> list[Component]:
        return [component for component in self.model.components if component.role == role]

    @property
    def cell_axes(self) -> "list[pd.Index[Any]]":
        sides = self.sides
        pairs = (sides.row, sides.rows), (sides.column, sides.columns)
        return [pd.Index(list(levels), name=name, tupleize_cols=False) for name, levels in pairs]

    @property
    def layer_axes(self) -> "list[pd.Index[Any]]":
        """The layers, unless the model has no layer variable."""
        table = self._fit.spec.table
        return [self.layers] if table is not None and len(table.names) > 2 else []

    def weights(self, weighting: str, rows: Mask, columns: Mask) -> tuple[Floats, Floats]:
        """Weights of the marked rows and columns, and 0 for the rest."""
        check_choice("weighting", weighting, WEIGHTINGS)
        found = []
        for live, others in ((rows, (0, 2)), (columns, (0, 1))):
            own = live * (self.counts.sum(axis=others) if weighting == "marginal" else 1.0)
            found.append(own if weighting == "none" else own / (own.sum() or 1))
        return found[0], found[1]

    def centring(self, counted: Mask, weighting: str) -> Centring:
        return Centring(counted, *self.weights(weighting, *occupied(counted)))

    def informative(self, layer: int | None = None) -> Mask:
        """The cells that tell about a pattern: fitted above zero, and not on their own."""
        cells = np.asarray(self.interior.any(axis=0) if layer is None else self.interior[layer])
        diagonal, varies = self.plan.diagonal, self.plan.layer_effect == "multiplicative"
        if diagonal == "layer" or (diagonal == "common" and not varies):
            cells = cells & ~np.eye(len(cells), dtype=bool)
        return cells

    def surface(self, at: Jet, parts: Sequence[Cells | Scores], layer: int = 0) -> Jet:
        """The sum of patterns over the cells of a layer; `layer` is 0 for common patterns."""
        row, column = self.sides.codes
        total = at.constant(np.zeros(row.size))
        for part in parts:
            if isinstance(part, Scores):
                product = at[part.rows.start + layer * self.shape[0] + row]
                product *= at[part.columns.start + layer * self.shape[1] + column]
                total += product * (at[part.strength.start + layer] if part.strength else 1.0)
            else:
                total += self.own(at, part, layer).mapped(part.design)
        return total

    def own(self, at: Jet, part: Cells, layer: int = 0) -> Jet:
        """The parameters of a linear pattern."""
        if part.at is None:
            return at.constant(np.ones(1))
        width = part.design.shape[1]
        return at[part.at.start + layer * width + np.arange(width)]

    def multipliers(self, at: Jet, component: Component) -> Jet:
        """A component's raw phi or beta, for every layer."""
        return at[component.at].mapped(component.layers)

    def total(self, at: Jet) -> Jet:
        """The log means less the margins' effects, layer after layer."""
        layer, cell = np.indices((len(self.layers), self.sides.codes[0].size)).reshape(2, -1)
        total = at.constant(np.zeros(layer.size))
        for component in self.model.components:
            if component.by_layer:
                each = range(len(self.layers))
                total += Jet.stack([self.surface(at, component.parts, k) for k in each])
            else:
                surface = self.surface(at, component.parts)[cell]
                total += surface * (self.multipliers(at, component)[layer] if component.at else 1.0)
        return total

    @cached_property
    def plain(self) -> bool:
        """Whether one pattern meets the same cells in every layer, so that none of it is lost."""
        alike = (self.interior == self.interior[0]).all()
        alone = all(component.role == "pattern" for component in self.model.components)
        return bool(alike and alone and self._fit.estimates.diverging is None)

    @cached_property
    def ambiguous(self) -> bool:
        """Whether separate sets of scores give the same fit, which no test of rank can see.

        Off the diagonal of five levels, the products of equal scores form a cubic hypersurface.
        The line through two of them meets it in a third, and any two of the three fit alike.
        """
        plan = self.plan
        varies = plan.phi_by_dimension and plan.layer_effect == "multiplicative"
        if not (varies and plan.equal_scores and plan.ndim == 2):
            return False
        cells = self.informative()
        return bool((cells | cells.T).any(axis=0).sum() == 5 and not cells.diagonal().any())

    @cached_property
    def several_roots(self) -> list[bool]:
        """Whether other sets of scores may fit alike: one entry, or one a layer if they differ."""
        roles = ("pattern", "baseline")
        scored = [c for c in self.model.components if any(isinstance(p, Scores) for p in c.parts)]
        if not scored:
            return [False]
        owner = scored[0]
        if owner.by_layer:
            # A diagonal that the layers share is no gap in any one of them.
            each = map(self.informative, range(len(self.layers)))
            shared = self.plan.diagonal == "common" and len(self.layers) > 1
            return [
                self._saturates(owner.parts, own) for own in (self.interior if shared else each)
            ]
        cells, parts = self.informative(), owner.parts
        if owner.at is None:
            common = (c for c in self.model.components if c.at is None and not c.by_layer)
            parts = tuple(part for c in common if c.role in roles for part in c.parts)
            if self.plan.diagonal == "common":
                cells = cells & ~np.eye(len(cells), dtype=bool)
        return [self._saturates(parts, cells)]

    def _saturates(self, parts: Sequence[Cells | Scores], cells: Mask) -> bool:
        """Whether scores with gaps or other terms can give any pattern of their kind on `cells`.

        They then solve as many quadratics as they have parameters, and those have several roots:
        two, for RC(1) on four levels less the diagonal. One gap or term gives a linear one.
        """
        rows, columns = occupied(cells)
        linear = sum(part.design.shape[1] for part in parts if isinstance(part, Cells))
        sides, count = int(rows.sum() + columns.sum()), int(cells.sum())
        most = linear + sides * (1 + sum(isinstance(part, Scores) for part in parts))
        if linear + rows.sum() * columns.sum() - count < 2 or count > 2 * most:
            return False
        size, centring = self.model.margins, self.centring(cells, "uniform")
        here, there = np.random.default_rng(0).normal(size=(2, size))
        slopes = centring(self.surface(Jet.of(here, sparse.identity(size)), parts)).slopes
        tangent = slopes[:, np.unique(slopes.indices)].toarray()
        other = centring(self.surface(Jet.of(there), parts)).value
        left = other - tangent @ np.linalg.lstsq(tangent, other, rcond=1e-9)[0]
        return bool(np.linalg.norm(left) < 1e-8 * np.linalg.norm(other))

    @cached_property
    def _moves(self) -> Jet:
        """The estimate, with three random directions and their parts that leave the fit alone."""
        fit, root = self._fit, self._fit.weighted_jacobian
        scales = column_scales(root, fit.spec.general.problem.fixed)
        moves = idle = np.random.default_rng(0).standard_normal((scales.size, 3)) * scales[:, None]
        for _ in range(2):  # the second pass removes the first one's rounding error
            idle = idle - fit.parameters.covariance.times(root.T @ (root @ idle))
        size = self.model.margins
        return Jet.of(fit.parameters.values[:size], np.hstack([moves, idle])[:size])

    def determined(self, function: Callable[[Jet], Jet]) -> Mask:
        """Which of a function's values the data determine, found without their covariance."""
        with np.errstate(all="ignore"):
            found = function(self._moves)
        free, idle = np.linalg.norm(found.slopes.toarray().reshape(-1, 2, 3), axis=2).T
        known = np.asarray(idle <= 1e-6 * free + 1e-13 * np.abs(found.value).clip(1))
        return known if known.all() else known | self.constant(function)

    def constant(self, function: Callable[[Jet], Jet]) -> Mask:
        """Which of a function's values the model's form fixes, whatever its parameters.

        Their slopes are rounding error, which a covariate far from zero makes too large to be
        told by size. So the parameters are given a real move instead.
        """
        at = self.estimate.value
        move = np.random.default_rng(0).normal(0, 0.01 * np.abs(at).max(initial=0), at.size)
        with np.errstate(all="ignore"):
            here, there = (function(Jet.of(values)).value for values in (at, at + move))
            return np.asarray(np.abs(there - here) <= 1e-10 * np.abs(here))
