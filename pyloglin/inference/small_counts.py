"""Whether expected counts are too small for a deviance to follow the chi-square distribution.

A large cell adds 1 to the mean of the deviance and 2 to its variance. A cell of 1 to 5 adds more,
and a smaller one less. Summed over many cells, this moves the whole distribution (McCullagh 1986).
"""

from functools import cache

import numpy as np
from scipy.special import gammaln, xlogy

from pyloglin.algebra.numerics import TINY
from pyloglin.arrays import Floats
from pyloglin.inference import significance
from pyloglin.inference.significance import chi_square_tail
from pyloglin.inference.solution import Solution
from pyloglin.inference.tangent_space import tangent_basis

_TOO_SMALL = "expected counts are too small for the chi-square"
# Cochran's (1954) rule: at most a fifth of the expected counts should be below 5.
_SMALL_COUNT = 5
_MOST_SMALL_SHARE = 0.2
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
    means, variances = (np.interp(at, np.log(_GRID), moment) for moment in _tabulated())
    large = expected > _GRID[-1]
    means[large] = 1 + 1 / (6 * expected[large])
    variances[large] = 2
    return np.array([(shares * means).sum(), (shares * variances).sum()])


def _doubt(statistic: float, df: float, moments: Floats) -> str:
    mean, variance = moments.clip(0.01 * df)
    # The deviance is taken to be the multiple of a chi-square that has this mean and variance.
    scale = variance / (2 * mean)
    rate = chi_square_tail(significance.critical_chi_square(df) / scale, mean / scale)
    pvalue = max(chi_square_tail(statistic, df), chi_square_tail(statistic / scale, mean / scale))
    if significance.LOWEST <= rate <= significance.HIGHEST or pvalue < significance.DECISIVE:
        return ""
    fault = significance.LIBERAL if rate > significance.NOMINAL else significance.CONSERVATIVE
    return f"{_TOO_SMALL}: {fault}"


def are_large(counts: Floats, df: float) -> bool:
    """Whether a deviance's mean is surely off by under a tenth of its standard deviation."""
    return df <= 0 or bool(counts.min() >= max(10, 2 * np.sqrt(df)))


def doubt_of_counts(expected: Floats, deviance: float, df: float) -> str:
    """Why a test of fit to cells with these `expected` counts is unreliable, if it is."""
    if df <= 0:
        return ""
    moments = _moments(expected)
    if (rank := expected.size - df) > 0:  # each parameter takes up a cell of its share of the cases
        moments -= _moments(np.array([expected.sum() / rank]), rank)
    return _doubt(deviance, df, moments)


def doubt_of_fit(solution: Solution, design_effect: float = 1.0) -> str:
    """Why the test of a fit's deviance is unreliable, if it is."""
    if solution.spec.of_counts:
        expected = _expected(solution) / design_effect
        return doubt_of_counts(expected, solution.deviance / design_effect, solution.df_resid)
    if solution.df_resid > 0 and _small_share(solution) > _MOST_SMALL_SHARE:
        return _TOO_SMALL
    return ""


def doubt_between(small: Solution, large: Solution, df: float, design_effect: float = 1.0) -> str:
    """Why the test between two nested fits is unreliable, if it is.

    What matters is the number of cases behind each parameter of the larger model, and not the size
    of a cell. That number is a cell's expected count over its leverage.
    """
    distribution = small.spec.family.distribution
    rows = small.interior
    if df <= 0 or not distribution.closed or not rows.any():
        return ""
    information = small.spec.prior * distribution.variance(small.estimates.mean)
    if are_large(information[rows] / design_effect, df):
        return ""
    size = int(rows.sum())
    rank = large.estimates.nominal_rank
    if size * rank**2 > _MOST_WORK:
        leverages = np.full(size, min(rank / size, 1))
        added = np.full(size, df / size)
    else:
        weights = np.where(rows, information, 0)
        leverages = np.square(tangent_basis(large, weights, rows)).sum(axis=1)
        added = (leverages - np.square(tangent_basis(small, weights, rows)).sum(axis=1)).clip(0)
    cases = information[rows] / design_effect / leverages.clip(TINY)
    drop = (small.deviance - large.deviance) / design_effect
    return _doubt(drop, df, _moments(cases, added))


def note_of(solution: Solution) -> list[str]:
    """A remark for the summary of a table that fails Cochran's rule."""
    share = _small_share(solution)
    small = f"{share:.0%} of the expected counts are below {_SMALL_COUNT}"
    note = f"{small}, which is small for the chi-square test of fit."
    return [note] if share > _MOST_SMALL_SHARE else []


def _expected(solution: Solution) -> Floats:
    """The expected counts off the boundary: for a binomial fit, successes and then failures."""
    mean = solution.estimates.mean[solution.interior]
    prior = solution.spec.prior[solution.interior]
    return prior * mean if solution.spec.of_counts else np.r_[prior * mean, prior * (1 - mean)]


def _small_share(solution: Solution) -> float:
    expected = _expected(solution)
    return float((expected < _SMALL_COUNT).mean()) if expected.size else 0.0
