"""The reference distributions of test statistics, and the rejection rates that count as reliable.

Each check of a test approximates the real distribution of its statistic, and finds how often a 5%
test would reject a true hypothesis. `python -m simulation` measures how well the checks do.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pyloglin.arrays import Floats
from pyloglin.errors import check_proportion

NOMINAL = 0.05
# A test is unreliable outside 2% to 9%. The approximations are rough, so we warn a little sooner.
LOWEST = 0.028
HIGHEST = 0.078
# A p-value below this under both distributions leaves the conclusion beyond doubt.
DECISIVE = 1e-3
# A larger model fits worse if its deviance is higher by this share, which convergence can leave.
WORSE_FIT = 1e-7
# Stands for infinite denominator df, which scipy's F quantile does not take.
_LARGEST_DF = 1e9

LIBERAL = "it overstates significance"
CONSERVATIVE = "it understates significance"


@dataclass(frozen=True)
class Wald:
    """The distribution of an estimate over its error: t on `df`, or normal if that is infinite."""

    df: float = np.inf

    @property
    def letter(self) -> str:
        return "z" if self.df == np.inf else "t"

    def critical(self, level: float) -> float:
        """The half-width, in standard errors, of an interval at this confidence level."""
        check_proportion("level", level)
        tail = (1 - level) / 2
        return -float(special.ndtri(tail) if self.df == np.inf else special.stdtrit(self.df, tail))

    def tests(self, estimate: Floats, se: Floats) -> dict[str, Floats]:
        """Columns of estimates, errors, their ratios and two-sided p-values."""
        ratio = estimate / np.where(se > 0, se, np.nan)
        below = -np.abs(ratio)
        tail = special.ndtr(below) if self.df == np.inf else special.stdtr(self.df, below)
        return {"estimate": estimate, "se": se, self.letter: ratio, "pvalue": 2 * tail}


def chi_square_tail(statistic: float, df: float) -> float:
    """The upper tail, accurate far out. With no degrees of freedom there is no test: NaN."""
    return float(special.chdtrc(df, max(statistic, 0))) if df > 0 else np.nan


def f_tail(statistic: float, df: float, denominator: float) -> float:
    if denominator == np.inf:
        return chi_square_tail(statistic * df, df)
    return float(special.fdtrc(df, denominator, statistic))


def critical_chi_square(df: float) -> float:
    return float(special.chdtri(df, NOMINAL))


def critical_f(df: float, denominator: float) -> float:
    return float(special.fdtri(df, min(denominator, _LARGEST_DF), 1 - NOMINAL))
