"""Whether a method keeps its promise, or else says that it does not."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

import numpy as np
from scipy import stats

from simulation.study import Outcome

# The shares of true hypotheses that a 5% test may reject, or of truths that an interval may miss.
LOWEST_SIZE = 0.02
HIGHEST_SIZE = 0.09
# Each study's effect is one that a sound test finds in well over this share of samples.
LOWEST_POWER = 0.4
# A method warns of a situation if it does so in this share of its samples.
USUALLY = 0.75


class Verdict(Enum):
    HOLDS = "holds"
    WARNS = "warns"
    UNEXPLAINED = "UNEXPLAINED"


@dataclass(frozen=True)
class Tally:
    """The outcomes of one method in one situation, where what it tested was `true` or `false`."""

    true: list[Outcome]
    false: list[Outcome]

    @staticmethod
    def of(outcomes: Iterable[Outcome]) -> "Tally":
        outcomes = list(outcomes)
        return Tally(*([o for o in outcomes if o.true == true] for true in (True, False)))

    @property
    def size(self) -> float:
        return _share([each.rejected for each in self.true])

    @property
    def power(self) -> float:
        """NaN for an interval."""
        return _share([each.rejected for each in self.false])

    @property
    def warned(self) -> float:
        return _share([each.warned for each in self.true])

    @property
    def is_close(self) -> bool:
        """Whether more samples could well change the verdict."""
        if self.verdict() is Verdict.UNEXPLAINED:
            return self.verdict(luck=0.001) is not Verdict.UNEXPLAINED
        limits = np.array([LOWEST_SIZE, HIGHEST_SIZE])
        errors = np.sqrt(limits * (1 - limits) / len(self.true))
        return self.warned < USUALLY and bool((np.abs(self.size - limits) < errors).any())

    def verdict(self, luck: float = 1.0) -> Verdict:
        """A share counts as out of range only if chance gives it less often than `luck`.

        The default takes each share as measured. A run of few samples needs a smaller one.
        """
        if _keeps_size(self.true, luck) and _keeps_power(self.false, luck):
            return Verdict.HOLDS
        # Where it fails it must usually warn, or else hold in the samples in which it does not.
        explained = (
            keeps(outcomes, luck)
            or not _below([each.warned for each in outcomes], USUALLY, luck)
            or keeps([each for each in outcomes if not each.warned], luck)
            for keeps, outcomes in ((_keeps_size, self.true), (_keeps_power, self.false))
        )
        return Verdict.WARNS if all(explained) else Verdict.UNEXPLAINED


def _share(marks: list[bool]) -> float:
    return float(np.mean(marks)) if marks else np.nan


def _below(marks: list[bool], bound: float, luck: float) -> bool:
    return _share(marks) < bound and stats.binom.cdf(sum(marks), len(marks), bound) < luck


def _keeps_size(outcomes: list[Outcome], luck: float) -> bool:
    rejected = [each.rejected for each in outcomes]
    accepted = [not each for each in rejected]
    return not (_below(rejected, LOWEST_SIZE, luck) or _below(accepted, 1 - HIGHEST_SIZE, luck))


def _keeps_power(outcomes: list[Outcome], luck: float) -> bool:
    return not _below([each.rejected for each in outcomes], LOWEST_POWER, luck)
