"""What a larger model adds to a smaller one, and its variance under a survey's design."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from pyloglin.algebra.numerics import TINY
from pyloglin.arrays import Floats, Mask
from pyloglin.fitting.engines import get_engine
from pyloglin.inference.solution import Solution
from pyloglin.inference.tangent_space import check_size, tangent_basis
from pyloglin.survey.plan import REPLICATED, Survey


@dataclass(frozen=True, eq=False)
class AddedDirections:
    """The k directions in which `large` can move the predictor and `small` cannot.

    They lie on some `rows`, which have the working weights of some `means`. With no larger fit,
    they are those that the saturated model adds.
    """

    small: Solution
    large: Solution | None
    survey: Survey
    means: Floats
    rows: Mask

    def _predictor(self, means: Floats) -> Floats:
        eta = np.zeros(means.size)
        eta[self.rows] = self.small.spec.family.link.forward(means[self.rows])
        return eta

    @cached_property
    def _working(self) -> tuple[Floats, Floats]:
        """Each row's working weight, and its score with respect to its predictor."""
        return self.small.spec.general.problem.working(self._predictor(self.means), self.rows)

    @cached_property
    def _root_weights(self) -> Floats:
        return np.sqrt(np.maximum(self._working[0], TINY))

    @cached_property
    def basis(self) -> Floats:
        """(all rows, k): the directions times the root working weights, which are orthonormal."""
        shared = tangent_basis(self.small, self._working[0], self.rows)
        rank = shared.shape[1]
        if self.large is None:
            check_size(self.rows.size, self.rows.size)
            added = linalg.qr(shared)[0][:, rank:] if shared.size else np.eye(len(shared))
        else:
            whole = tangent_basis(self.large, self._working[0], self.rows)
            added = linalg.svd(whole - shared @ (shared.T @ whole), full_matrices=False)[0]
            # The tangent spaces of nonlinear models are only nearly nested, so no threshold works.
            added = added[:, : max(whole.shape[1] - rank, 0)]
        basis = np.zeros((self.rows.size, added.shape[1]))
        basis[self.rows] = added
        return basis

    @cached_property
    def _scores(self) -> Floats:
        """(all rows, k): each record's score in each direction, or its slope in a cell's count."""
        if self.survey.of_table:
            slopes = self.small.spec.family.link.slope(self._predictor(self.means))
            factors = self._root_weights / np.where(self.rows, slopes, 1)
        else:
            factors = np.where(self.rows, self._working[1], 0) / self._root_weights
        return np.asarray(self.basis * factors[:, None])

    @cached_property
    def score_variance(self) -> Floats:
        """The (k, k) design variance of the total score."""
        if not self.basis.size:
            return np.zeros((0, 0))
        return get_engine(self.small.engine).survey_variance(self.survey, self._scores)

    @property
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
        return self._coordinates(gap)

    def _coordinates(self, eta: Floats) -> Floats:
        return np.asarray(self.basis.T @ np.where(self.rows, self._root_weights * eta, 0))

    @cached_property
    def variance_of_moves(self) -> Floats:
        """From the larger fit's own replicates if it has them; NaN if those give it none."""
        if self.large is None or self.survey.variance not in REPLICATED or not self.basis.size:
            return self.score_variance
        predictor = self.large.spec.general.predictor
        return self.large.derive(
            lambda values: self._coordinates(predictor(values)),
            np.arange(predictor.size),
            lambda values: (predictor.jacobian(values, self._root_weights).T @ self.basis).T,
        )[1]
