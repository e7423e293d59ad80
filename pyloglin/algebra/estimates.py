"""What an engine is told about accuracy, and what it hands back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from pyloglin.algebra.numerics import batches
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import ModelError, check_whole

# The share of a gradient's length that may lie in the null space through rounding alone.
ESTIMABLE = 1e-6


@dataclass(frozen=True)
class Control:
    """When iterations stop. `tol` bounds a relative change, so it is free of the data's scale."""

    tol: float = 1e-9
    max_iter: int = 1000

    def __post_init__(self) -> None:
        if not (isinstance(self.tol, Real) and 0 < self.tol < 1):
            raise ModelError(f"tol={self.tol!r} must be a number between 0 and 1, such as 1e-9.")
        check_whole("max_iter", self.max_iter, 1)


@dataclass(frozen=True)
class Convergence:
    """How the iterations ended. `change` is the last relative change, to be set against `tol`."""

    method: str
    converged: bool = True
    iterations: int = 0
    change: float = 0.0


@dataclass(frozen=True, eq=False)
class Estimates:
    """A fitted model in arrays, with one entry a row or cell.

    `boundary` marks the rows whose mean is forced to an end of its range, so that no ordinary
    maximum-likelihood estimate exists. `rank` is the model's rank on the other rows that count,
    and `nominal_rank` its rank on all that count.

    A model written in terms also has `values`, one parameter vector that gives the fit;
    `diverging`, which marks parameters that tend to infinity while the means converge; and
    `optima`, the distinct deviances at which the starting points converged, least first.
    `pinned` marks parameters that a bound holds: they count in the rank, and have no error.
    `rough_start` says that a one-step estimate did not start from consistent values.
    """

    mean: Floats
    deviance: float
    rank: int
    nominal_rank: int
    boundary: Mask | None
    convergence: Convergence
    engine_warnings: tuple[str, ...] = ()
    values: Floats | None = None
    diverging: Mask | None = None
    optima: tuple[float, ...] = ()
    pinned: Mask | None = None
    rough_start: bool = False


class Covariance(ABC):
    """A generalized inverse of the information, which is unique on estimable combinations."""

    @abstractmethod
    def times(self, columns: Floats) -> Floats:
        """The product with a (parameters, k) matrix."""

    @abstractmethod
    def estimable(self, gradients: Floats) -> Mask:
        """Whether the data determine each row of a (k, parameters) matrix of combinations."""

    def of(self, gradients: Floats) -> Floats:
        """The (k, k) covariance of the combinations."""
        product = gradients @ self.times(gradients.T)
        return (product + product.T) / 2

    def variances(self, gradients: Floats) -> Floats:
        """The diagonal of `of`."""
        variances: Floats = np.einsum("kp,pk->k", gradients, self.times(gradients.T))
        return np.maximum(variances, 0)

    def row_variances(self, jacobian: Any) -> Floats:
        """`variances` for a `csr_array` with too many rows to hold in full."""
        parts = (jacobian[rows].toarray() for rows in batches(*jacobian.shape))
        return np.concatenate([np.zeros(0), *map(self.variances, parts)])

    def scaled(self, dispersion: float) -> "Covariance":
        """The covariance multiplied by a dispersion."""
        return self if dispersion == 1 else _Scaled(self, dispersion)


@dataclass(frozen=True, eq=False)
class _Scaled(Covariance):
    unit: Covariance
    dispersion: float

    def times(self, columns: Floats) -> Floats:
        return self.dispersion * self.unit.times(columns)

    def estimable(self, gradients: Floats) -> Mask:
        return self.unit.estimable(gradients)

    def of(self, gradients: Floats) -> Floats:
        return self.dispersion * self.unit.of(gradients)

    def variances(self, gradients: Floats) -> Floats:
        return self.dispersion * self.unit.variances(gradients)

    def row_variances(self, jacobian: Any) -> Floats:
        return self.dispersion * self.unit.row_variances(jacobian)


@dataclass(frozen=True, eq=False)
class DenseCovariance(Covariance):
    """A covariance held in full, as a (parameters, parameters) `matrix`.

    `null` has an orthonormal column for each direction in which the parameters can move without
    changing the fit.
    """

    matrix: Floats
    null: Floats

    def times(self, columns: Floats) -> Floats:
        return self.matrix @ columns

    def estimable(self, gradients: Floats) -> Mask:
        in_null = np.linalg.norm(gradients @ self.null, axis=1)
        return np.asarray(in_null <= ESTIMABLE * np.linalg.norm(gradients, axis=1))


@dataclass(frozen=True, eq=False)
class Parameters:
    """One of the parameter vectors that give the fit, and its covariance at dispersion 1."""

    values: Floats
    covariance: Covariance
