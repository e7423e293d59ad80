"""The normalised pattern of an association model, and the parameters that it is made of."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from pyloglin.arrays import Floats, Mask
from pyloglin.models.association.derivatives import Jet
from pyloglin.models.association.layer_effects import Shifts, Strengths
from pyloglin.models.association.parameters import Measure, Reading, crossed
from pyloglin.models.association.patterns import Levels, Pattern, design_of
from pyloglin.models.association.structure import Cells, Component

# These have a parameter for nearly every cell, which the pattern itself shows better.
_CELLWISE = ("rc", "full", "quasi-symmetry", "symmetry")


class Patterns:
    """Patterns on the scale of the normalised phi.

    Where phi or beta was centred, what that took out goes to the common term that spans it.
    """

    def __init__(self, reading: Reading, strengths: Strengths | None, shifts: Shifts | None):
        self._reading, self._strengths, self._shifts = reading, strengths, shifts

    def _scaled(self, at: Jet, role: str) -> list[tuple[Component, Jet | float]]:
        if role == "pattern" and self._strengths:
            return [(split.component, split.scale) for split in self._strengths.split(at)]
        return [(component, 1.0) for component in self._reading.role(role)]

    def _taken_out(self, at: Jet, role: str) -> list[tuple[Component, Jet]]:
        if self._shifts and role == "pattern":
            return [(self._shifts.component, self._shifts.location(at))]
        heir = "baseline" if self._reading.plan.baseline else "diagonal"
        if self._strengths and self._strengths.centred and role == heir:
            return [(split.component, split.location) for split in self._strengths.split(at)]
        return []

    def _layers(self, component: Component) -> list[int | None]:
        return [*range(len(self._reading.layers))] if component.by_layer else [None]

    def surface(self, role: str, weighting: str) -> Measure:
        reading, first = self._reading, self._reading.role(role)[0]
        counted = [reading.informative(layer) for layer in self._layers(first)]
        if role == "baseline" and reading.plan.diagonal == "common":
            counted = [counted[0] & ~np.eye(len(counted[0]), dtype=bool)]
        centrings = [reading.centring(cells, weighting) for cells in counted]

        def function(at: Jet) -> Jet:
            found = []
            for component, scale in self._scaled(at, role):
                for layer, centring in enumerate(centrings):
                    surface = reading.surface(at, component.parts, layer) * scale
                    for source, amount in self._taken_out(at, role):
                        surface += reading.surface(at, source.parts) * amount
                    found.append(centring(surface))
            return Jet.stack(found)

        outer = [reading.layers] if first.by_layer else []
        if role == "pattern" and self._strengths:
            outer = self._strengths.dimensions
        kept = np.tile(np.ravel(counted), len(reading.role(role)))
        kept &= not (role == "pattern" and reading.ambiguous)
        # A baseline and a pattern that the layers share divide their sum as the scores decide.
        shared = reading.plan.baseline and reading.plan.layer_effect in ("homogeneous", "uniform")
        kept &= not (shared and any(reading.several_roots))
        return Measure(function, crossed(*outer, *reading.cell_axes), kept)

    def parameters(self) -> Measure | None:
        """The parameters of every linear pattern that has few, or None if there is none."""
        labels: list[tuple[Any, ...]] = []
        functions, kept = [], []
        for role, pattern, component, part in self._linear_parts():
            for layer in self._layers(component):
                cells = self._reading.informative(layer)
                if role == "diagonal":
                    own = self._reading.interior[... if layer is None else [layer]]
                    cells = np.asarray(own.any(axis=0))
                cells = cells & (
                    not any(self._reading.several_roots)
                )  # these are net of the scores
                live = abs(part.design).T @ cells.ravel().astype(float) > 0
                names, matrix, shown = self._constraints(pattern, live)
                where = "all" if layer is None else self._reading.plan.layers[layer]
                labels += [(role, where, name) for name in names]
                functions.append(self._reader(role, part, layer or 0, matrix[shown]))
                kept.append(shown)
        if not labels:
            return None
        index = pd.MultiIndex.from_tuples(labels, names=["part", "layer", "parameter"])
        return Measure(
            lambda at: Jet.stack([f(at) for f in functions]), index, np.concatenate(kept)
        )

    def _linear_parts(self) -> Iterator[tuple[str, Pattern, Component, Cells]]:
        plan = self._reading.plan
        roles: dict[str, tuple[Pattern, ...]] = {
            "pattern": plan.patterns,
            "baseline": plan.baseline,
            "diagonal": ("quasi-independence",),
        }
        for role, patterns in roles.items():
            for component in self._reading.role(role)[:1]:
                parts = [part for part in component.parts if isinstance(part, Cells)]
                for pattern, part in zip((p for p in patterns if p != "rc"), parts, strict=True):
                    if pattern not in _CELLWISE:
                        yield role, pattern, component, part

    def _constraints(self, pattern: Pattern, live: Mask) -> tuple[list[str], Floats, Mask]:
        """Names, the map from raw parameters to normalised ones, and which of those exist."""
        sides = self._reading.sides
        names, ones = design_of(pattern, sides)[1], np.ones((live.size, 1))
        if pattern == "row+column":
            slopes, rests = [], []
            scores = sides.row_scores, sides.column_scores
            for own, alive in zip(scores, np.split(live, [len(sides.rows)]), strict=True):
                basis = np.column_stack([np.ones(own.size), own - own.mean()])
                solve = np.linalg.pinv(basis * alive[:, None])
                slopes.append(solve[1])
                rests.append(np.eye(own.size) - basis @ solve)
            matrix = np.vstack([np.concatenate(slopes), linalg.block_diag(*rests)])
            return ["uniform", *names], matrix, np.r_[live.any(), live]
        centred = pattern in ("row", "column") or isinstance(pattern, Levels)
        return names, np.eye(live.size) - centred * ones * live / max(live.sum(), 1), live

    def _reader(self, role: str, part: Cells, layer: int, matrix: Floats) -> Callable[[Jet], Jet]:
        reading, gains = self._reading, []
        for number, (source, _) in enumerate(self._taken_out(reading.estimate, role)):
            for given in source.parts:
                if isinstance(given, Cells) and given.design.shape[1] <= part.design.shape[1]:
                    design, target = part.design.toarray(), given.design.toarray()
                    transfer = np.linalg.lstsq(design, target, rcond=None)[0]
                    if np.allclose(design @ transfer, target):
                        gains.append((number, given, transfer))

        def function(at: Jet) -> Jet:
            own = reading.own(at, part, layer) * self._scaled(at, role)[0][1]
            for number, given, transfer in gains:
                amount = self._taken_out(at, role)[number][1]
                own += reading.own(at, given).mapped(transfer) * amount
            return own.mapped(matrix)

        return function
