"""The delta method, and the reference distribution of Wald statistics."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
from scipy import sparse, special

from pyloglin.algebra.estimates import Parameters
from pyloglin.algebra.replicates import ReplicateCovariance
from pyloglin.algebra.schur import SchurCovariance
from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import ModelError

Function: TypeAlias = Callable[[Floats], Floats]

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Wald:
    """The distribution of an estimate over its error: t on `df`, or normal if that is infinite."""

    df: float = np.inf

    @property
    def letter(self) -> str:
        return "z" if self.df == np.inf else "t"

    def critical(self, level: float) -> float:
        """The half-width, in standard errors, of an interval at this confidence level."""
        if not (isinstance(level, Real) and 0 < level < 1):
            raise ModelError(f"level={level!r} must be a number between 0 and 1, such as 0.95.")
        tail = (1 - level) / 2
        return -float(special.ndtri(tail) if self.df == np.inf else special.stdtrit(self.df, tail))

    def tests(self, estimate: Floats, se: Floats) -> dict[str, Floats]:
        """Columns of estimates, errors, their ratios and two-sided p-values."""
        ratio = estimate / np.where(se > 0, se, np.nan)
        below = -np.abs(ratio)
        tail = special.ndtr(below) if self.df == np.inf else special.stdtr(self.df, below)
        return {"estimate": estimate, "se": se, self.letter: ratio, "pvalue": 2 * tail}


def differentiate(function: Function, at: Floats, scales: Floats) -> Floats:
    """The (outputs, inputs) Jacobian. `scales` are distances over which the inputs are in doubt."""
    centre = function(at)
    sizes = np.fmax(np.abs(at), scales)
    slopes = np.zeros((centre.size, at.size))
    with np.errstate(all="ignore"):
        for column, size in enumerate(sizes):
            slopes[:, column] = _slope(function, at, centre, column, 0.01 * (size or 1))
    return slopes


def _slope(function: Function, at: Floats, centre: Floats, column: int, step: float) -> Floats:
    """Central differences over shrinking steps, extrapolated (Richardson) until they settle."""

    def shifted(by: float) -> Floats:
        moved = at.copy()
        moved[column] += by
        try:
            return function(moved)
        except (ArithmeticError, ValueError):  # the step left the function's domain
            return np.full(centre.size, np.nan)

    best, least = np.full(centre.size, np.nan), np.full(centre.size, np.inf)
    plain = refined = best
    for turn in range(14):
        up, down = shifted(step), shifted(-step)
        if not turn and all(np.array_equal(end, centre, equal_nan=True) for end in (up, down)):
            return np.zeros(centre.size)
        slope = (up - down) / (2 * step)
        better = slope + (slope - plain) / 15
        rounding = 8 * _EPSILON * np.fmax(np.abs(up), np.abs(down)) / step
        error = np.abs(better - refined) + rounding
        best, least = np.where(error < least, better, best), np.fmin(error, least)
        if np.all((least <= 1e-10 * np.abs(best)) | (least <= 4 * rounding) | np.isnan(centre)):
            break
        plain, refined, step = slope, better, step / 4
    # A slope that is all rounding error would make a constant look unidentified.
    return np.where(np.abs(best) <= np.fmin(least, 4 * rounding), 0, best)


def _settling(function: Function, at: Floats, diverging: Mask) -> tuple[Mask, Mask]:
    """Which outputs depend on the parameters that run off to infinity, and which have no limit."""
    with np.errstate(all="ignore"):
        centre = function(at)
        near = function(np.where(diverging, np.linspace(0.3, 0.7, at.size), at))
        far = function(np.where(diverging, 2 * at, at))
        return near != centre, ~(np.abs(far - centre) <= 1e-4 * np.abs(near - centre))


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

    size, covariance = parameters.values.size, parameters.covariance
    at, places = parameters.values[used], used
    if isinstance(covariance, SchurCovariance):  # spare the gradients a column for each intercept
        covariance, places = covariance.narrowed(used)
        size = covariance.scale.size
    with np.errstate(all="ignore"):
        values = flat(at)
        if jacobian is None:
            units = sparse.csr_array(sparse.eye(size))[places]
            slopes = differentiate(flat, at, np.sqrt(covariance.row_variances(units)))
        else:
            slopes = np.array(jacobian(at), dtype=float).reshape(values.size, at.size)
    erratic = np.zeros(values.size, dtype=bool)
    if diverging is not None:
        marked = np.isin(used, np.flatnonzero(diverging))
        if marked.any():
            erratic, endless = _settling(flat, at, marked)
            values[endless], slopes[:, marked] = np.nan, 0
    smooth = np.isfinite(slopes).all(axis=1) & np.isfinite(values)
    gradients = np.zeros((values.size, size))
    gradients[:, places] = np.where(smooth[:, None], slopes, 0)
    known = np.where(smooth & covariance.estimable(gradients), 1, np.nan)
    if isinstance(covariance, ReplicateCovariance):
        matrix = covariance.of_function(flat, at, used, gradients)
    else:
        matrix = covariance.of(gradients)
    steady = np.where(erratic, np.nan, known)
    np.fill_diagonal(matrix, matrix.diagonal().clip(0))
    return values * known, matrix * np.outer(steady, steady)
