"""The normalised pattern of an association model, and the parameters that it is made of."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from pyloglin.arrays import Floats, Mask
from pyloglin.models.association.centring import Weighting, off_diagonal
from pyloglin.models.association.derivatives import Dual, Estimand, crossed
from pyloglin.models.association.layer_effects import LayerScores, UniformLayerEffects
from pyloglin.models.association.parameters import AssociationParameters
from pyloglin.models.association.patterns import CELLWISE, Levels, Pattern, design_of
from pyloglin.models.association.structure import Cells, Component


@dataclass(frozen=True, eq=False)
class PatternEstimates:
    """Patterns on the scale of the normalised phi.

    Where phi or beta was centred, the mean that was removed goes to the common term that spans it.
    """

    params: AssociationParameters
    phi: LayerScores | None
    beta: UniformLayerEffects | None

    def _scaled(self, at: Dual, role: str) -> list[tuple[Component, Dual | float]]:
        """The components of a role, each with the factor that normalising phi leaves to it."""
        if role == "pattern" and self.phi:
            return [(phi.component, phi.scale) for phi in self.phi.normalised(at)]
        return [(component, 1.0) for component in self.params.role(role)]

    def _absorbed(self, at: Dual, role: str) -> list[tuple[Component, Dual]]:
        """The components whose mean multiplier this role absorbs, each with that mean."""
        if self.beta and role == "pattern":
            return [(self.beta.component, self.beta.location(at))]
        absorbing = "baseline" if self.params.plan.baseline else "diagonal"
        if self.phi and self.phi.centred and role == absorbing:
            return [(phi.component, phi.location) for phi in self.phi.normalised(at)]
        return []

    def _layers(self, component: Component) -> list[int | None]:
        return [*range(len(self.params.layers))] if component.by_layer else [None]

    def by_cell(self, role: str, weighting: Weighting) -> Estimand:
        """The "pattern" or "baseline" in each cell, centred in each row and column."""
        params = self.params
        components = params.role(role)
        counted = [params.informative(layer) for layer in self._layers(components[0])]
        if role == "baseline" and params.plan.diagonal == "common":
            counted = [off_diagonal(counted[0])]
        centrings = [params.centring(cells, weighting) for cells in counted]

        def function(at: Dual) -> Dual:
            patterns = []
            for component, scale in self._scaled(at, role):
                for layer, centring in enumerate(centrings):
                    pattern = params.pattern(at, component.parts, layer) * scale
                    for source, mean in self._absorbed(at, role):
                        pattern += params.pattern(at, source.parts) * mean
                    patterns.append(centring(pattern))
            return Dual.stack(patterns)

        outer: list[Any] = [params.layers] if components[0].by_layer else []
        if role == "pattern" and self.phi:
            outer = self.phi.dimensions
        defined = np.tile(np.ravel(counted), len(components))
        defined &= not (role == "pattern" and params.has_three_solutions)
        # A baseline and a pattern that the layers share divide their sum as the scores decide.
        shared = params.plan.baseline and params.plan.layer_effect in ("homogeneous", "uniform")
        defined &= not (shared and any(params.scores_not_unique))
        return Estimand(function, crossed(*outer, *params.cell_axes), defined)

    def parameters(self) -> Estimand | None:
        """The parameters of every linear pattern that has few, or None if there is none."""
        params = self.params
        labels = []
        functions = []
        defined = []
        for pattern, component, part in self._linear_parts():
            for layer in self._layers(component):
                cells = params.informative(layer)
                if component.role == "diagonal":
                    cells = np.asarray(params.interior[... if layer is None else [layer]].any(0))
                # These parameters are net of the scores, so they are as ambiguous as those.
                cells = cells & (not any(params.scores_not_unique))
                has_cells = abs(part.design).T @ cells.ravel().astype(float) > 0
                names, matrix, exist = self._normalisation(pattern, has_cells)
                where = "all" if layer is None else params.plan.layers[layer]
                labels += [(component.role, where, name) for name in names]
                functions.append(self._function(component.role, part, layer or 0, matrix[exist]))
                defined.append(exist)
        if not labels:
            return None
        index = pd.MultiIndex.from_tuples(labels, names=["part", "layer", "parameter"])
        exist = np.concatenate(defined)
        return Estimand(lambda at: Dual.stack([f(at) for f in functions]), index, exist)

    def _linear_parts(self) -> Iterator[tuple[Pattern, Component, Cells]]:
        """The parts that are linear, but for those that `by_cell` shows better."""
        plan = self.params.plan
        roles = {"pattern": plan.patterns, "baseline": plan.baseline}
        roles["diagonal"] = ("quasi-independence",)
        for role, patterns in roles.items():
            for component in self.params.role(role):
                parts = [part for part in component.parts if isinstance(part, Cells)]
                for pattern, part in zip((p for p in patterns if p != "rc"), parts, strict=True):
                    if pattern not in CELLWISE:
                        yield pattern, component, part

    def _normalisation(self, pattern: Pattern, has_cells: Mask) -> tuple[list[str], Floats, Mask]:
        """Names, the map from raw parameters to normalised ones, and which of those exist."""
        sides = self.params.plan.sides
        names = design_of(pattern, sides)[1]
        if pattern == "row+column":  # the linear trends of both sides are the uniform association
            trends = []
            residuals = []
            by_side = np.split(has_cells, [len(sides.rows)])
            for scores, used in zip((sides.row_scores, sides.column_scores), by_side, strict=True):
                basis = np.column_stack([np.ones(scores.size), scores - scores.mean()])
                regression = np.linalg.pinv(basis * used[:, None])
                trends.append(regression[1])
                residuals.append(np.eye(scores.size) - basis @ regression)
            matrix = np.vstack([np.concatenate(trends), linalg.block_diag(*residuals)])
            return ["uniform", *names], matrix, np.r_[has_cells.any(), has_cells]
        matrix = np.eye(has_cells.size)
        if pattern in ("row", "column") or isinstance(pattern, Levels):  # these sum to zero
            matrix -= has_cells / max(has_cells.sum(), 1)
        return names, matrix, has_cells

    def _function(self, role: str, part: Cells, layer: int, matrix: Floats) -> Callable[..., Dual]:
        """`matrix` times the parameters of `part`, scaled, and with what they absorb."""
        spanned = []
        for number, (source, _) in enumerate(self._absorbed(self.params.estimate, role)):
            for other in source.parts:
                if isinstance(other, Cells) and other.design.shape[1] <= part.design.shape[1]:
                    design = part.design.toarray()
                    transfer = np.linalg.lstsq(design, other.design.toarray(), rcond=None)[0]
                    if np.allclose(design @ transfer, other.design.toarray()):
                        spanned.append((number, other, transfer))

        def function(at: Dual) -> Dual:
            values = self.params.coefficients(at, part, layer) * self._scaled(at, role)[0][1]
            for number, other, transfer in spanned:
                mean = self._absorbed(at, role)[number][1]
                values += self.params.coefficients(at, other).mapped(transfer) * mean
            return values.mapped(matrix)

        return function
