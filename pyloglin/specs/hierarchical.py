"""The specification of a hierarchical log-linear model."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from pyloglin.algebra.hierarchy import Margins, closure
from pyloglin.algebra.terms import Constant, Term, add, lookup
from pyloglin.arrays import Floats
from pyloglin.specs.base import Spec
from pyloglin.specs.general import GeneralSpec
from pyloglin.specs.notation import write_margins
from pyloglin.tables.table import Table


@dataclass(frozen=True, eq=False, kw_only=True)
class HierarchicalSpec(Spec):
    """log m = log start + the terms that `margins` imply.

    `start` has the table's shape and is 0 at structural zeros; None stands for all 1.
    """

    table: Table
    margins: Margins
    start: Floats | None = None

    @cached_property
    def counts(self) -> Floats:
        """The counts to fit, in the table's shape: 0 at structural zeros."""
        counts = self.response.reshape(self.table.shape)
        return counts if self.start is None else np.where(self.start > 0, counts, 0.0)

    def unweighted(self) -> "HierarchicalSpec":
        """The model with the same parameters and deviance whose weights are all 0 or 1.

        Its means are this model's times the weights.
        """
        if self.weights is None or (self.weights == 1).all():
            return self
        weights = self.weights.reshape(self.table.shape)
        start = weights if self.start is None else weights * self.start
        response = self.response * self.weights
        return replace(self, response=response, weights=self.included * 1.0, start=start)

    @cached_property
    def general(self) -> GeneralSpec:
        shape, codes = (
            self.table.shape,
            np.indices(self.table.shape).reshape(len(self.table.shape), -1),
        )
        terms: list[Term] = []
        size = 0
        for term in closure(self.margins):
            place, width = np.zeros(codes.shape[1], np.intp), 1
            for axis in term:
                place, width = place + width * (codes[axis] - 1), width * (shape[axis] - 1)
            if width:
                terms.append(
                    lookup(np.where(codes[list(term)].all(axis=0), place, -1), width, size)
                )
            size += width
        if self.start is not None:
            terms.append(Constant(np.log(np.where(self.start > 0, self.start, 1)).ravel()))
        common = {each.name: getattr(self, each.name) for each in fields(Spec)}
        return GeneralSpec(**common, term=add(*terms), names=tuple(map(str, range(size))))

    def with_margins(self, margins: Margins) -> "HierarchicalSpec":
        """Another model of the same data."""
        return replace(self, margins=margins, label=write_margins(margins, self.table.names))
