"""A fitted association model: its patterns, scores and indices, and its summary."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.advice import advice
from pyloglin.errors import check_flags, check_proportion, warn_unused
from pyloglin.inference.contrasts import Derived
from pyloglin.models.association import indices
from pyloglin.models.association.centring import Weighting
from pyloglin.models.association.derivatives import Estimand
from pyloglin.models.association.fit_layers import WithLayerEffects
from pyloglin.models.association.released import released_call
from pyloglin.models.association.solution import MOST_INVERTED
from pyloglin.models.association.spec import association_spec
from pyloglin.results import tidy
from pyloglin.results.fit import Fit
from pyloglin.results.identified import Quantity, quantity

# A longer table would bury the rest of a summary.
_MOST_PRINTED = 200
_DEFAULT_LEVEL = 0.95


class AssociationFit(WithLayerEffects):
    """A fitted model of the association between rows and columns, within layers.

    `association`, `unidiff` and `rc` return one. Its methods give normalised quantities with their
    errors, and raise `ModelError` if the model has no such quantity. `coef` holds the raw
    parameters, few of which are identified.

    Examples
    --------
    >>> fit = ll.unidiff(ll.datasets.load("yamaguchi"), "father", "son", "country")
    >>> fit.summary().heading
    'UNIDIFF (log-multiplicative layer effect)'
    >>> fit.update(layer_effect="homogeneous").df_resid
    32
    """

    _specify = staticmethod(association_spec)
    _released_call = staticmethod(released_call)

    def _report_or_values(self, estimand: Estimand, level: float, se: bool) -> Any:
        check_flags(se=se)
        if se:
            return self._report(estimand, level)
        check_proportion("level", level)
        if level != _DEFAULT_LEVEL:
            warn_unused("level", "se=False gives no intervals")
        return self._solution.point_estimates(estimand)

    # Patterns and scores.

    def pattern(
        self,
        *,
        weighting: Weighting = "marginal",
        baseline: bool = False,
        se: bool = True,
        level: float = 0.95,
    ) -> Any:
        """The pattern that `phi` multiplies, centred in each row and column.

        Parameters
        ----------
        weighting : {"marginal", "uniform", "none"}, default "marginal"
            The weights of rows and columns: the margins of all layers together, equal weights
            that sum to 1, or weights of 1.
        baseline : bool, default False
            Give the baseline, which is common to all layers, instead.
        se : bool, default True
            With False, give a Series of the estimates alone, which suits large tables.
        level : float, default 0.95
            The confidence level of the limits.

        Returns
        -------
        Derived or Series
            A row a cell. Cells that tell nothing about the pattern are NaN.

        Examples
        --------
        >>> fit = ll.unidiff(ll.datasets.load("yamaguchi"), "father", "son", "country")
        >>> fit.pattern(se=False).unstack().loc["Farm", ["UpNM", "Farm"]].round(2).to_dict()
        {'UpNM': -0.97, 'Farm': 3.78}
        """
        check_flags(baseline=baseline)
        role = "baseline" if baseline else "pattern"
        if not self._solution.params.role(role):
            raise self._solution.lacks(role, f"Name one with {role}= when fitting")
        return self._report_or_values(self._solution.patterns.by_cell(role, weighting), level, se)

    def pattern_parameters(self, *, level: float = 0.95) -> Derived:
        """Uniform association, row and column effects, crossings, levels and the diagonal.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of the limits.

        Returns
        -------
        Derived
            A row for each part ("pattern", "baseline" or "diagonal"), layer and parameter.

        Examples
        --------
        >>> table = ll.datasets.load("ocg1962")
        >>> fit = ll.association(table, "father", "husband", pattern="uniform")
        >>> fit.pattern_parameters().estimate.round(3).to_dict()
        {('pattern', 'all', 'uniform'): 0.215}
        """
        if estimand := self._solution.patterns.parameters():
            return self._report(estimand, level)
        instead = "Use pattern(), or scores() for an RC model"
        remedy = instead if self.spec.plan.patterns else "Fit another pattern"
        raise self._solution.lacks("such parameters", remedy)

    def scores(
        self, *, weighting: Weighting = "marginal", se: bool = True, level: float = 0.95
    ) -> Any:
        """RC scores, with weighted mean 0 and weighted sum of squares 1 in each dimension.

        Row scores tend to rise with the order of the rows, or with the alphabet if nobody stated
        that order.

        Parameters
        ----------
        weighting : {"marginal", "uniform", "none"}, default "marginal"
            The weights of rows and columns: the margins of all layers together, equal weights
            that sum to 1, or weights of 1.
        se : bool, default True
            With False, give a Series of the estimates alone, which suits large tables.
        level : float, default 0.95
            The confidence level of the limits.

        Returns
        -------
        Derived or Series
            A row for each dimension, variable and level, and for each layer if they differ.

        Examples
        --------
        >>> fit = ll.rc(ll.datasets.load("ocg1962"), "father", "husband")
        >>> fit.scores(se=False).xs("father", level="variable").round(2).tolist()
        [-1.67, -1.22, -0.34, 0.05, 1.09]
        """
        return self._report_or_values(self._solution.scores(weighting).scores(), level, se)

    def intrinsic_association(
        self, *, weighting: Weighting = "marginal", level: float = 0.95
    ) -> Derived:
        """What multiplies the product of the RC `scores`.

        Parameters
        ----------
        weighting : {"marginal", "uniform", "none"}, default "marginal"
            The weights of rows and columns: the margins of all layers together, equal weights
            that sum to 1, or weights of 1.
        level : float, default 0.95
            The confidence level of the limits.

        Returns
        -------
        Derived
            A row for each dimension, and for each layer if it varies.

        Examples
        --------
        >>> fit = ll.rc(ll.datasets.load("ocg1962"), "father", "husband")
        >>> fit.intrinsic_association().estimate.round(2).to_dict()
        {1: 0.54}
        """
        estimand = self._solution.scores(weighting).intrinsic_association()
        return self._report(estimand, level, tests=False)

    # The fitted association as a whole.

    def local_log_odds_ratios(self, *, se: bool = True, level: float = 0.95) -> Any:
        """The fitted log odds ratios of adjacent rows and columns.

        Parameters
        ----------
        se : bool, default True
            With False, give a Series of the estimates alone, which suits large tables.
        level : float, default 0.95
            The confidence level of the limits.

        Returns
        -------
        Derived or Series
            Each is labelled by its layer and by the first of its rows and of its columns. Those
            that touch a cell left out are NaN.

        Examples
        --------
        >>> fit = ll.unidiff(ll.datasets.load("yamaguchi"), "father", "son", "country")
        >>> fit.local_log_odds_ratios(se=False).head(1).round(2).to_dict()
        {('US', 'UpNM', 'UpNM'): 0.76}
        """
        assert self.spec.table is not None
        names = [name for name, levels in self.spec.plan.sides.dims.items() if len(levels) > 2]
        self.spec.table._warn_if_unstated("local odds ratios", names)
        estimand = indices.local_log_odds_ratios(self._solution.params)
        return self._report_or_values(estimand, level, se)

    def association_coefficient(
        self, *, weighting: Weighting = "marginal", level: float = 0.95
    ) -> Derived:
        """Each layer's intrinsic association coefficient: the spread of its fitted interaction.

        Parameters
        ----------
        weighting : {"marginal", "uniform", "none"}, default "marginal"
            The weights of rows and columns: the margins of all layers together, equal weights
            that sum to 1, or weights of 1.
        level : float, default 0.95
            The confidence level of the limits.

        Returns
        -------
        Derived
            A row a layer, with the weighted standard deviation of the interaction (Goodman 1996).

        Examples
        --------
        >>> fit = ll.unidiff(ll.datasets.load("yamaguchi"), "father", "son", "country")
        >>> fit.association_coefficient().estimate.round(2).to_dict()
        {'US': 0.41, 'UK': 0.5, 'Japan': 0.38}
        """
        estimand = indices.association_coefficient(self._solution.params, weighting)
        return self._report(estimand, level, tests=False)

    def altham_index(self, *, level: float = 0.95) -> Derived:
        """Each layer's root sum of squares of all its fitted log odds ratios (Altham 1970).

        It needs every cell, so a model that leaves some out is refused.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of the limits.

        Returns
        -------
        Derived
            A row a layer.

        Examples
        --------
        >>> fit = ll.unidiff(ll.datasets.load("yamaguchi"), "father", "son", "country")
        >>> fit.altham_index().estimate.round(1).to_dict()
        {'US': 27.8, 'UK': 33.5, 'Japan': 25.9}
        """
        estimand = indices.association_coefficient(self._solution.params, "none", altham=True)
        return self._report(estimand, level, tests=False)

    # Reports.

    @property
    def _title(self) -> str:
        return self.spec.plan.describe(self.spec.has_layers, as_title=True)

    def _tidy(self, level: float) -> Iterator[pd.DataFrame]:
        for key, _, estimand in self._solution.estimands():
            # Zero lies on the edge of these two, where a Wald test does not hold.
            tests = key not in ("phi", "intrinsic_association")
            result = self._report(estimand, level, tests=tests)
            yield tidy.by_index(key.removesuffix("s"), result.table)

    def _conventions(self) -> list[str]:
        raw = ("layer_coefficients", "parameters")  # the other headings state a normalisation
        lines = [f"{heading}." for key, heading, _ in self._solution.estimands() if key not in raw]
        if self._solution.phi and self.phi_centred:
            lines.append("Phi is centred on zero.")
        return lines

    def identified(self) -> dict[str, Quantity]:
        """The quantities on which any two right fits of this model must agree.

        Beside the fitted values, they are the normalised quantities of `summary` and their errors.

        Returns
        -------
        dict
            By name, each with its ``values`` and the ``kind`` that sets its tolerance.

        Examples
        --------
        >>> fit = ll.unidiff(ll.datasets.load("yamaguchi"), "father", "son", "country")
        >>> fit.identified()["phi"].values.round(3).tolist()
        [0.549, 0.662, 0.511]
        """
        quantities = Fit.identified(self)  # without the raw coefficients
        for key, _, estimand in self._solution.estimands():
            if key == "pattern" and len(estimand.index) > MOST_INVERTED:
                continue  # it is slow, and the fitted values imply it
            both = np.full((2, len(estimand.index)), np.nan)
            values, covariance = self._solution.with_covariance(estimand)
            both[:, estimand.defined] = values, np.sqrt(covariance.diagonal())
            quantities[key] = quantity("parameter", both[0])
            quantities[f"{key}_se"] = quantity("se", both[1])
        return quantities

    def _notes(self) -> list[str]:
        notes = Fit._notes(self)  # without those on the raw coefficients
        if self._solution.phi and self.phi_centred:
            notes.append(
                "A common term spans the pattern, so phi is identified only up to location and "
                "scale. It has been centred on zero, and its ratios mean nothing."
            )
        estimands = self._solution.estimands()
        if long := [key for key, _, estimand in estimands if len(estimand.index) > _MOST_PRINTED]:
            notes.append(f"Too long to print: {', '.join(long).replace('_', ' ')}.")
        if self.spec.layered.size > MOST_INVERTED:
            where = advice("methods such as phi_table()", "--format csv")
            notes.append(f"The model is large, so errors are left to {where}.")
        return notes

    def _summary_tables(self) -> dict[str, pd.DataFrame]:
        tables = {}
        for key, heading, estimand in self._solution.estimands():
            if len(estimand.index) > _MOST_PRINTED:
                continue
            if self.spec.layered.size <= MOST_INVERTED:
                values, covariance = self._solution.with_covariance(estimand)
                columns = {"estimate": values, "se": np.sqrt(covariance.diagonal())}
                if key == "layer_coefficients":  # these hold the trend, so they are tested
                    columns = self._diagnostics.wald.tests(*columns.values())
                table = pd.DataFrame(columns, estimand.index[estimand.defined])
            else:
                is_regular = self._solution.params.is_regular and len(self.spec.plan.patterns) == 1
                in_doubt = key == "parameters" or not is_regular
                table = self._solution.point_estimates(estimand, check=in_doubt).to_frame()
            if table["estimate"].notna().any():
                tables[heading] = table.reset_index(allow_duplicates=True)
        return tables
