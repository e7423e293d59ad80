"""How well a model fits as a whole: its deviance, df, test and information criteria."""

import numpy as np

from pyloglin.errors import InferenceWarning, ModelError, warn
from pyloglin.results.base import FitBase


class Goodness(FitBase):
    """The statistics of a fit."""

    @property
    def model(self) -> str:
        """The model, in words or notation.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
        >>> fit.model
        '{father}{husband}'
        """
        return self.spec.label

    @property
    def converged(self) -> bool:
        """Whether the iterations reached a solution. If not, no number is to be trusted.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
        >>> fit.converged
        True
        """
        return self.estimates.convergence.converged

    @property
    def deviance(self) -> float:
        """The deviance; for counts, the likelihood-ratio statistic G².

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
        >>> round(fit.deviance, 1)
        1236.0
        """
        return self.estimates.deviance

    @property
    def pearson(self) -> float:
        """Pearson's X², over the rows or cells that are not fitted on a `boundary`.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
        >>> round(fit.pearson, 1)
        1260.4
        """
        return self._solution.pearson

    @property
    def rank(self) -> int:
        """The number of parameters that the data determine, intercepts included.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
        >>> fit.rank
        9
        """
        return self.estimates.rank

    @property
    def nobs(self) -> int:
        """The number of rows used, or of cells that are not structural zeros.

        For a table this is not the number of cases.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
        >>> fit.nobs
        25
        """
        return self._solution.nobs

    @property
    def df_resid(self) -> int:
        """Residual degrees of freedom: the rows not on a `boundary`, less the rank on them.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
        >>> fit.df_resid
        16
        """
        return self._solution.df_resid

    @property
    def df_nominal(self) -> int:
        """Residual degrees of freedom before the correction for cells fitted as zero.

        It equals `df_resid` unless the fit has a `boundary`.

        Examples
        --------
        >>> import warnings
        >>> table = ll.Table([[0, 0, 0], [7, 9, 4], [3, 8, 6]], {"age": [*"abc"], "vote": [*"xyz"]})
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("ignore")
        ...     fit = ll.loglin(table, "{age}{vote}")
        >>> fit.df_nominal, fit.df_resid
        (4, 2)
        """
        return self._solution.df_nominal

    @property
    def loglik(self) -> float:
        """The log-likelihood as R's glm defines it, and finite for counts that are not whole.

        A survey has none, so this is NaN, as are the information criteria.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
        >>> round(fit.loglik, 1)
        -703.7
        """
        if self.spec.survey is not None:
            return np.nan
        spec = self.spec
        trials = spec.prior if spec.trials is None else spec.trials
        columns = np.array([spec.response, self.estimates.mean, spec.prior, trials])
        response, mean, weights, trials = columns[:, spec.included]
        return spec.family.loglik(response, mean, weights, trials, self.deviance)

    @property
    def _parameter_count(self) -> int:
        return self.estimates.nominal_rank + self.spec.family.distribution.dispersed

    @property
    def aic(self) -> float:
        """Akaike's criterion, -2 `loglik` + 2 k. Lower is better.

        k counts the parameters before any boundary correction, and an estimated dispersion.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
        >>> round(fit.aic, 1)
        1425.3
        """
        return -2 * self.loglik + 2 * self._parameter_count

    @property
    def bic(self) -> float:
        """Schwarz's criterion as in R, -2 `loglik` + k log `nobs`, with k as in `aic`.

        For a table the sample size is thus the number of cells. Papers on mobility tables
        usually report `raftery_bic`.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
        >>> round(fit.bic, 1)
        1436.3
        """
        return -2 * self.loglik + float(np.log(self.nobs)) * self._parameter_count

    @property
    def raftery_bic(self) -> float:
        """Deviance - df log N (Raftery 1986), for a model of counts.

        N is the total of the whole table, left-out cells included. A negative value prefers the
        model to the saturated one. It is NaN for a survey.

        Examples
        --------
        >>> table = ll.datasets.load("yamaguchi")
        >>> fit = ll.loglin(table, "{country,father}{country,son}{father,son}")
        >>> round(fit.raftery_bic, 1)
        -213.7
        """
        size = self._count_total("raftery_bic") if self.spec.survey is None else np.nan
        return self.deviance - self.df_resid * float(np.log(size))

    @property
    def dissimilarity(self) -> float:
        """The share of the cases that a model of counts puts in the wrong cell.

        This is the index of dissimilarity, over the cells that the model fits.

        Examples
        --------
        >>> table = ll.datasets.load("yamaguchi")
        >>> fit = ll.loglin(table, "{country,father}{country,son}{father,son}")
        >>> round(fit.dissimilarity, 3)
        0.018
        """
        self._count_total("dissimilarity")
        wrong = np.nansum(np.abs(self._solution.residuals("raw")))
        return float(wrong / (2 * self.spec.response[self.spec.included].sum()))

    def _count_total(self, wanted: str) -> float:
        if not self.spec.of_counts:
            raise ModelError(f"{wanted} is defined for counts only. Use deviance, aic or bic.")
        return float(self.spec.response.sum())

    @property
    def dispersion(self) -> float:
        """1 for the Poisson and binomial families, and otherwise Pearson's X² / df.

        Fitted, standardized or shrunk counts have no known variance. For a model of them this is
        NaN, and so is every standard error.

        Examples
        --------
        >>> table = ll.datasets.load("ocg1962")
        >>> fit = ll.gnm("count ~ father + husband", table, family="quasipoisson")
        >>> round(fit.dispersion, 1)
        78.8
        """
        return self._solution.dispersion

    @property
    def pvalue(self) -> float:
        """The chi-square test of the deviance, with a warning if it is unreliable.

        A small value rejects the model in favour of the saturated one. It is NaN with no df, with
        an estimated dispersion, and for binary records. For a survey's table it is the
        second-order Rao-Scott F test, which needs the records.

        Examples
        --------
        >>> table = ll.datasets.load("abortion_children")
        >>> model = "{abortion,schooling}{abortion,ideal_children}{schooling,ideal_children}"
        >>> round(ll.loglin(table, model).pvalue, 3)
        0.007
        """
        pvalue, doubt = self._diagnostics.test_of_fit
        if doubt:
            warn(doubt, InferenceWarning)
        return pvalue
