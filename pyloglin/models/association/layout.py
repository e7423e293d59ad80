"""Name an association model's parameters and give each its position."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pyloglin.arrays import Ints
from pyloglin.models.association.patterns import Design, Pattern, design_of
from pyloglin.models.association.plan import Plan
from pyloglin.models.association.structure import Cells, Component, Layered, Scores

Parts = tuple[Cells | Scores, ...]


class Layout:
    """The structure `layered`, and the `names` of its parameters.

    `owners` has the layer that each parameter belongs to, or -1 if it is common to all.
    """

    def __init__(self, plan: Plan, cells: Ints) -> None:
        self._plan = plan
        self.names: list[str] = []
        self.owners: list[int] = []
        self._taken: set[str] = set()
        components = self._pattern()
        if plan.layer_effect == "uniform" and (design := _summing_to_zero(plan))[1]:
            score_products = Cells(design_of("uniform", plan.sides)[0], None)
            components.append(self._multiplied("uniform", (score_products,), design, "beta"))
        if plan.baseline:
            components.append(Component("baseline", self._parts(plan.baseline, False, "baseline.")))
        if plan.diagonal in ("common", "layer"):
            by_layer = plan.diagonal == "layer"
            parts = self._parts(("quasi-independence",), by_layer, "own.")
            components.append(Component("diagonal", parts, by_layer))
        margins = self._add([f"margin[{plan.sides.column}={b}]" for b in plan.sides.columns], True)
        symmetric = "symmetry" in plan.patterns
        if not symmetric:  # the effects of the rows are eliminated, so they have no names
            self.owners += np.repeat(np.arange(len(plan.layers)), len(plan.sides.rows)).tolist()
        self.layered = Layered(cells, tuple(components), margins.start, symmetric)

    def _add(self, stems: list[str], by_layer: bool = False) -> slice:
        """Add parameters. A second set of the same names is told apart by a number."""
        names = stems
        number = 1
        while not self._taken.isdisjoint(names):
            number += 1
            names = [f"{stem}.{number}" for stem in stems]
        self._taken.update(names)
        layers = self._plan.layers
        self.owners += np.repeat(np.arange(len(layers)) if by_layer else -1, len(names)).tolist()
        if by_layer and len(layers) > 1:
            names = [f"{name}[{layer}]" for layer in layers for name in names]
        self.names += names
        return slice(len(self.names) - len(names), len(self.names))

    def _parts(self, patterns: Sequence[Pattern], by_layer: bool, prefix: str = "") -> Parts:
        sides = self._plan.sides
        parts: list[Cells | Scores] = []

        def add(*names: str) -> slice:
            return self._add([prefix + name for name in names], by_layer)

        for pattern in patterns:
            if pattern != "rc":
                design, names = design_of(pattern, sides)
                parts.append(Cells(design, add(*names)))
                continue
            for dimension in range(1, self._plan.ndim + 1):
                if self._plan.equal_scores:
                    scores = add(*(f"score{dimension}[{a}]" for a in sides.rows))
                    parts.append(Scores(scores, scores, add(f"strength{dimension}")))
                else:
                    rows = add(*(f"row_score{dimension}[{a}]" for a in sides.rows))
                    columns = add(*(f"column_score{dimension}[{b}]" for b in sides.columns))
                    parts.append(Scores(rows, columns))
        return tuple(parts)

    def _multiplied(self, role: str, parts: Parts, design: Design, name: str) -> Component:
        """A component with a multiplier `name` that follows `design` over the layers."""
        matrix, labels = design
        return Component(role, parts, False, matrix, self._add([f"{name}[{k}]" for k in labels]))

    def _pattern(self) -> list[Component]:
        plan = self._plan
        by_layer = plan.layer_effect == "heterogeneous"
        parts = self._parts(plan.patterns, by_layer)
        if not parts:
            return []
        if plan.layer_effect != "multiplicative":
            return [Component("pattern", parts, by_layer)]
        if plan.phi_by_dimension:
            numbered = enumerate(parts, 1)
            return [self._multiplied("pattern", (p,), plan.phi, f"phi{m}") for m, p in numbered]
        return [self._multiplied("pattern", parts, plan.phi, "phi")]


def _summing_to_zero(plan: Plan) -> Design:
    """The layers' design with the constant taken out, as Yamaguchi's uniform effect needs."""
    matrix, names = plan.phi
    if plan.layer_formula is not None:
        dense = matrix.toarray()
        varying = np.flatnonzero(np.ptp(dense, axis=0)).tolist()
        centred = dense - dense.mean(axis=0)
        return sparse.csr_array(centred[:, varying]), [names[at] for at in varying]
    last = -np.ones((1, len(names) - 1))
    return sparse.csr_array(sparse.vstack([sparse.identity(len(names) - 1), last])), names[:-1]
