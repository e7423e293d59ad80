"""The ordinary bootstrap (Efron 1979): of the cases in a table, or of the rows of a frame."""

from dataclasses import dataclass

import numpy as np

from pyloglin import limits
from pyloglin.algebra.replicates import Scheme
from pyloglin.arrays import Floats
from pyloglin.errors import DataError, check_whole
from pyloglin.fitting.spec import Spec


@dataclass(frozen=True, eq=False)
class Bootstrap(Scheme):
    """If `cases`, the response counts the units to draw. Otherwise each row is one.

    The constant `added` is in the response but is no case, so each replicate gets it afresh.
    """

    response: Floats
    weights: Floats
    cases: bool
    count: int
    seed: int
    added: float = 0.0

    @staticmethod
    def of(spec: Spec, count: int, seed: int) -> "Bootstrap":
        check_whole("replicates", count, 2)
        limits.check("MAX_REPLICATES", count, "{} replicates are asked for", "Ask for fewer")
        check_whole("seed", seed, 0)
        cases = spec.table is not None and spec.family.name.endswith("poisson")
        if cases and not 2 <= (spec.response - spec.added)[spec.included].sum() < 2**62:
            raise DataError("The bootstrap draws the table's cases, so it needs counts of them.")
        return Bootstrap(spec.response, spec.prior, cases, count, seed, spec.added)

    @property
    def factors(self) -> Floats:
        return np.full(self.count, 1 / self.count)

    def data(self, numbers: range) -> tuple[Floats, Floats]:
        units = (self.weights > 0) * (self.response - self.added if self.cases else 1.0)
        total = units.sum()
        drawn = np.zeros((len(numbers), units.size))
        for row, number in zip(drawn, numbers, strict=True):
            rng = np.random.default_rng([self.seed, number])
            row[units > 0] = rng.multinomial(round(total), units[units > 0] / total)
        drawn *= total / round(total)  # counts that are not whole keep their total
        if self.cases:
            return drawn + self.added, np.broadcast_to(self.weights, drawn.shape)
        return np.broadcast_to(self.response, drawn.shape), drawn * self.weights

    def __str__(self) -> str:
        return f"bootstrap of the {'cases' if self.cases else 'rows'}, {self.count:,} replicates"
