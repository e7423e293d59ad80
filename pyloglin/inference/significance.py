"""How often a 5% test really rejects a true hypothesis, and when that deserves a warning.

Each check approximates the real distribution of a statistic, and sets it against the one that the
p-value assumes. `python -m simulation` measures how well the checks do.
"""

import numpy as np
from scipy.special import chdtrc, chdtri, fdtri

NOMINAL = 0.05
# A test is unreliable outside 2% to 9%. The approximations are rough, so we warn a little sooner.
LOWEST = 0.028
HIGHEST = 0.078
# A p-value below this under both distributions leaves the conclusion beyond doubt.
DECISIVE = 1e-3

LIBERAL = "it overstates significance"
CONSERVATIVE = "it understates significance"


def chi_square_tail(statistic: float, df: float) -> float:
    """The upper tail, accurate far out. With no degrees of freedom there is no test: NaN."""
    return float(chdtrc(df, max(statistic, 0))) if df > 0 else np.nan


def critical_chi_square(df: float) -> float:
    return float(chdtri(df, NOMINAL))


def critical_f(df: float, denominator: float) -> float:
    return float(fdtri(df, min(denominator, 1e9), 1 - NOMINAL))  # fdtri takes no infinity


def matched_tail(statistic: float, mean: float, variance: float) -> float:
    """The upper tail of the multiple of a chi-square that has this mean and variance."""
    scale = variance / (2 * mean)
    return float(chdtrc(mean / scale, max(statistic, 0) / scale))


def is_reliable(rate: float) -> bool:
    return LOWEST <= rate <= HIGHEST


def direction(rate: float) -> str:
    """What is wrong with a test that rejects at this `rate`."""
    return LIBERAL if rate > NOMINAL else CONSERVATIVE
