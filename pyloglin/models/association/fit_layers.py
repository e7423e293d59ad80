"""The methods of an association fit that compare its layers."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.advice import advice
from pyloglin.errors import check_flags
from pyloglin.inference.contrasts import Derived, with_quasi_errors
from pyloglin.models.association.derivatives import Estimand
from pyloglin.models.association.layer_effects import LayerScores
from pyloglin.models.association.solution import AssociationSolution
from pyloglin.models.association.spec import AssociationSpec
from pyloglin.results.general import GeneralFit


class WithLayerEffects(GeneralFit):
    """The part of `AssociationFit` that reports phi and beta."""

    spec: AssociationSpec

    @cached_property
    def _solution(self) -> AssociationSolution:
        return self._as_solution(AssociationSolution)

    def _report(self, estimand: Estimand, level: float, *, tests: bool = True) -> Derived:
        """Estimates, errors and limits; with `tests`, also the tests of zero."""
        critical = self._diagnostics.wald.critical(level)
        index = estimand.index
        defined = estimand.defined
        values, covariance = self._solution.with_covariance(estimand)
        tested = self._diagnostics.derived(values, covariance, index[defined]).table
        table = pd.DataFrame(np.nan, index, tested.columns if tests else ["estimate", "se"])
        table.iloc[np.flatnonzero(defined)] = tested[table.columns].to_numpy()
        table["lower"] = table["estimate"] - critical * table["se"]
        table["upper"] = table["estimate"] + critical * table["se"]
        table.attrs = tested.attrs
        matrix = np.full((defined.size, defined.size), np.nan)
        matrix[np.ix_(defined, defined)] = covariance
        return Derived(table, pd.DataFrame(matrix, index, index))

    @property
    def _phi(self) -> LayerScores:
        if self._solution.phi is None:
            instead = advice(", or compare layers by association_coefficient()", "")
            remedy = f"Fit a pattern with layer_effect='multiplicative'{instead}"
            raise self._solution.lacks("phi", remedy)
        return self._solution.phi

    @property
    def phi(self) -> Any:
        """Each layer's strength of association, with squares that sum to 1 and a positive sum.

        It needs a multiplicative layer effect. See also `phi_centred`.

        Returns
        -------
        Series or DataFrame
            A value a layer; for RC(M), a column for each dimension. NaN if not identified.

        Examples
        --------
        >>> fit = ll.unidiff(ll.datasets.load("yamaguchi"), "father", "son", "country")
        >>> fit.phi.round(3).to_dict()
        {'US': 0.549, 'UK': 0.662, 'Japan': 0.511}
        """
        may_diverge = self.estimates.diverging is not None
        values = self._solution.point_estimates(self._phi.phi(), check=may_diverge)
        if not self._phi.dimensions:
            return values.rename("phi")
        columns = values.to_numpy().reshape(-1, len(self.spec.layers)).T
        return pd.DataFrame(columns, self.spec.layers, self._phi.dimensions[0])

    @property
    def phi_centred(self) -> bool:
        """Whether a common term spans the pattern, so that `phi` has been centred on zero.

        Returns
        -------
        bool
            If True, phi is identified only up to location and scale, and its ratios are refused.

        Examples
        --------
        >>> table = ll.datasets.load("yamaguchi")
        >>> fit = ll.unidiff(table, "father", "son", "country", pattern="uniform", baseline="full")
        >>> fit.phi_centred
        True
        """
        return self._phi.centred

    def phi_table(
        self,
        *,
        reference: Any = None,
        log: bool = False,
        quasi_se: bool = True,
        level: float = 0.95,
    ) -> Derived:
        """The layer scores `phi`, or their ratios to a reference layer's, with errors.

        Parameters
        ----------
        reference : label, optional
            The layer to divide by; a tuple if there are several layer variables.
        log : bool, default False
            Give the logs of the ratios, with tests of zero. It needs a `reference`.
        quasi_se : bool, default True
            Add quasi standard errors. They are NaN, with a note, where they would mislead.
        level : float, default 0.95
            The confidence level of the limits.

        Returns
        -------
        Derived
            A row a layer; for RC(M), for each dimension and layer.

        Examples
        --------
        >>> fit = ll.unidiff(ll.datasets.load("yamaguchi"), "father", "son", "country")
        >>> fit.phi_table(reference="US").table[["estimate", "se"]].round(3)
                 estimate     se
        country
        US          1.000  0.000
        UK          1.206  0.039
        Japan       0.931  0.049
        """
        check_flags(log=log, quasi_se=quasi_se)
        result = self._report(self._phi.phi(reference, log), level, tests=log)
        return with_quasi_errors(result, len(self.spec.layers)) if quasi_se else result

    def percent_differences(self, *, reference: Any = None, level: float = 0.95) -> Derived:
        """By what percentage each layer's log odds ratios exceed a reference layer's.

        This is Xie's (1992) equation 7.

        Parameters
        ----------
        reference : label, optional
            The layer to compare with. By default each layer serves in turn.
        level : float, default 0.95
            The confidence level of the limits.

        Returns
        -------
        Derived
            A row for each reference and layer.

        Examples
        --------
        >>> fit = ll.unidiff(ll.datasets.load("yamaguchi"), "father", "son", "country")
        >>> fit.percent_differences(reference="US").estimate["US"].round(1).to_dict()
        {'US': 0.0, 'UK': 20.6, 'Japan': -6.9}
        """
        return self._report(self._phi.percent_differences(reference), level)

    def beta_table(
        self, *, reference: Any = None, quasi_se: bool = True, level: float = 0.95
    ) -> Derived:
        """Yamaguchi's (1987) uniform layer effects, with errors.

        Parameters
        ----------
        reference : label, optional
            The layer whose effect is subtracted from all. By default they sum to zero.
        quasi_se : bool, default True
            Add quasi standard errors. They are NaN, with a note, where they would mislead.
        level : float, default 0.95
            The confidence level of the limits.

        Returns
        -------
        Derived
            A row a layer.

        Examples
        --------
        >>> table = ll.datasets.load("yamaguchi")
        >>> fit = ll.association(table, "father", "son", "country", layer_effect="uniform")
        >>> fit.beta_table(reference="US").estimate.round(3).to_dict()
        {'US': 0.0, 'UK': 0.034, 'Japan': -0.033}
        """
        check_flags(quasi_se=quasi_se)
        if self._solution.beta is None:
            raise self._solution.lacks("beta", "Fit several layers with layer_effect='uniform'")
        result = self._report(self._solution.beta.beta(reference), level)
        return with_quasi_errors(result, len(self.spec.layers)) if quasi_se else result

    def layer_coefficients(self, *, relative: bool = False, level: float = 0.95) -> Derived:
        """The coefficients of ``layer_formula``, on the scale of `phi` or of beta.

        Parameters
        ----------
        relative : bool, default False
            Divide the coefficients of phi by the intercept.
        level : float, default 0.95
            The confidence level of the limits.

        Returns
        -------
        Derived
            A row for each term, with its test.

        Examples
        --------
        >>> table = ll.datasets.load("yamaguchi")
        >>> invented = {"x": [0.0, 1.0, 3.0]}
        >>> fit = ll.unidiff(
        ...     table, "father", "son", "country", layer_formula="~ x", layer_data=invented
        ... )
        >>> fit.layer_coefficients(relative=True).estimate.round(3).to_dict()
        {'(Intercept)': 1.0, 'x': 0.008}
        """
        check_flags(relative=relative)
        if self.spec.plan.layer_formula is None:
            remedy = "Fit a multiplicative or uniform layer effect with layer_formula='~ year', say"
            raise self._solution.lacks("layer coefficients", remedy)
        if self._solution.beta is None:
            return self._report(self._phi.coefficients(relative), level)
        if relative:
            raise self._solution.lacks("intercept for beta", "Use relative=False")
        return self._report(self._solution.beta.coefficients(), level)
