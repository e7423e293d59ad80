"""Whether an error rests on too few sampling units, clusters or rows.

A design-based or sandwich variance sums a square for each unit. If a few units dominate the sum,
it has far fewer df than the design, and by linearization it is also too small (Bell and McCaffrey
2002). We find each unit's part of the variance under a working model, and from those parts the
rate at which a 5% test rejects a true hypothesis.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtr

from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.inference import significance as rejection
from pyloglin.inference.delta import Wald
from pyloglin.survey.plan import Survey
from pyloglin.survey.sampling import Sampling, summing

# The working model's correlation between records of one unit, which is usual in social surveys.
_CORRELATION = 0.1
# The rates are rough, so we warn a little before the 9% that we aim to stay under.
_HIGHEST_RATE = 0.082
# A supplied replicate lowers a record's weight if it multiplies it by less than this.
_LOWERED = 0.9
# A level with fewer records than this to a sampling unit is sparse, rather than concentrated.
_RECORDS_PER_UNIT = 5
# Past this many records times levels or coefficients, only the sample as a whole is judged.
MOST_WORK = 2e7


class Support(NamedTuple):
    """What a variance rests on: in effect so many `units`, which give it `df`.

    `bias` is its expected value over the true variance.
    """

    units: float
    df: float
    bias: float

    def rate(self, assumed_df: float) -> float:
        """How often a 5% t test on `assumed_df` rejects a true hypothesis."""
        critical = Wald(assumed_df).critical(1 - rejection.NOMINAL)
        return float(2 * stdtr(self.df, -critical * np.sqrt(self.bias)))

    def is_too_little(self, assumed_df: float) -> bool:
        return self.rate(assumed_df) > _HIGHEST_RATE


AMPLE = Support(np.inf, np.inf, 1)


@dataclass(frozen=True, eq=False)
class Units:
    """The independent units of a variance, and how it is estimated from them.

    `codes` has each record's unit, or -1. `strata` and `scales` have each unit's stratum and
    finite-population factor. `method` is a survey's `variance`, or "linearization" for a sandwich.
    `df` are those that tests assume. A jackknife's variance is too large by the factor that
    linearization's is too small by, to the power `overshoot`.
    """

    codes: Ints
    strata: Ints
    scales: Floats
    method: str
    df: float
    overshoot: float = 2

    @staticmethod
    def unstratified(codes: Ints, method: str, df: float) -> "Units":
        count = int(codes.max()) + 1
        return Units(codes, np.zeros(count, np.intp), np.ones(count), method, df)

    @staticmethod
    def of(survey: Survey, sampling: Sampling) -> "Units":
        if sampling.supplied is not None:
            codes = _implied_units(sampling.weights, sampling.supplied.weights)
            return Units.unstratified(codes, "jackknife", survey.df)
        stage = sampling.stages[0]
        scales = (1 - stage.fractions)[stage.strata]
        method = survey.variance if survey.replicated else "linearization"
        return Units(stage.units, stage.strata, scales, method, survey.df)

    @cached_property
    def _summing(self) -> Any:
        return summing(self.codes, self.strata.size)

    @property
    def are_records(self) -> bool:
        """Whether each unit is one record."""
        return bool(np.bincount(self.codes[self.codes >= 0]).max() == 1)

    def parts(self, influences: Floats, squares: Floats | None = None) -> Floats:
        """Each unit's part of the variance of a sum of the records' `influences` times errors.

        Entries that are sums of records also need the sums of their `squares`.
        """
        squares = influences**2 if squares is None else squares
        alone = self._summing @ squares
        together = (self._summing @ influences) ** 2
        return np.asarray((1 - _CORRELATION) * alone + _CORRELATION * together)

    def support(self, parts: Floats, leverages: Floats | None = None) -> Support:
        """Of a variance with these `parts`. Units that are records may have `leverages`."""
        parts = parts * self.scales
        if not parts.sum() > 0 or self.df < 1:
            return AMPLE
        shares = parts / parts.sum()
        # Satterthwaite's df for sums of squares about the means of the strata.
        sizes = np.bincount(self.strata).clip(2)
        totals = np.bincount(self.strata, shares)
        squares = np.bincount(self.strata, shares**2)
        spread = ((1 - 2 / sizes) * squares + (totals / sizes) ** 2) * (sizes / (sizes - 1)) ** 2
        # A unit's residual is too small by its own pull on the estimate.
        pulls = shares if leverages is None else np.maximum(shares, self._summing @ leverages)
        count = max(shares.size, 2)
        bias = float(np.clip((1 - shares @ pulls) * count / (count - 1), 0.01, 1))
        # Refitting without a unit undoes that, and the jackknife overshoots.
        bias = {"linearization": bias, "jackknife": max(bias, 0.5) ** -self.overshoot}.get(
            self.method, 1
        )
        return Support(1 / float(shares @ shares), min(1 / spread.sum(), self.df), bias)

    def doubt(self, support: Support, subject: str, kind: str = "sampling units") -> str:
        """A clause on a `subject` that rests on too little, or ""."""
        if not support.is_too_little(self.df):
            return ""
        if round(support.units) == self.strata.size:
            return f"there are only {self.strata.size} {kind}"
        return (
            f"in effect only {support.units:.0f} of the {self.strata.size:,} {kind} "
            f"{'supports' if round(support.units) == 1 else 'support'} {subject}"
        )


def _implied_units(weights: Floats, replicates: Floats) -> Ints:
    """Records whose weights the same replicates lower belong to one unit."""
    fingerprints = np.zeros(weights.size)
    marks = np.sqrt(np.pi + np.arange(replicates.shape[1]))  # no two sets have the same sum
    for column, mark in zip(replicates.T, marks, strict=True):
        fingerprints += mark * (column < _LOWERED * weights)
    return np.asarray(np.unique(fingerprints, return_inverse=True)[1])


def support_of_total(survey: Survey, units: Units, used: Mask) -> Support:
    """Of an estimate to which the `used` records contribute by their weights."""
    assert survey.sampling is not None
    sums, squares = (survey.sampling.sums(power) * used for power in (1, 2))
    return units.support(units.parts(sums, squares))


def clustered_units(survey: Survey) -> Units | None:
    """The units of a survey, if any holds several records."""
    sampling = survey.sampling
    if sampling is None or (sampling.stages and sampling.stages[0].copies is not None):
        return None
    # A cluster pulls less on a table than on a regression, where it also has its own covariates.
    units = replace(Units.of(survey, sampling), overshoot=1)
    return None if units.are_records and sampling.records is None else units


def support_of_table(survey: Survey) -> Support:
    units = clustered_units(survey)
    return AMPLE if units is None else support_of_total(survey, units, survey.places >= 0)


def doubt_of_table(
    survey: Survey, dims: Mapping[str, Sequence[Any]] | None = None, names: Sequence[str] = ()
) -> str:
    """A clause if a table rests on too few sampling units.

    With its `dims`, also if a level does, of the variables `names` or else of any.
    """
    units = clustered_units(survey)
    if units is None:
        return ""
    assert survey.sampling is not None
    used = survey.places >= 0
    if doubt := units.doubt(support_of_total(survey, units, used), "the table"):
        return doubt
    if not dims:
        return ""
    records = survey.sampling.sums(0) * used
    places = np.unravel_index(survey.places.clip(0), [len(levels) for levels in dims.values()])
    for (name, levels), codes in zip(dims.items(), places, strict=True):
        if (names and name not in names) or len(levels) * used.size > MOST_WORK:
            continue
        sizes = np.bincount(codes, records, len(levels))
        for at, level in enumerate(levels):
            support = support_of_total(survey, units, used & (codes == at))
            concentrated = sizes[at] >= _RECORDS_PER_UNIT * support.units
            if concentrated and (doubt := units.doubt(support, f"{name} = {level}")):
                return doubt
    return ""
