"""The specification of a hierarchical log-linear model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyloglin.algebra.hierarchy import Margins
from pyloglin.arrays import Floats
from pyloglin.specs.base import Spec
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

    def with_margins(self, margins: Margins) -> "HierarchicalSpec":
        """Another model of the same data."""
        return replace(self, margins=margins, label=write_margins(margins, self.table.names))
