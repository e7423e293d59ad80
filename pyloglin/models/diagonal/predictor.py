"""The predictor of a diagonal reference model (Sobel 1985, equation 26), in arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pyloglin.algebra.predictor import Predictor
from pyloglin.algebra.terms import Linear, Term, add, apply, lookup
from pyloglin.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Diagonal:
    """p x'b[origin] + (1 - p) x'b[destination] + mobility effects, for each row.

    `origin` and `destination` are codes below `classes`. `columns` is (rows, width): the constant,
    then `covariates` columns, then those for mobility. `by_class` lists the columns that have a
    coefficient in each class. The weight p is a parameter, or with `moderators`, (rows, m), it is
    the inverse logit of a linear function of them.

    The parameters are the coefficients by class, column by column, then the common ones, and then
    those of the weights. With no coefficient by class the weights cancel, and have none.
    """

    classes: int
    origin: Ints
    destination: Ints
    columns: Floats
    covariates: int
    by_class: tuple[int, ...]
    weights_by: str | None
    moderators: Floats | None = None

    @property
    def common(self) -> list[int]:
        """The columns that have one coefficient."""
        return [at for at in range(self.columns.shape[1]) if at not in self.by_class]

    @property
    def groups(self) -> int:
        """The number of weights, or of intercepts of their logit."""
        return 1 if self.weights_by is None else self.classes

    @cached_property
    def weights(self) -> Ints:
        """The positions of the weights' parameters."""
        first = self.classes * len(self.by_class) + len(self.common)
        count = self.groups + (0 if self.moderators is None else self.moderators.shape[1])
        return first + np.arange(count if self.by_class else 0)

    @property
    def size(self) -> int:
        return self.classes * len(self.by_class) + len(self.common) + self.weights.size

    @cached_property
    def places(self) -> Ints:
        """(classes, width): the position of each class's coefficient for each column."""
        places = np.empty((self.classes, self.columns.shape[1]), dtype=np.intp)
        first_common = self.classes * len(self.by_class)
        places[:, list(self.by_class)] = np.arange(first_common).reshape(-1, self.classes).T
        places[:, self.common] = first_common + np.arange(len(self.common))
        return places

    @property
    def mobility(self) -> Ints:
        """The positions of the mobility effects."""
        return self.places[0, 1 + self.covariates :]

    @cached_property
    def cells(self) -> Ints:
        """Each row's cell of the mobility table, in C order."""
        return self.origin * self.classes + self.destination

    @property
    def group(self) -> Ints:
        """Which of the `groups` each row is in."""
        if self.weights_by is None:
            return np.zeros_like(self.origin)
        return self.origin if self.weights_by == "origin" else self.destination

    def _class_design(self, codes: Ints) -> Any:
        """The columns by class, each under the class that `codes` gives its row."""
        by_class = list(self.by_class)
        values = self.columns[:, by_class].ravel()
        places = self.places[:, by_class][codes].ravel()
        entries = values, places, len(by_class) * np.arange(codes.size + 1)
        return sparse.csr_array(entries, (codes.size, self.classes * len(by_class)))

    @property
    def weight_index(self) -> Linear:
        """Each row's origin weight, or its logit if there are moderators."""
        plain = lookup(self.group, self.groups, int(self.weights[0]))
        if self.moderators is None:
            return plain
        both = sparse.hstack([plain.matrix, sparse.csr_array(self.moderators)])
        return Linear(sparse.csr_array(both), plain.start)

    @cached_property
    def term(self) -> Term:
        parts: list[Term] = []
        if self.by_class:
            destination = self._class_design(self.destination)
            weight: Term = self.weight_index
            if self.moderators is not None:
                weight = apply("share", weight, 0.0)
            difference = self._class_design(self.origin) - destination
            parts += [Linear(destination, 0), Linear(difference, 0) * weight]
        if self.common:
            shared = sparse.csr_array(self.columns[:, self.common])
            parts.append(Linear(shared, self.classes * len(self.by_class)))
        return add(*parts)

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor(self.term, self.origin.size, self.size)

    def evaluate(self, values: Floats) -> Floats:
        """The predictor of a model with no moderators, without the cost of building `term`."""
        coefficients = values[self.places]
        shared = coefficients[0].copy()
        shared[list(self.by_class)] = 0
        eta: Floats = np.einsum("rc,c->r", self.columns, shared)
        if self.by_class:
            weight = values[self.weights][self.group]
            for column in self.by_class:
                at_origin = coefficients[:, column][self.origin]
                at_destination = coefficients[:, column][self.destination]
                blend = at_destination + weight * (at_origin - at_destination)
                eta += self.columns[:, column] * blend
        return eta
