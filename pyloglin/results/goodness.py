"""How well a model fits, as a whole and row by row."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from pyloglin.algebra.estimates import Estimates
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import (
    ModelError,
    check_choice,
)
from pyloglin.fitting.spec import Spec
from pyloglin.tables.table import Table


def chi_square_tail(statistic: float, df: float) -> float:
    """The upper tail, accurate far out. With no degrees of freedom there is no test: NaN."""
    return float(chdtrc(df, max(statistic, 0))) if df > 0 else np.nan


@dataclass(frozen=True, eq=False, repr=False)
class Goodness(ABC):
    """The part of a fit that needs its means, and not its parameters."""

    spec: Spec
    estimates: Estimates
    engine: str

    @abstractmethod
    def _leverages(self) -> Floats:
        """The diagonal of the hat matrix."""

    @abstractmethod
    def _residual_inflation(self) -> float | Floats:
        """What multiplies the variances that the family and the leverages give the residuals."""

    # Goodness of fit.

    @property
    def model(self) -> str:
        """The model, in words or notation."""
        return self.spec.label

    @property
    def converged(self) -> bool:
        return self.estimates.convergence.converged

    @property
    def deviance(self) -> float:
        """The deviance; for counts, the likelihood-ratio statistic G²."""
        return self.estimates.deviance

    @cached_property
    def pearson(self) -> float:
        """Pearson's X², over the rows or cells not fitted on a boundary."""
        return float(np.nansum(self._residuals("pearson") ** 2))

    @property
    def rank(self) -> int:
        """The number of parameters that the data determine."""
        return self.estimates.rank

    @cached_property
    def nobs(self) -> int:
        """The number of rows used, or of cells that are not structural zeros."""
        return int(np.count_nonzero(self.spec.included))

    @cached_property
    def df_resid(self) -> int:
        """Residual degrees of freedom: the rows not on a boundary, less the rank on them."""
        return int(np.count_nonzero(self._interior)) - self.rank

    @property
    def df_nominal(self) -> int:
        """Residual degrees of freedom before the correction for cells fitted as zero."""
        return self.nobs - self.estimates.nominal_rank

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood as R's glm defines it, and finite for counts that are not whole.

        A survey has none, so this is NaN, as are the information criteria.
        """
        if self.spec.survey is not None:
            return np.nan
        spec, rows = self.spec, self.spec.included
        trials = spec.prior if spec.trials is None else spec.trials
        values = spec.response, self.estimates.mean, spec.prior, trials
        y, mean, weights, trials = (column[rows] for column in values)
        return spec.family.loglik(y, mean, weights, trials, self.deviance)

    @property
    def _size(self) -> int:
        return self.estimates.nominal_rank + self.spec.family.distribution.dispersed

    @property
    def aic(self) -> float:
        return -2 * self.loglik + 2 * self._size

    @property
    def bic(self) -> float:
        """BIC as in R, where the sample size is `nobs`: for a table, the number of cells."""
        return -2 * self.loglik + float(np.log(self.nobs)) * self._size

    @property
    def raftery_bic(self) -> float:
        """Deviance - df log N (Raftery 1986). N is the whole table, left-out cells included."""
        size = self._total("raftery_bic") if self.spec.survey is None else np.nan
        return self.deviance - self.df_resid * float(np.log(size))

    @property
    def dissimilarity(self) -> float:
        """The share of the cases that the model puts in the wrong cell, among cells it fits."""
        self._total("dissimilarity")
        wrong = np.nansum(np.abs(self._residuals("raw")))
        return float(wrong / (2 * self.spec.response[self.spec.included].sum()))

    @property
    def _of_counts(self) -> bool:
        return self.spec.family.name.endswith("poisson")

    @property
    def _of_estimates(self) -> bool:
        """Whether the data are a fitted, standardized or shrunk table, which allows no test."""
        return self.spec.of_estimates

    def _total(self, wanted: str) -> float:
        if not self._of_counts:
            raise ModelError(f"{wanted} is defined for counts only. Use deviance, aic or bic.")
        return float(self.spec.response.sum())

    @property
    def dispersion(self) -> float:
        """1 for the Poisson and binomial families, and otherwise Pearson's X² / df.

        Fitted, standardized or shrunk counts have no known variance. For a model of them this is
        NaN, and so is every standard error.
        """
        if self._of_estimates:
            return np.nan
        if not self.spec.family.distribution.dispersed:
            return 1.0
        return self.pearson / self.df_resid if self.df_resid > 0 else np.nan

    # Rows and cells.

    @cached_property
    def _interior(self) -> Mask:
        boundary = self.estimates.boundary
        return self.spec.included if boundary is None else self.spec.included & ~boundary

    @property
    def _index(self) -> "pd.Index[Any]":
        table = self.spec.table
        assert table is not None
        return pd.MultiIndex.from_product(list(table.dims.values()), names=table.names)

    def _by_row(self, values: Floats, name: str) -> "pd.Series[float]":
        return pd.Series(values, index=self._index, name=name, copy=True)

    @property
    def fitted(self) -> "Table | pd.Series[float]":
        """The fitted means: a Table, 0 at structural zeros, if the data were a table of counts."""
        table = self.spec.table
        if table is None or not self._of_counts:
            return self._by_row(self.estimates.mean, "fitted")
        return self._fitted_table(table)

    def _fitted_table(self, observed: Table) -> Table:
        """The fitted counts, marked so that nothing takes them for cases."""
        mean = np.where(self.spec.included, self.estimates.mean, 0)
        table = observed._plain(mean.reshape(observed.shape))
        table._adjusted = "fitted"
        return table

    def residuals(self, kind: str = "deviance") -> "pd.Series[float]":
        """Residuals by row or cell: "raw", "pearson", "deviance" or "adjusted".

        Adjusted residuals are Pearson residuals scaled to variance 1 (Haberman 1973), and NaN
        where the model must fit exactly. Every kind is NaN at a structural zero. For a survey's
        table, each adjusted residual allows for its own design effect.
        """
        check_choice("kind", kind, ("raw", "pearson", "deviance", "adjusted"))
        return self._by_row(self._residuals(kind), kind)

    def _residuals(self, kind: str) -> Floats:
        rows, distribution = self._interior, self.spec.family.distribution
        y, mean, weights = (
            self.spec.response[rows],
            self.estimates.mean[rows],
            self.spec.prior[rows],
        )
        values = y - mean
        if kind == "deviance":
            values = np.sign(values) * np.sqrt(weights * distribution.deviances(y, mean).clip(0))
        elif kind != "raw":
            values *= np.sqrt(weights / distribution.variance(mean).clip(1e-300))
        residuals = np.where(self.spec.included, 0.0, np.nan)
        residuals[rows] = values
        if kind == "adjusted":
            inflation, free = self._residual_inflation(), 1 - self._leverages()
            residuals /= np.sqrt(inflation * np.where(rows & (free > 1e-9), free, np.nan))
        return residuals

    @property
    def boundary(self) -> "pd.Index[Any]":
        """The cells that the data force to zero, or rows forced to an end of their range."""
        marked = self.estimates.boundary
        return self._index[:0] if marked is None else self._index[marked]
