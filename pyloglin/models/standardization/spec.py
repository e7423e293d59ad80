"""The specification of a standardization."""

from dataclasses import dataclass

import numpy as np

from pyloglin.algebra.estimates import Control
from pyloglin.arrays import Axes, Floats
from pyloglin.fitting.counts import usable_counts
from pyloglin.tables.table import Table


@dataclass(frozen=True, eq=False)
class RakingSpec:
    """Scale `table` to `total` times the `targets`, each of which sums to 1."""

    table: Table
    targets: dict[Axes, Floats]
    total: float
    control: Control
    notes: tuple[str, ...]

    def seed(self) -> Floats:
        """The table in proportions, with 0 in structural zeros and under targets of 0."""
        counts = usable_counts(self.table)
        seed: Floats = counts / counts.sum()
        for target in self.targets.values():
            if not target.all():
                seed *= np.sign(target)
        return seed
