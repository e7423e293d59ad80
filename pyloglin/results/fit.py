"""What every fitted model offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from pyloglin import limits
from pyloglin.algebra.estimates import Covariance, Estimates, Parameters
from pyloglin.algebra.families import POISSON
from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.engines.dispatch import get_engine
from pyloglin.errors import (
    BoundaryWarning,
    Caution,
    ConvergenceWarning,
    ModelError,
    check_choice,
    listing,
    warn,
)
from pyloglin.results import survey
from pyloglin.results.delta import Function, Wald, derive
from pyloglin.results.identified import Quantity, quantity
from pyloglin.results.summary import Summary, number
from pyloglin.specs.base import Spec
from pyloglin.survey.plan import DESIGN_BASED
from pyloglin.tables.table import Table


def chi_square_tail(statistic: float, df: float) -> float:
    """The upper tail, accurate far out. With no degrees of freedom there is no test: NaN."""
    return float(chdtrc(df, max(statistic, 0))) if df > 0 else np.nan


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ABC):
    """A fitted model. It never changes, and costly parts are computed when first asked for.

    `spec` and `estimates` are the package's own working parts, and are not public.
    """

    spec: Spec
    estimates: Estimates
    engine: str

    # What each kind of model supplies.

    @property
    @abstractmethod
    def _names(self) -> list[str]:
        """The names of the parameters."""

    @abstractmethod
    def _leverages(self) -> Floats:
        """The diagonal of the hat matrix."""

    @abstractmethod
    def _lost_parameters(self) -> str:
        """A sentence on the parameters that have no finite estimate."""

    @abstractmethod
    def _summary_tables(self) -> dict[str, pd.DataFrame]:
        """The estimates to print, by heading."""

    @abstractmethod
    def _lies_within(self, other: "Fit") -> bool:
        """Whether this model is a special case of another of the same data."""

    _kind = "Model"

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
    def pvalue(self) -> float:
        """The chi-square test of the deviance; NaN with no df or an estimated dispersion."""
        if self.spec.family.distribution.dispersed or self.spec.survey is not None:
            return np.nan
        return chi_square_tail(self.deviance, self.df_resid)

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

    def _total(self, wanted: str) -> float:
        if not self._of_counts:
            raise ModelError(f"{wanted} is defined for counts only. Use deviance, aic or bic.")
        return float(self.spec.response.sum())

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
        mean = np.where(self.spec.included, self.estimates.mean, 0)
        return table.with_counts(mean.reshape(table.shape))

    def residuals(self, kind: str = "deviance") -> "pd.Series[float]":
        """Residuals by row or cell: "raw", "pearson", "deviance" or "adjusted".

        Adjusted residuals are Pearson residuals scaled to variance 1 (Haberman 1973), and NaN
        where the model must fit exactly. Every kind is NaN at a structural zero.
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
            free = 1 - self._leverages()
            residuals /= np.sqrt(self.dispersion * np.where(rows & (free > 1e-9), free, np.nan))
        return residuals

    @property
    def boundary(self) -> "pd.Index[Any]":
        """The cells that the data force to zero, or rows forced to an end of their range."""
        marked = self.estimates.boundary
        return self._index[:0] if marked is None else self._index[marked]

    # Parameters.

    @property
    def dispersion(self) -> float:
        """1 for the Poisson and binomial families, and otherwise Pearson's X² / df."""
        if not self.spec.family.distribution.dispersed:
            return 1.0
        return self.pearson / self.df_resid if self.df_resid > 0 else np.nan

    @cached_property
    def _parameters(self) -> Parameters:
        return get_engine(self.engine).parameters(self.spec, self.estimates)

    @cached_property
    def _covariance(self) -> Covariance:
        """The covariance that errors are reported from."""
        if self.spec.survey is not None:
            return survey.covariance(self, self.spec.survey)
        return self._parameters.covariance.scaled(self.dispersion)

    def _combinations(self, gradients: Floats) -> tuple[Floats, Floats]:
        """Estimates and errors of (k, parameters) linear combinations; NaN if not estimable."""
        known = np.where(self._covariance.estimable(gradients), 1, np.nan)
        errors = np.sqrt(self._covariance.variances(gradients))
        return known * (gradients @ self._parameters.values), known * errors

    @property
    def _wald(self) -> Wald:
        """The source of every critical value and p-value that goes with a standard error."""
        if self.spec.survey is not None and self.spec.survey.variance in DESIGN_BASED:
            return Wald(self.spec.survey.df)
        return Wald(self.df_resid) if self.spec.family.distribution.dispersed else Wald()

    @property
    def _likelihood_based(self) -> bool:
        """Whether the errors rest on the likelihood, as tests of the deviance do."""
        return self.spec.survey is None

    def _derived(
        self,
        function: Function,
        columns: Ints | slice | None = None,
        jacobian: Function | None = None,
    ) -> tuple[Floats, Floats]:
        """The k values of a function of the parameters at `columns`, and their (k, k) covariance.

        Both are NaN where not estimable. `jacobian` gives the (k, columns) derivatives, which are
        otherwise found numerically. Every derived quantity passes through here.
        """
        parameters = Parameters(self._parameters.values, self._covariance)
        return derive(function, columns, jacobian, parameters, self.estimates.diverging)

    def _check_size(self) -> None:
        size = len(self._names)
        subject = "The covariance of all {} parameters is too large to hold"
        limits.check("MAX_PARAMETERS", size, subject, "Use eliminate=, or ask for contrasts")

    def _identity(self) -> Floats:
        self._check_size()
        return np.eye(len(self._names), len(self._parameters.values))

    def _coefficient_gradients(self) -> Floats:
        """Each coefficient as a combination of the parameters."""
        return self._identity()

    @cached_property
    def _coefficients(self) -> tuple[Floats, Floats]:
        return self._combinations(self._identity())

    @property
    def coef(self) -> "pd.Series[float]":
        """The coefficients under R's names; NaN for one that cannot be estimated."""
        return pd.Series(self._coefficients[0], index=self._names, name="estimate", copy=True)

    @property
    def se(self) -> "pd.Series[float]":
        """Standard errors of `coef`; NaN for a coefficient that is not identified."""
        return pd.Series(self._coefficients[1], index=self._names, name="se", copy=True)

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of `coef`; NaN in the rows and columns of those not identified."""
        known = np.where(np.isnan(self._coefficients[1]), np.nan, 1)
        matrix = self._covariance.of(self._coefficient_gradients()) * np.outer(known, known)
        return pd.DataFrame(matrix, index=self._names, columns=self._names)

    def identified(self) -> dict[str, Quantity]:
        """The quantities on which any two right fits of this model must agree."""
        return {
            "deviance": quantity("deviance", self.deviance),
            "df_resid": quantity("df", self.df_resid),
            "df_nominal": quantity("df", self.df_nominal),
            "fitted": quantity("fitted", np.where(self.spec.included, self.estimates.mean, 0)),
        }

    # Reports.

    def _cautions(self) -> list[Caution]:
        """What a user must hear about. Each is a warning when fitting and a note in the summary."""
        cautions: list[Caution] = []
        record, control = self.estimates.convergence, self.spec.control
        if not record.converged:
            message = (
                f"The fit did not converge ({record.method}), so its numbers are not to be "
                f"trusted. Raise max_iter (now {control.max_iter}), or simplify the model."
            )
            cautions.append((ConvergenceWarning, message))
        if self.estimates.boundary is not None:
            cautions.append((BoundaryWarning, self._describe_boundary(self.estimates.boundary)))
        if self.spec.survey is not None:
            cautions += survey.cautions(self, self.spec.survey)
        return cautions

    def _describe_boundary(self, marked: Mask) -> str:
        table, count = self.spec.table, int(marked.sum())
        if table is None or not self._of_counts:
            what = "row is" if count == 1 else "rows are"
            rows = listing(self._index[marked][:8], total=count)
            where = f"at the end of the response's range ({rows})"
        else:
            what = "cell is" if count == 1 else "cells are"
            cells = (f"[{cell}]" for cell in table.cell_labels(marked.reshape(table.shape)))
            where = f"as zero ({listing(cells, total=count)})"
        return (
            f"No ordinary maximum-likelihood estimate exists: {count:,} {what} fitted {where}. "
            f"The rest are fitted, on {self.df_resid} df (nominally {self.df_nominal}). "
            f"{self._lost_parameters()}"
        )

    def _warn(self) -> None:
        for category, message in self._cautions():
            warn(message, category)

    def _facts(self) -> dict[str, str]:
        record = self.estimates.convergence
        ending = "" if record.converged else ", NOT CONVERGED"
        steps = f", {record.iterations} iterations" if record.iterations else ""
        facts = {"Engine": f"{self.engine} ({record.method}{steps}{ending})"}
        family = self.spec.family
        if self.spec.table is None or not self._of_counts:
            facts["Data"] = f"{self.nobs:,} rows; {family.name} family, {family.link_name} link"
        else:
            total = f"{self.spec.table.total:,.10g}"
            facts["Data"] = f"{' × '.join(self.spec.table.names)}; {self.nobs:,} cells, N = {total}"
            if family != POISSON:
                facts["Data"] += f"; {family.name} family, {family.link_name} link"
        if self.spec.survey is not None:
            facts |= survey.facts(self, self.spec.survey)
        nominal = f" (nominally {self.df_nominal})" if self.df_nominal != self.df_resid else ""
        facts["Residual df"] = f"{self.df_resid}{nominal}"
        return facts | self._statistics()

    def _statistics(self) -> dict[str, str]:
        def shown(value: float) -> str:
            return number(round(value, 2) + 0.0 if value < 1e-9 else value, 2)

        tested = self._of_counts and not np.isnan(self.pvalue)
        test = f"  (p = {self.pvalue:.3g})" if tested else ""
        facts = {"Deviance G²" if self._of_counts else "Deviance": shown(self.deviance) + test}
        facts["Pearson X²"] = shown(self.pearson)
        if self.spec.family.distribution.dispersed:
            facts["Dispersion"] = number(self.dispersion)
        if not np.isnan(self.loglik):
            facts["AIC, BIC"] = f"{shown(self.aic)}, {shown(self.bic)}"
        if self.spec.table is not None and self._of_counts:
            if self.spec.survey is None:
                facts["Raftery's BIC"] = shown(self.raftery_bic)
            facts["Dissimilarity"] = f"{self.dissimilarity:.2%}"
        return facts

    def _notes(self) -> list[str]:
        return [*(f"Warning: {message}" for _, message in self._cautions()), *self.spec.notes]

    def summary(self) -> Summary:
        """The fit, anything to beware of, and the estimates, as text."""
        title = f"{self._kind} {self.model}"
        return Summary(title, self._facts(), self._notes(), self._summary_tables())

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        return (
            f"<{type(self).__name__} {self.model}: deviance {self.deviance:.2f}, "
            f"df {self.df_resid}, {self.engine} engine{state}>"
        )
