"""What a larger model adds to a smaller one, and its variance under a survey's design."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from pyloglin.arrays import Floats, Mask
from pyloglin.fitting.engines import get_engine
from pyloglin.inference.solution import Solution
from pyloglin.inference.survey import sampled
from pyloglin.inference.tangent_space import check_size, tangent
from pyloglin.survey.plan import REPLICATED, Survey


@dataclass(frozen=True, eq=False)
class Added:
    """The directions that `large` adds to `small`, on some `rows`, weighted as at some `means`.

    With no larger fit, they are those that the saturated model adds.
    """

    small: Solution
    large: Solution | None
    means: Floats
    rows: Mask

    @property
    def survey(self) -> Survey:
        """The plan of the larger fit, whose `variance` the test follows."""
        return sampled(self.large or self.small, "A design-based test")

    def _predictor(self, means: Floats) -> Floats:
        eta = np.zeros(means.size)
        eta[self.rows] = self.small.spec.family.link.forward(means[self.rows])
        return eta

    @cached_property
    def _working(self) -> tuple[Floats, Floats]:
        """Each row's working weight, and its score with respect to its predictor."""
        return self.small.spec.general.problem.working(self._predictor(self.means), self.rows)

    @cached_property
    def _root(self) -> Floats:
        return np.sqrt(self._working[0][self.rows]).clip(1e-150)

    @cached_property
    def basis(self) -> Floats:
        """(rows, k), orthonormal once each row is multiplied by the root of its working weight."""
        weights = self._working[0]
        own = tangent(self.small, weights, self.rows)
        if self.large is None:
            check_size(self.rows.size, self.rows.size)
            return linalg.qr(own)[0][:, own.shape[1] :] if own.size else np.eye(len(own))
        whole = tangent(self.large, weights, self.rows)
        # Curved models touch only nearly, so the directions are counted and not thresholded.
        count = max(whole.shape[1] - own.shape[1], 0)
        beyond = whole - own @ (own.T @ whole)
        return np.asarray(linalg.svd(beyond, full_matrices=False)[0][:, :count])

    @cached_property
    def _scores(self) -> Floats:
        """(all rows, k): each record's score in each direction, or its slope in a cell's count."""
        if self.survey.of_table:
            eta = self._predictor(self.means)[self.rows]
            slopes = self._root / self.small.spec.family.link.slope(eta)
        else:
            slopes = self._working[1][self.rows] / self._root
        columns = np.zeros((self.rows.size, self.basis.shape[1]))
        columns[self.rows] = self.basis * slopes[:, None]
        return columns

    @cached_property
    def score_variance(self) -> Floats:
        """The (k, k) design variance of the total score."""
        if not self.basis.size:
            return np.zeros((0, 0))
        return get_engine(self.small.engine).survey_variance(self.survey, self._scores)

    @cached_property
    def simple_variance(self) -> Floats:
        """The same for a simple random sample from a population that is like the data."""
        spec = self.small.spec
        weights = np.where(spec.included, spec.prior, 1)
        if self.survey.of_table:
            counts = spec.response
            centred = self._scores - counts @ self._scores / counts.sum()
            return np.asarray(centred.T * (counts / weights) @ centred)
        weights = weights / np.where(spec.included, self.survey.prior, 1)
        total = self._scores.sum(axis=0)
        squares = self._scores.T / weights @ self._scores
        return np.asarray(squares - np.outer(total, total) / self.survey.size)

    @property
    def moves(self) -> Floats:
        """How far the `means` lie from the smaller fit in each direction."""
        gap = self._predictor(self.means) - self._predictor(self.small.estimates.mean)
        return self._along(gap)

    def _along(self, eta: Floats) -> Floats:
        return np.asarray(self.basis.T @ (self._root * eta[self.rows]))

    @cached_property
    def variance_of_moves(self) -> Floats:
        """From the larger fit's own replicates if it has them; NaN if those give it none."""
        large = self.large
        if large is None or self.survey.variance not in REPLICATED or not self.basis.size:
            return self.score_variance
        predictor = large.spec.general.predictor
        loadings = np.zeros((self.rows.size, self.basis.shape[1]))
        loadings[self.rows] = self.basis * self._root[:, None]

        def slopes(values: Floats) -> Floats:
            return np.asarray(predictor.jacobian(values, np.ones(self.rows.size)).T @ loadings).T

        used = np.arange(predictor.size)
        return large.derive(lambda values: self._along(predictor(values)), used, slopes)[1]
