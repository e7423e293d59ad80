"""Replicate totals of a sample, made without a matrix of records by replicates."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pyloglin.arrays import Floats
from pyloglin.survey.sampling import Sampling, summing

# A replicate's total below this share of the sample's is the rounding error of a subtraction.
_NEGLIGIBLE_TOTAL = 1e-12


class Resampling(ABC):
    """The totals of the columns of `values`, a (records, k) `csr_array`, in each replicate.

    A replicate multiplies each record's weight, and so its row of `values`.
    """

    factors: Floats

    @abstractmethod
    def totals(self, numbers: range) -> Floats:
        """(replicates, k)."""


class Jackknife(Resampling):
    """Leave out one first-stage unit, and weight up the rest of its stratum.

    This is equation 10 of Skinner and Vallet, with the finite-population correction.
    """

    def __init__(self, sampling: Sampling, values: Any) -> None:
        stage = sampling.stages[0]
        sizes = stage.sizes
        factors = stage.shares(sampling.lonely) * np.maximum(sizes - 1, 1) / sizes
        dropped = np.flatnonzero(factors[stage.strata] > 0)
        self._strata = stage.strata[dropped]
        self.factors = factors[self._strata]
        by_unit = summing(stage.units, stage.strata.size) @ values
        self._by_unit = by_unit[dropped]
        self._by_stratum = summing(stage.strata, sizes.size) @ by_unit
        self._total = np.asarray(by_unit.sum(axis=0)).ravel()
        self._increase = (sizes > 1) / np.maximum(sizes - 1, 1)

    def totals(self, numbers: range) -> Floats:
        part = slice(numbers.start, numbers.stop)
        strata = self._strata[part]
        dropped = self._by_unit[part].toarray()
        rest = self._by_stratum[strata].toarray() - dropped
        totals = self._total - dropped + self._increase[strata, None] * rest
        return np.where(totals > _NEGLIGIBLE_TOTAL * self._total, totals, 0)


class Draws:
    """Draw n - 1 of each stratum's n units with replacement (Rao, Wu and Yue 1992)."""

    def __init__(self, sampling: Sampling, count: int, seed: int) -> None:
        self._seed = seed
        stage = sampling.stages[0]
        sizes = stage.sizes
        shares = stage.shares(sampling.lonely)
        # A share above 1 would make weights negative, so the excess goes into the factors.
        excess = max(1.0, float(shares.max()))
        self.factors = np.full(count, excess / count)
        self._shrinkage = np.sqrt(shares / excess)[stage.strata]
        self._weight_of_draw = (sizes / np.maximum(sizes - 1, 1))[stage.strata]
        self._alone = np.flatnonzero(sizes[stage.strata] == 1)
        # The units by stratum; and for each draw, where its stratum starts and how long it is.
        self._order = np.argsort(stage.strata, kind="stable")
        self._first = np.repeat(sizes.cumsum() - sizes, sizes - 1)
        self._sizes = np.repeat(sizes, sizes - 1)

    def multipliers(self, number: int) -> Floats:
        """What replicate `number` multiplies each first-stage unit's weights by."""
        rng = np.random.default_rng([self._seed, number])
        drawn = self._order[self._first + rng.integers(self._sizes)]
        times = np.bincount(drawn, minlength=self._order.size) * self._weight_of_draw
        times[self._alone] = 2 * rng.integers(2, size=self._alone.size)  # mean 1 and variance 1
        return np.asarray(1 + self._shrinkage * (times - 1))


class RescaledBootstrap(Resampling):
    """The bootstrap of first-stage units that `Draws` describes."""

    def __init__(self, sampling: Sampling, values: Any, count: int, seed: int) -> None:
        stage = sampling.stages[0]
        self._draws = Draws(sampling, count, seed)
        self.factors = self._draws.factors
        self._by_unit = (summing(stage.units, stage.strata.size) @ values).T.tocsr()

    def totals(self, numbers: range) -> Floats:
        return np.array([self._by_unit @ self._draws.multipliers(number) for number in numbers])


class SuppliedReplicates(Resampling):
    """The replicate weights that came with the data."""

    def __init__(self, sampling: Sampling, values: Any) -> None:
        assert sampling.supplied is not None
        self.factors = sampling.supplied.factors
        self._weights = sampling.supplied.weights
        per_weight = 1 / np.where(sampling.weights > 0, sampling.weights, np.inf)
        self._values = (values * per_weight[:, None]).T.tocsr()

    def totals(self, numbers: range) -> Floats:
        return np.asarray((self._values @ self._weights[:, numbers.start : numbers.stop]).T)
