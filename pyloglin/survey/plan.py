"""How a model's rows depend on a sample, and how its errors are to be found.

Every estimator of a table solves sum of a (y - mean) x = 0 over the cells (Skinner and Vallet,
equation 11). They differ only in the counts y and the cell weights a.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pyloglin.algebra.numerics import TINY
from pyloglin.algebra.replicates import Scheme
from pyloglin.arrays import Floats, Ints
from pyloglin.survey.resampling import Jackknife, Resampling, RescaledBootstrap, SuppliedReplicates
from pyloglin.survey.sampling import Sampling, operator, summing

ESTIMATORS = {
    "pml": "pseudo maximum likelihood",
    "unweighted": "unweighted",
    "rescaled": "weights rescaled to the sample size",
    "clogg-eliason": "Clogg-Eliason",
    "efficient": "efficient cell weights",
}
REPLICATED = ("jackknife", "bootstrap", "replicates")
DESIGN_BASED = ("linearization", *REPLICATED)
# The powers of the weights whose sums an estimator needs, if not (1,). The first gives the counts.
_POWERS = {"unweighted": (0,), "clogg-eliason": (1, 0), "efficient": (1, 2)}
# A design effect below this is rounding error in the variance of something that the design fixes.
_NEGLIGIBLE_DESIGN_EFFECT = 1e-14


def estimating(estimator: str, sums: Floats, size: float) -> tuple[Floats, Floats]:
    """The counts y, which sum to `size`, and the cell weights a, from (..., powers, cells) sums."""
    first = sums[..., 0, :]
    # A replicate with no record must not divide by 0. Its counts stay 0.
    scale = size / first.sum(axis=-1, keepdims=True).clip(TINY)
    if sums.shape[-2] == 1:
        return scale * first, np.ones(first.shape)
    # Records over weights for Clogg and Eliason; weights over squared weights for the efficient.
    second = sums[..., 1, :]
    top, bottom = (second, first) if estimator == "clogg-eliason" else (first, second)
    return scale * first, top / np.where(bottom > 0, bottom, np.inf) / scale


@dataclass(frozen=True, eq=False, kw_only=True)
class Survey:
    """The link between a model and a sample, with the estimator and the variance method.

    `places` has the model's row for each record, or -1; that is its cell if `of_table`.
    `sampling` is None for a pair of published tables. `size` is the number of records used, and
    `prior` the model's weights before the survey's were applied. `replicates` and `seed` are the
    bootstrap's. `emptied` counts the empty cells that the estimator must leave out.
    """

    sampling: Sampling | None
    places: Ints
    of_table: bool
    size: float
    prior: Floats
    estimator: str
    variance: str
    replicates: int
    seed: int
    emptied: int = 0

    @property
    def powers(self) -> tuple[int, ...]:
        return _POWERS.get(self.estimator, (1,))

    @property
    def rounding(self) -> float:
        """The design effect below which a variance is that of something the design fixes.

        A table's stratifying margin is such a thing. Models of records have no such yardstick.
        """
        return _NEGLIGIBLE_DESIGN_EFFECT if self.of_table else 0

    @property
    def replicated(self) -> bool:
        """Whether the variances of totals, and so the tests, come from replicates."""
        supplied = self.sampling is not None and self.sampling.supplied is not None
        return supplied or self.variance in REPLICATED

    @cached_property
    def df(self) -> float:
        """The design's degrees of freedom, on the records used."""
        if self.sampling is None:
            return np.inf
        return self.sampling.degrees_of_freedom(self.places >= 0)

    def by_record(self, power: int) -> Any:
        """The (records, rows) `csr_array` with each record's weight to this power in its row."""
        assert self.sampling is not None
        return summing(self.places, self.prior.size, self.sampling.sums(power)).T.tocsr()

    def sums(self, *powers: int) -> Floats:
        """(powers, rows): the sums of these powers of the weights in each of the model's rows."""
        return np.array([np.ravel(self.by_record(power).sum(axis=0)) for power in powers])

    def loadings(self) -> Any:
        """The (records, rows) operator that turns values by row into each record's part of a total.

        For a table the total is that of the values times the counts y, whose sum is fixed.
        Otherwise it is the sum of the values, which are already weighted.
        """
        weights = self.by_record(self.powers[0] if self.of_table else 0)
        if not self.of_table:
            return operator(weights.shape, weights.dot, weights.T.dot)
        weights = weights * (self.size / weights.sum())
        of_records = np.ravel(weights.sum(axis=1))[:, None]
        cell_shares = np.ravel(weights.sum(axis=0))[:, None] / self.size
        return operator(
            weights.shape,
            lambda x: weights @ x - of_records * (cell_shares.T @ x),
            lambda x: weights.T @ x - cell_shares * (of_records.T @ x),
        )

    def resampling(self, values: Any) -> Resampling:
        """The replicate totals of the columns of `values`, which has a row a record."""
        assert self.sampling is not None
        if self.variance == "bootstrap":
            return RescaledBootstrap(self.sampling, values, self.replicates, self.seed)
        if self.variance == "jackknife":
            return Jackknife(self.sampling, values)
        return SuppliedReplicates(self.sampling, values)


class SurveyReplicates(Scheme):
    """The model's data in each replicate of the sample. `response` is that of the full sample."""

    def __init__(self, survey: Survey, response: Floats) -> None:
        self._survey = survey
        self._response = response
        supplied = survey.sampling and survey.sampling.supplied
        self.mse = supplied.mse if supplied else True

    @cached_property
    def _resampling(self) -> Resampling:
        values = sparse.hstack([self._survey.by_record(power) for power in self._survey.powers])
        return self._survey.resampling(sparse.csr_array(values))

    @property
    def factors(self) -> Floats:
        return self._resampling.factors

    def data(self, numbers: range) -> tuple[Floats, Floats]:
        survey = self._survey
        sums = self._resampling.totals(numbers).reshape(len(numbers), -1, survey.prior.size)
        counts, weights = estimating(survey.estimator, sums, survey.size)
        if survey.of_table:
            return counts, weights * survey.prior
        return np.broadcast_to(self._response, counts.shape), counts * survey.prior
