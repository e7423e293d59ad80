"""The delta method: values and covariances of functions of the parameters."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse

from pyloglin.algebra.estimates import Parameters
from pyloglin.algebra.replicates import ReplicateCovariance
from pyloglin.algebra.schur import SchurCovariance
from pyloglin.arrays import Floats, Ints, Mask

Function: TypeAlias = Callable[[Floats], Floats]

# The relative rounding error that evaluating a function may leave: a few units in the last place.
_ROUNDING = 8 * float(np.finfo(float).eps)
# A numerical derivative is refined until its relative error is below this.
_ACCURACY = 1e-10
# A function has a limit if doubling the diverging parameters moves it by less than this share of
# what bringing them back to ordinary values does.
_SETTLED = 1e-4


def _derivative(function: Function, at: Floats, centre: Floats, column: int, size: float) -> Floats:
    """Central differences over shrinking steps, extrapolated (Richardson) until they settle.

    `centre` is the function's value `at` the estimates, and `size` that of the parameter.
    """

    def shifted(by: float) -> Floats:
        moved = at.copy()
        moved[column] += by
        try:
            return function(moved)
        except (ArithmeticError, ValueError):  # the step left the function's domain
            return np.full(centre.size, np.nan)

    best = last_slope = last_extrapolated = np.full(centre.size, np.nan)
    least_error = np.full(centre.size, np.inf)
    for turn in range(14):
        step = 0.01 * (size or 1) / 4**turn
        up = shifted(step)
        down = shifted(-step)
        if not turn and all(np.array_equal(end, centre, equal_nan=True) for end in (up, down)):
            return np.zeros(centre.size)
        slope = (up - down) / (2 * step)
        extrapolated = slope + (slope - last_slope) / 15  # the error falls 16-fold at each turn
        rounding = _ROUNDING * np.fmax(np.abs(up), np.abs(down)) / step
        error = np.abs(extrapolated - last_extrapolated) + rounding
        best = np.where(error < least_error, extrapolated, best)
        least_error = np.fmin(error, least_error)
        enough = np.fmax(_ACCURACY * np.abs(best), 4 * rounding)
        if np.all((least_error <= enough) | np.isnan(centre)):
            break
        last_slope = slope
        last_extrapolated = extrapolated
    # A slope that is all rounding error would make a constant look unidentified.
    return np.where(np.abs(best) <= np.fmin(least_error, 4 * rounding), 0, best)


def derive(
    function: Function,
    used: Ints,
    jacobian: Function | None,
    parameters: Parameters,
    diverging: Mask | None,
) -> tuple[Floats, Floats]:
    """The values of a function of the distinct parameters `used`, and their covariance.

    Both are NaN where the data do not determine them. A value that settles while its parameters
    run off to infinity is kept, without a variance.
    """

    def flat(values: Floats) -> Floats:
        return np.array(function(values.copy()), dtype=float).ravel()

    covariance = parameters.covariance
    size = parameters.values.size
    at = parameters.values[used]
    places = used
    if isinstance(covariance, SchurCovariance):  # spare the gradients a column for each intercept
        covariance, places = covariance.narrowed(used)
        size = covariance.scale.size
    with np.errstate(all="ignore"):
        values = flat(at)
        if jacobian is None:
            errors = np.sqrt(covariance.row_variances(sparse.csr_array(sparse.eye(size))[places]))
            slopes = np.zeros((values.size, at.size))
            for column, scale in enumerate(np.fmax(np.abs(at), errors)):
                slopes[:, column] = _derivative(flat, at, values, column, scale)
        else:
            slopes = np.array(jacobian(at), dtype=float).reshape(values.size, at.size)
        at_limit = np.zeros(values.size, dtype=bool)
        if diverging is not None and (infinite := np.isin(used, np.flatnonzero(diverging))).any():
            ordinary = flat(np.where(infinite, np.linspace(0.3, 0.7, at.size), at))
            doubled = flat(np.where(infinite, 2 * at, at))
            at_limit = ordinary != values
            settled = np.abs(doubled - values) <= _SETTLED * np.abs(ordinary - values)
            values[~settled] = np.nan
            slopes[:, infinite] = 0
    smooth = np.isfinite(slopes).all(axis=1) & np.isfinite(values)
    gradients = np.zeros((values.size, size))
    gradients[:, places] = np.where(smooth[:, None], slopes, 0)
    known = np.where(smooth & covariance.estimable(gradients), 1, np.nan)
    if isinstance(covariance, ReplicateCovariance):
        matrix = covariance.of_function(flat, at, used, gradients)
    else:
        matrix = covariance.of(gradients)
    has_variance = np.where(at_limit, np.nan, known)
    np.fill_diagonal(matrix, matrix.diagonal().clip(0))
    return values * known, matrix * np.outer(has_variance, has_variance)
