"""Replicate totals of a sample, made without a matrix of records by replicates."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pyloglin.arrays import Floats
from pyloglin.survey.sampling import Sampling, summing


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
        self._by_unit, self._by_stratum = (
            by_unit[dropped],
            summing(stage.strata, sizes.size) @ by_unit,
        )
        self._total = np.asarray(by_unit.sum(axis=0)).ravel()
        self._gain = (sizes > 1) / np.maximum(sizes - 1, 1)

    def totals(self, numbers: range) -> Floats:
        part = slice(numbers.start, numbers.stop)
        strata, own = self._strata[part], self._by_unit[part].toarray()
        rest = self._by_stratum[strata].toarray() - own
        totals = self._total - own + self._gain[strata, None] * rest
        # A total that the unit held alone is 0, and not rounding error.
        return np.where(totals > 1e-12 * self._total, totals, 0)


class Draws:
    """Draw n - 1 of each stratum's n units with replacement (Rao, Wu and Yue 1992)."""

    def __init__(self, sampling: Sampling, count: int, seed: int) -> None:
        stage, self._seed = sampling.stages[0], seed
        sizes, strata = stage.sizes, stage.strata
        shares = stage.shares(sampling.lonely)
        # A share above 1 would make weights negative, so the excess goes into the factors.
        excess = max(1.0, float(shares.max()))
        self.factors = np.full(count, excess / count)
        self._pull = np.sqrt(shares / excess)[strata]
        self._gain = (sizes / np.maximum(sizes - 1, 1))[strata]
        self._alone = np.flatnonzero(sizes[strata] == 1)
        self._order = np.argsort(strata, kind="stable")
        self._first, self._sizes = (
            np.repeat(x, sizes - 1) for x in (sizes.cumsum() - sizes, sizes)
        )

    def multipliers(self, number: int) -> Floats:
        """What replicate `number` multiplies each first-stage unit's weights by."""
        rng = np.random.default_rng([self._seed, number])
        drawn = self._order[self._first + rng.integers(self._sizes)]
        times = np.bincount(drawn, minlength=self._order.size) * self._gain
        times[self._alone] = 2 * rng.integers(2, size=self._alone.size)  # mean 1 and variance 1
        return np.asarray(1 + self._pull * (times - 1))


class RescaledBootstrap(Resampling):
    def __init__(self, sampling: Sampling, values: Any, count: int, seed: int) -> None:
        stage, self._draws = sampling.stages[0], Draws(sampling, count, seed)
        self.factors = self._draws.factors
        self._by_unit = (summing(stage.units, stage.strata.size) @ values).T.tocsr()

    def totals(self, numbers: range) -> Floats:
        return np.array([self._by_unit @ self._draws.multipliers(number) for number in numbers])


class Given(Resampling):
    """The replicate weights that came with the data."""

    def __init__(self, sampling: Sampling, values: Any) -> None:
        assert sampling.supplied is not None
        self.factors, self._weights = sampling.supplied.factors, sampling.supplied.weights
        self.mse = sampling.supplied.mse
        per_weight = 1 / np.where(sampling.weights > 0, sampling.weights, np.inf)
        self._values = (values * per_weight[:, None]).T.tocsr()

    def totals(self, numbers: range) -> Floats:
        return np.asarray((self._values @ self._weights[:, numbers.start : numbers.stop]).T)
