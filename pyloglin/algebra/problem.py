"""A generalized nonlinear model in arrays, as solvers and adapters take it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyloglin.algebra.estimates import Control
from pyloglin.algebra.families import Family
from pyloglin.algebra.numerics import BELOW_ONE, TINY
from pyloglin.algebra.predictor import Predictor
from pyloglin.arrays import Floats, Ints, Mask

# A mean this near an edge, as a share of the typical mean, is on it.
ON_EDGE = 1e-8


@dataclass(frozen=True, eq=False)
class Problem:
    """A model of n rows and p parameters.

    `response` and `weights` are (n,), and a row of weight 0 does not count. `start` is (p,), NaN
    where no value is given; the parameters marked `fixed` keep theirs. `starts` is the number of
    starting points, or None for the solver to choose. `groups` is (n,), and codes strata or layers
    such that most parameters affect only one of them.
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
        """(n,): for a response on a bound of its range, the predictor that fits it; else NaN.

        It is infinite for a count of 0 under the log link, and finite under the identity link.
        """
        distribution = self.family.distribution
        if not distribution.closed:
            return np.full(self.response.size, np.nan)
        on_bound = [self.response == bound for bound in distribution.bounds]
        return np.select(on_bound, list(self.family.linked_bounds), np.nan)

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
            mean = self.mean(eta)
            slope = self.family.link.slope(eta)
            ratio = self.weights * slope / self.family.distribution.variance(mean).clip(TINY)
            scores = ratio * (self.response - mean)
            return np.where(rows, ratio * slope, 0), np.where(rows, scores, 0)

    def mean(self, eta: Floats) -> Floats:
        """The means, NaN outside the family's range, and kept off its ends where they round."""
        low, high = self.family.distribution.bounds
        with np.errstate(all="ignore"):
            mean = self.family.link.inverse(eta)
        if low == -np.inf:
            return mean
        inside = mean.clip(TINY, high * BELOW_ONE)
        return np.where((mean >= low) & (mean <= high), inside, np.nan)

    def deviance(self, eta: Floats, rows: Mask) -> float:
        """The deviance of `rows`; infinite if one of them has no valid mean."""
        with np.errstate(all="ignore"):
            terms = self.family.distribution.deviances(self.response[rows], self.mean(eta[rows]))
            total = float(self.weights[rows] @ terms)
        return total if np.isfinite(total) else np.inf

    def deviance_at(self, parameters: Floats, rows: Mask) -> float:
        """The `deviance` at a (p,) vector of parameters."""
        return self.deviance(self.predictor(parameters), rows)

    def score_at(self, parameters: Floats, rows: Mask) -> Floats:
        """(p,): the gradient of the log-likelihood of `rows`, at dispersion 1."""
        scores = self.working(self.predictor(parameters), rows)[1]
        return self.predictor.transposed_times(parameters, scores)
