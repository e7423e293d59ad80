"""The structure of an association model for rows i, columns j and layers k.

    log mean[k, i, j] = a[k, i] + b[k, j] + sum over components of phi[k] * pattern[i, j]

It says where each parameter lies, and writes the same model in the algebra of terms.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pyloglin.algebra.terms import Constant, Linear, Term, add, lookup, multiply
from pyloglin.arrays import Floats, Ints


def is_identity(design: Any) -> bool:
    """Whether a sparse design gives each of its rows a parameter of its own, in order."""
    size = design.shape[0]
    return bool(design.shape[1] == size == design.nnz and design.diagonal().all())


@dataclass(frozen=True, eq=False)
class Cells:
    """A pattern that is linear: a (cells, width) `csr_array` times the parameters `at`.

    With no parameters, the design's one column is the pattern.
    """

    design: Any
    at: slice | None

    def pattern(self, values: Floats, shape: tuple[int, int]) -> Floats:
        coefficients = np.ones(1) if self.at is None else values[self.at]
        columns = self.design @ coefficients.reshape(-1, self.design.shape[1]).T
        return np.asarray(columns.T.reshape(-1, *shape))


@dataclass(frozen=True, eq=False)
class Scores:
    """One dimension of row scores times column scores.

    If they are the same parameters their product has a fixed sign, so a `strength` multiplies it.
    """

    rows: slice
    columns: slice
    strength: slice | None = None

    def pattern(self, values: Floats, shape: tuple[int, int]) -> Floats:
        row_scores = values[self.rows].reshape(-1, shape[0], 1)
        product = row_scores * values[self.columns].reshape(-1, 1, shape[1])
        return product if self.strength is None else product * values[self.strength, None, None]


@dataclass(frozen=True, eq=False)
class Component:
    """A sum of patterns, times phi: the (layers, width) `csr_array` `layers` times those `at`.

    With no `layers`, phi is 1. If `by_layer`, each part has its parameters once for every layer,
    layer after layer. `role` is "pattern", "uniform" (Yamaguchi's), "baseline" or "diagonal".
    """

    role: str
    parts: tuple[Cells | Scores, ...]
    by_layer: bool = False
    layers: Any = None
    at: slice | None = None

    def pattern(self, values: Floats, shape: tuple[int, int]) -> Floats:
        """(layers, rows, columns) if `by_layer`, and otherwise (1, rows, columns)."""
        return sum((part.pattern(values, shape) for part in self.parts), np.zeros((1, *shape)))

    def phi(self, values: Floats, layers: int) -> Floats:
        return np.ones(layers) if self.at is None else np.asarray(self.layers @ values[self.at])


@dataclass(frozen=True, eq=False)
class Layered:
    """`cells` is (layers, rows, columns), and holds each cell's position in the response.

    The parameters are those of the components, then b from `margins` on, then a. If `symmetric`,
    a and b are the same parameters.
    """

    cells: Ints
    components: tuple[Component, ...]
    margins: int
    symmetric: bool = False

    @property
    def size(self) -> int:
        layers, rows, columns = self.cells.shape
        return int(self.margins + layers * (columns + (0 if self.symmetric else rows)))

    def association(self, values: Floats) -> Floats:
        """The log means less a and b, (layers, rows, columns)."""
        layers, rows, columns = self.cells.shape
        total = np.zeros(self.cells.shape)
        for component in self.components:
            phi = component.phi(values, layers)[:, None, None]
            total += phi * component.pattern(values, (rows, columns))
        return total

    def in_bases(self, bases: Mapping[int, Floats]) -> "Layered":
        """The model with some designs multiplied by matrices, keyed by their first parameter."""

        def rebased(design: Any, at: slice | None) -> Any:
            basis = None if at is None else bases.get(at.start)
            return design if basis is None else sparse.csr_array(design @ basis)

        def rebased_part(part: Cells | Scores) -> Cells | Scores:
            if isinstance(part, Scores):
                return part
            return Cells(rebased(part.design, part.at), part.at)

        components = tuple(
            replace(c, parts=tuple(map(rebased_part, c.parts)), layers=rebased(c.layers, c.at))
            for c in self.components
        )
        return replace(self, components=components)

    def codes(self) -> tuple[Ints, Ints, Ints]:
        """The layer, row and column of each entry of the response."""
        layer, row, column = np.unravel_index(np.argsort(self.cells.ravel()), self.cells.shape)
        return layer, row, column

    def term(self) -> tuple[Term, Ints | None]:
        """The predictor, and the strata whose intercepts a are eliminated."""
        layers, rows, columns = self.cells.shape
        layer, row, column = codes = self.codes()
        terms: list[Term] = [lookup(layer * columns + column, layers * columns, self.margins)]
        for component in self.components:
            term = add(*(self._part(part, component.by_layer, codes) for part in component.parts))
            if component.at is not None:
                term = Linear(component.layers[layer], component.at.start) * term
            terms.append(term)
        if self.symmetric:
            return add(lookup(layer * rows + row, layers * rows, self.margins), *terms), None
        return add(*terms), layer * rows + row

    def _part(self, part: Cells | Scores, by_layer: bool, codes: tuple[Ints, Ints, Ints]) -> Term:
        layers, rows, columns = self.cells.shape
        layer, row, column = codes
        if not by_layer:
            layers = 1
            layer = np.zeros_like(layer)
        if isinstance(part, Scores):
            factors = [
                lookup(layer * rows + row, layers * rows, part.rows.start),
                lookup(layer * columns + column, layers * columns, part.columns.start),
            ]
            if part.strength is not None:
                factors.insert(0, lookup(layer, layers, part.strength.start))
            return multiply(*factors)
        matrix = part.design[row * columns + column]
        width = part.design.shape[1]
        if part.at is None:
            return Constant(matrix.toarray()[:, 0])
        places = matrix.indices + width * np.repeat(layer, np.diff(matrix.indptr))
        entries = matrix.data, places, matrix.indptr
        return Linear(sparse.csr_array(entries, (layer.size, layers * width)), part.at.start)
