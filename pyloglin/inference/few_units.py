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
from pyloglin.inference.significance import NOMINAL, Wald
from pyloglin.survey.plan import Survey
from pyloglin.survey.sampling import summing

# The working model's correlation between records of one unit, which is usual in social surveys.
_CORRELATION = 0.1
# The rates are rough, so we warn a little before the 9% that we aim to stay under.
_HIGHEST_RATE = 0.082
# A supplied replicate lowers a record's weight if it multiplies it by less than this.
_LOWERED = 0.9
# A level with fewer records than this to a sampling unit is sparse, rather than concentrated.
_RECORDS_PER_UNIT = 5
# With fewer records than this, even the jackknife rejects over 9% of true hypotheses.
_HANDFUL = 6
# Past this many records times levels or coefficients, only the sample as a whole is judged.
MOST_WORK = 2e7


class Support(NamedTuple):
    """What a variance rests on: in effect so many of the `units`, which give it `df`.

    Tests take it to have `assumed_df`. `bias` is its expected value over the true variance.
    """

    units: int
    effective_units: float
    df: float
    assumed_df: float
    bias: float

    @property
    def downward_bias(self) -> float:
        """The bias to assume in a joint test, since a jackknife inflates only some directions."""
        return min(self.bias, 1)

    def doubt(self, subject: str, kind: str = "sampling units") -> str:
        """A clause if a t test of the `subject` rejects too many true hypotheses, or else ""."""
        critical = Wald(self.assumed_df).critical(1 - NOMINAL)
        if not 2 * stdtr(self.df, -critical * np.sqrt(self.bias)) > _HIGHEST_RATE:
            return ""
        effective = round(self.effective_units)
        if effective == self.units:
            return f"there are only {self.units} {kind}"
        verb = "supports" if effective == 1 else "support"
        return f"in effect only {effective} of the {self.units:,} {kind} {verb} {subject}"


AMPLE = Support(0, np.inf, np.inf, np.inf, 1)


@dataclass(frozen=True, eq=False)
class Units:
    """The independent units of a variance, and how it is estimated from them.

    `codes` has each record's unit, or -1. `df` are those that tests assume. `strata` and `scales`
    have each unit's stratum and finite-population factor. The variance's bias is that of
    linearization, or of a sandwich, to the power `bias_power`.
    """

    codes: Ints
    df: float
    strata: Ints
    scales: Floats
    bias_power: int = 1

    @staticmethod
    def unstratified(codes: Ints, df: float, bias_power: int = 1) -> "Units":
        count = int(codes.max()) + 1
        return Units(codes, df, np.zeros(count, np.intp), np.ones(count), bias_power)

    @staticmethod
    def of(survey: Survey) -> "Units":
        # Refitting undoes the bias of linearization, and the jackknife overshoots. It does so less
        # in a table than in a regression, where a cluster also has its own covariates.
        jackknife = -1 if survey.of_table else -2
        sampling = survey.sampling
        assert sampling is not None
        if sampling.supplied is not None:
            codes = _implied_units(sampling.weights, sampling.supplied.weights)
            return Units.unstratified(codes, survey.df, jackknife)
        stage = sampling.stages[0]
        scales = (1 - stage.fractions)[stage.strata]
        bias_power = {"jackknife": jackknife, "bootstrap": 0}.get(survey.variance, 1)
        return Units(stage.units, survey.df, stage.strata, scales, bias_power)

    def for_estimate(self, influences: Floats) -> "Units":
        """Replicates make up for unequal clusters, but not for a level of a handful of records."""
        squares = influences**2
        is_handful = squares.sum() ** 2 < _HANDFUL * (squares @ squares)
        return replace(self, bias_power=1) if is_handful else self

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
        independent = self._summing @ (influences**2 if squares is None else squares)
        correlated = (self._summing @ influences) ** 2
        return np.asarray((1 - _CORRELATION) * independent + _CORRELATION * correlated)

    def support(self, parts: Floats, leverages: Floats | None = None) -> Support:
        """That of a variance with these `parts`. Units that are records may have `leverages`."""
        parts = parts * self.scales
        if not parts.sum() > 0 or self.df < 1:
            return AMPLE
        shares = parts / parts.sum()
        # Satterthwaite's df for sums of squares about the means of the strata.
        sizes = np.bincount(self.strata).clip(2)
        totals = np.bincount(self.strata, shares)
        squares = np.bincount(self.strata, shares**2)
        spread = ((1 - 2 / sizes) * squares + (totals / sizes) ** 2) * (sizes / (sizes - 1)) ** 2
        df = min(1 / spread.sum(), self.df)
        # A unit's residual is too small by its own leverage on the estimate.
        leverages = shares if leverages is None else np.maximum(shares, self._summing @ leverages)
        count = max(shares.size, 2)
        least = 0.01 if self.bias_power > 0 else 0.5  # the approximation fails for one huge unit
        bias = float(np.clip((1 - shares @ leverages) * count / (count - 1), least, 1))
        return Support(shares.size, 1 / float(shares @ shares), df, self.df, bias**self.bias_power)


def _implied_units(weights: Floats, replicates: Floats) -> Ints:
    """Records whose weights the same replicates lower belong to one unit."""
    fingerprints = np.zeros(weights.size)
    marks = np.sqrt(np.pi + np.arange(replicates.shape[1]))  # no two sets have the same sum
    for column, mark in zip(replicates.T, marks, strict=True):
        fingerprints += mark * (column < _LOWERED * weights)
    return np.asarray(np.unique(fingerprints, return_inverse=True)[1])


def _support_of_total(survey: Survey, units: Units, used: Mask) -> Support:
    """That of an estimate to which the `used` records contribute by their weights."""
    assert survey.sampling is not None
    sums, squares = (survey.sampling.sums(power) * used for power in (1, 2))
    return units.support(units.parts(sums, squares))


def clustered_units(survey: Survey) -> Units | None:
    """The units of a survey, if any holds several records."""
    sampling = survey.sampling
    if sampling is None or (sampling.stages and sampling.stages[0].copies is not None):
        return None
    units = Units.of(survey)
    return None if units.are_records and sampling.records is None else units


def support_of_table(survey: Survey) -> Support:
    units = clustered_units(survey)
    return AMPLE if units is None else _support_of_total(survey, units, survey.places >= 0)


def doubt_of_table(
    survey: Survey, dims: Mapping[str, Sequence[Any]], names: Sequence[str] = ()
) -> str:
    """A clause if a table rests on too few sampling units, or a level of a variable does.

    With `names`, only the levels of those variables are judged.
    """
    units = clustered_units(survey)
    if units is None or survey.sampling is None:
        return ""
    used = survey.places >= 0
    if doubt := _support_of_total(survey, units, used).doubt("the table"):
        return doubt
    records = survey.sampling.sums(0) * used
    places = np.unravel_index(survey.places.clip(0), [len(levels) for levels in dims.values()])
    for (name, levels), codes in zip(dims.items(), places, strict=True):
        if (names and name not in names) or len(levels) * used.size > MOST_WORK:
            continue
        sizes = np.bincount(codes, records, len(levels))
        for at, level in enumerate(levels):
            support = _support_of_total(survey, units, used & (codes == at))
            concentrated = sizes[at] >= _RECORDS_PER_UNIT * support.effective_units
            if concentrated and (doubt := support.doubt(f"{name} = {level}")):
                return doubt
    return ""
