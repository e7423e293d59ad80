"""Quasi-variances (Firth and de Menezes 2004): one number a level that serves every contrast."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse

from pyloglin.arrays import Floats

# The least-squares problem is small, so it is solved to the limit of double precision.
_TOLERANCES = {"ftol": 1e-15, "xtol": 1e-14, "gtol": 1e-14}


class QuasiVariances(NamedTuple):
    """The variance of a difference is about the sum of the two `variances`.

    `pair_errors` are the least and greatest relative error of a standard error found that way,
    over differences of two levels; `worst_errors` are the same over all contrasts.
    """

    variances: Floats
    pair_errors: tuple[float, float] = (np.nan, np.nan)
    worst_errors: tuple[float, float] = (np.nan, np.nan)


def quasi_variances(covariance: Floats) -> QuasiVariances:
    """Fit log(q[i] + q[j]) to the log variance of each difference, by least squares.

    Levels whose variance is NaN get NaN. Two levels share their one variance equally.
    """
    variances = np.full(len(covariance), np.nan)
    known = np.isfinite(covariance.diagonal())
    matrix = covariance[np.ix_(known, known)]
    size = len(matrix)
    first, second = np.triu_indices(size, 1)
    exact = matrix[first, first] + matrix[second, second] - 2 * matrix[first, second]
    if size < 2 or not (exact > 0).all():
        return QuasiVariances(variances)
    if size == 2:
        variances[known] = exact[0] / 2
        return QuasiVariances(variances, (0.0, 0.0), (0.0, 0.0))

    # Each level has its own unit, because variances can differ by many orders of magnitude.
    unit = np.full(size, np.inf)
    np.minimum.at(unit, np.r_[first, second], np.tile(exact / 2, 2))
    places = np.tile(np.arange(exact.size), 2), np.r_[first, second]
    ratios = sparse.csr_array((unit[places[1]] / np.tile(exact, 2), places))

    def slopes(q: Floats) -> object:
        scaled = sparse.csr_array(ratios.multiply(1 / (ratios @ q)[:, None]))
        return scaled.toarray() if size <= 100 else scaled

    with np.errstate(invalid="ignore", divide="ignore"):  # the search steps back from such points
        fitted = optimize.least_squares(
            lambda q: np.log(ratios @ q), np.ones(size), slopes, **_TOLERANCES
        ).x
    variances[known] = fitted * unit
    pairs = np.sqrt(ratios @ fitted) - 1
    worst = _worst_errors(matrix, variances[known])
    return QuasiVariances(variances, (float(pairs.min()), float(pairs.max())), worst)


def _worst_errors(matrix: Floats, variances: Floats) -> tuple[float, float]:
    # Differences from one level span all contrasts, and the surest level keeps them most distinct.
    base = np.abs(variances).argmin()
    rest = np.arange(len(matrix)) != base
    gaps = matrix[rest] - matrix[base]
    exact = gaps[:, rest] - gaps[:, [base]]
    quasi = np.diag(variances[rest]) + variances[base]
    try:
        ratios = linalg.eigvalsh(quasi, exact)
    except linalg.LinAlgError:  # some contrast has no variance at all
        return np.nan, np.inf
    errors = np.sqrt(ratios.clip(0)) - 1
    return float(errors[0]), float(errors[-1])
