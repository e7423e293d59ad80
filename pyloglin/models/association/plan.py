"""Lay an association model's parameters out, from its patterns and its layer effect."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyloglin.arrays import Ints
from pyloglin.models.association.layers import summing_to_zero
from pyloglin.models.association.patterns import Design, Pattern, Sides, design_of
from pyloglin.models.association.structure import Cells, Component, Layered, Scores


@dataclass(frozen=True, eq=False)
class Plan:
    """The checked options of an association model. `phi` is the design over the layers."""

    sides: Sides
    layers: Sequence[str]
    patterns: tuple[Pattern, ...]
    baseline: tuple[Pattern, ...]
    layer_effect: str
    diagonal: str
    ndim: int
    equal_scores: bool
    phi: Design
    layer_formula: str | None
    phi_by_dimension: bool

    @property
    def separable(self) -> bool:
        """Whether no parameter is common to two layers."""
        shared = bool(self.baseline) or self.diagonal == "common"
        return self.layer_effect == "heterogeneous" and not shared

    def of_one_layer(self) -> "Plan":
        return replace(self, layers=self.layers[:1], layer_effect="homogeneous")


class Layout:
    """`layered` and the `names` of its parameters, with each one's layer in `owners`, or -1."""

    def __init__(self, plan: Plan, cells: Ints) -> None:
        self._plan = plan
        self.names: list[str] = []
        self.owners: list[int] = []
        self._taken: set[str] = set()
        components = self._main()
        if plan.baseline:
            parts = self._parts(plan.baseline, False, "baseline.")
            components.append(Component("baseline", parts))
        if plan.diagonal in ("common", "layer"):
            by_layer = plan.diagonal == "layer"
            parts = self._parts(("quasi-independence",), by_layer, "own.")
            components.append(Component("diagonal", parts, by_layer))
        sides, symmetric = plan.sides, "symmetry" in plan.patterns
        margins = self._take([f"margin[{sides.column}={b}]" for b in sides.columns], True)
        if not symmetric:
            self.owners += np.repeat(np.arange(len(plan.layers)), len(sides.rows)).tolist()
        self.layered = Layered(cells, tuple(components), margins.start, symmetric)

    def _take(self, names: list[str], by_layer: bool = False) -> slice:
        """Add parameters. A second set of the same names is told apart by a number."""
        plain, turn = names, 1
        while not self._taken.isdisjoint(names):
            turn += 1
            names = [f"{name}.{turn}" for name in plain]
        self._taken.update(names)
        layers = self._plan.layers
        self.owners += np.repeat(np.arange(len(layers)) if by_layer else -1, len(names)).tolist()
        if by_layer and len(layers) > 1:
            names = [f"{name}[{layer}]" for layer in layers for name in names]
        self.names += names
        return slice(len(self.names) - len(names), len(self.names))

    def _parts(
        self, patterns: Sequence[Pattern], by_layer: bool, prefix: str = ""
    ) -> tuple[Cells | Scores, ...]:
        plan, sides = self._plan, self._plan.sides
        parts: list[Cells | Scores] = []
        for pattern in patterns:
            if pattern != "rc":
                design, names = design_of(pattern, sides)
                parts.append(Cells(design, self._take([prefix + name for name in names], by_layer)))
                continue
            for dimension in range(1, plan.ndim + 1):
                name = f"{prefix}{{}}{dimension}".format
                first = name("score" if plan.equal_scores else "row_score")
                rows = self._take([f"{first}[{a}]" for a in sides.rows], by_layer)
                if plan.equal_scores:
                    parts.append(Scores(rows, rows, self._take([name("strength")], by_layer)))
                else:
                    names = [f"{name('column_score')}[{b}]" for b in sides.columns]
                    parts.append(Scores(rows, self._take(names, by_layer)))
        return tuple(parts)

    def _scaled(self, role: str, parts: Any, design: Design, name: str) -> Component:
        matrix, labels = design
        return Component(role, parts, False, matrix, self._take([f"{name}[{k}]" for k in labels]))

    def _main(self) -> list[Component]:
        plan, effect = self._plan, self._plan.layer_effect
        parts = self._parts(plan.patterns, effect == "heterogeneous")
        if not parts:
            components = []
        elif effect != "multiplicative":
            components = [Component("pattern", parts, effect == "heterogeneous")]
        elif plan.phi_by_dimension:
            numbered = enumerate(parts, 1)
            components = [self._scaled("pattern", (p,), plan.phi, f"phi{m}") for m, p in numbered]
        else:
            components = [self._scaled("pattern", parts, plan.phi, "phi")]
        if effect == "uniform":
            design = summing_to_zero(plan.phi, plan.layer_formula is not None)
            if design[1]:
                known = Cells(design_of("uniform", plan.sides)[0], None)
                components.append(self._scaled("uniform", (known,), design, "beta"))
        return components
