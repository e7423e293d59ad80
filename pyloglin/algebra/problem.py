"""A generalized nonlinear model in arrays, as solvers and adapters take it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyloglin.algebra.estimates import Control
from pyloglin.algebra.families import Family
from pyloglin.algebra.predictor import Predictor
from pyloglin.arrays import Floats, Ints, Mask

# A mean this near an edge, as a share of the typical mean, is on it.
ON_EDGE = 1e-8


@dataclass(frozen=True, eq=False)
class Problem:
    """`start` has a value a parameter, NaN where none is given; `fixed` ones keep theirs.

    A row of weight 0 does not count. `starts` is the number of starting points, or None for the
    solver to choose. `groups` codes the rows by a split that most parameters keep to.
    """

    predictor: Predictor
    family: Family
    response: Floats
    weights: Floats
    start: Floats
    fixed: Mask
    control: Control
    starts: int | None = None
    seed: int = 0
    groups: Ints | None = None

    @cached_property
    def edges(self) -> Floats:
        """The predictor that puts a row's mean on a response at an end of its range; else NaN."""
        distribution = self.family.distribution
        if not distribution.closed:
            return np.full(self.response.size, np.nan)
        with np.errstate(all="ignore"):
            ends = self.family.link.forward(np.array(distribution.bounds, dtype=float))
        return np.select([self.response == b for b in distribution.bounds], list(ends), np.nan)

    @cached_property
    def typical(self) -> float:
        """The size of a mean, against which its distance from an edge is judged."""
        counted = self.response[self.weights > 0]
        return float(counted.mean() or 1) if self.family.name.endswith("poisson") else 1.0

    def edge_gaps(self, eta: Floats) -> Floats:
        """How far each mean is from an edge that finite parameters reach; infinite if none."""
        gaps = np.abs(self.mean(eta) - self.response) / self.typical
        return np.where(np.isfinite(self.edges) & (self.weights > 0), gaps, np.inf)

    def working(self, eta: Floats, rows: Mask) -> tuple[Floats, Floats]:
        """Working weights, and the score with respect to each row's predictor; 0 outside `rows`.

        The information is J' diag(weights) J and the score J' scores, for the Jacobian J.
        """
        with np.errstate(all="ignore"):
            mean, slope = self.mean(eta), self.family.link.slope(eta)
            ratio = self.weights * slope / self.family.distribution.variance(mean).clip(1e-300)
            return np.where(rows, ratio * slope, 0), np.where(
                rows, ratio * (self.response - mean), 0
            )

    def mean(self, eta: Floats) -> Floats:
        """The means, NaN outside the family's range, and kept off its ends where they round."""
        low, high = self.family.distribution.bounds
        with np.errstate(all="ignore"):
            mean = self.family.link.inverse(eta)
        if low == -np.inf:
            return mean
        inside = mean.clip(1e-300, high * (1 - 2e-16))
        return np.where((mean >= low) & (mean <= high), inside, np.nan)

    def deviance(self, eta: Floats, rows: Mask) -> float:
        """The deviance of `rows`; infinite if one of them has no valid mean."""
        with np.errstate(all="ignore"):
            each = self.family.distribution.deviances(self.response[rows], self.mean(eta[rows]))
            total = float(self.weights[rows] @ each)
        return total if np.isfinite(total) else np.inf
