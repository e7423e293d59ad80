"""Whether expected counts are too small for a deviance to follow the chi-square distribution.

A large cell adds 1 to the mean of the deviance and 2 to its variance. A cell of 1 to 5 adds more,
and a smaller one less. Summed over many cells, this moves the whole distribution (McCullagh 1986).
"""

from functools import cache

import numpy as np
from scipy.special import gammaln, xlogy

from pyloglin.arrays import Floats
from pyloglin.inference import significance as rejection
from pyloglin.inference.significance import chi_square_tail
from pyloglin.inference.solution import Solution
from pyloglin.inference.tangent_space import tangent

_TOO_SMALL = "expected counts are too small for the chi-square"
# Cochran's (1954) rule: at most a fifth of the expected counts should be below 5.
SMALL_COUNT = 5
MOST_SMALL_SHARE = 0.2
# Past this many rows times parameters squared, all rows are given the average leverage.
_MOST_WORK = 1e8
# The expected counts at which a cell's moments are worked out. Above them they are nearly 1 and 2.
_GRID = np.geomspace(1e-6, 500, 120)


@cache
def _tabulated() -> tuple[Floats, Floats]:
    """The mean of a Poisson count's deviance, and its variance given the total, on the grid."""
    expected = _GRID[:, None]
    counts = np.arange(2 * _GRID[-1])
    chances = np.exp(xlogy(counts, expected) - expected - gammaln(counts + 1))
    deviances = 2 * (xlogy(counts, counts / expected) - counts + expected)
    mean = (chances * deviances).sum(axis=1)
    variance = (chances * deviances**2).sum(axis=1) - mean**2
    with_count = (chances * deviances * (counts - expected)).sum(axis=1)
    return mean, variance - with_count**2 / _GRID


def _moments(expected: Floats, shares: Floats | float = 1.0) -> Floats:
    """The mean and variance of a deviance to which each cell gives its share of one df."""
    at = np.log(expected.clip(_GRID[0], _GRID[-1]))
    means, variances = (np.interp(at, np.log(_GRID), each) for each in _tabulated())
    large = expected > _GRID[-1]
    means[large] = 1 + 1 / (6 * expected[large])
    variances[large] = 2
    return np.array([(shares * means).sum(), (shares * variances).sum()])


def _doubt(statistic: float, df: float, moments: Floats) -> str:
    mean, variance = moments.clip(0.01 * df)
    rate = rejection.matched_tail(rejection.critical_chi_square(df), mean, variance)
    largest = max(chi_square_tail(statistic, df), rejection.matched_tail(statistic, mean, variance))
    if rejection.is_reliable(rate) or largest < rejection.DECISIVE:
        return ""
    return f"{_TOO_SMALL}: {rejection.direction(rate)}"


def _in_saturated(expected: Floats, df: float) -> Floats:
    """The moments of a deviance on `df` against a model that fits every cell exactly."""
    rank = expected.size - df
    if rank <= 0:
        return _moments(expected)
    return _moments(expected) - _moments(np.array([expected.sum() / rank]), rank)


def are_large(counts: Floats, df: float) -> bool:
    """Whether a deviance's mean is surely off by under a tenth of its standard deviation."""
    return df <= 0 or bool(counts.min() >= max(10, 2 * np.sqrt(df)))


def doubt_of_counts(expected: Floats, deviance: float, df: float) -> str:
    """Why a test of fit to cells with these `expected` counts is unreliable, if it is."""
    return _doubt(deviance, df, _in_saturated(expected, df)) if df > 0 else ""


def doubt_of_fit(fit: Solution, design_effect: float = 1.0) -> str:
    """Why the test of a fit's deviance is unreliable, if it is."""
    if fit.spec.of_counts:
        expected = _expected(fit) / design_effect
        return doubt_of_counts(expected, fit.deviance / design_effect, fit.df_resid)
    if fit.df_resid > 0 and _small_share(fit) > MOST_SMALL_SHARE:
        return _TOO_SMALL
    return ""


def doubt_between(small: Solution, large: Solution, df: float, design_effect: float = 1.0) -> str:
    """Why the test between two nested fits is unreliable, if it is.

    What matters is the number of cases behind each parameter of the larger model, and not the size
    of a cell. That number is a cell's expected count over its leverage.
    """
    family, rows = small.spec.family, small.interior
    if df <= 0 or not family.distribution.closed or not rows.any():
        return ""
    information = small.spec.prior * family.distribution.variance(small.estimates.mean)
    if are_large(information[rows] / design_effect, df):
        return ""
    size, rank = int(rows.sum()), large.estimates.nominal_rank
    if size * rank**2 > _MOST_WORK:
        leverages = np.full(size, min(rank / size, 1))
        added = np.full(size, df / size)
    else:
        weights = np.where(rows, information, 0)
        leverages, own = (np.square(tangent(f, weights, rows)).sum(axis=1) for f in (large, small))
        added = (leverages - own).clip(0)
    behind = information[rows] / design_effect / leverages.clip(1e-300)
    drop = (small.deviance - large.deviance) / design_effect
    return _doubt(drop, df, _moments(behind, added))


def note_of(fit: Solution) -> list[str]:
    """A remark for the summary of a table that fails Cochran's rule."""
    share = _small_share(fit)
    if share <= MOST_SMALL_SHARE:
        return []
    return [
        f"{share:.0%} of the expected counts are below {SMALL_COUNT}, "
        "which is small for the chi-square test of fit."
    ]


def _expected(fit: Solution) -> Floats:
    """The expected counts off the boundary: for a binomial fit, successes and then failures."""
    mean, prior = fit.estimates.mean[fit.interior], fit.spec.prior[fit.interior]
    return (
        prior * mean if fit.spec.of_counts else np.concatenate([prior * mean, prior * (1 - mean)])
    )


def _small_share(fit: Solution) -> float:
    expected = _expected(fit)
    return float((expected < SMALL_COUNT).mean()) if expected.size else 0.0
