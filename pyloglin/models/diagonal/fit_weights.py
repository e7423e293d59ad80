"""The methods of a diagonal reference fit that give its coefficients and weights."""

from functools import cached_property
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy.special import expit

from pyloglin.algebra.predictor import Predictor
from pyloglin.arrays import Ints
from pyloglin.errors import ModelError, check_choice
from pyloglin.inference.predictions import predicted
from pyloglin.models.diagonal.predictor import Diagonal
from pyloglin.models.diagonal.recipe import Side
from pyloglin.models.diagonal.solution import DiagonalSolution
from pyloglin.models.diagonal.spec import DiagonalSpec
from pyloglin.results.general import GeneralFit
from pyloglin.results.parameters import IntervalMethod
from pyloglin.tables.frames import as_pandas

# Where a logit diverges, a weight this near to 0 or 1 has reached it.
_AT_LIMIT = 1e-5


class WithWeights(GeneralFit):
    """The part of `DiagonalFit` that reports coefficients and weights."""

    spec: DiagonalSpec

    @cached_property
    def _solution(self) -> DiagonalSolution:
        return self._as_solution(DiagonalSolution)

    @property
    def classes(self) -> list[Any]:
        """The classes of the rows used.

        Returns
        -------
        list
            Their labels, highest first.

        Examples
        --------
        >>> people = pd.DataFrame({"father": list("aaabbbccc"), "own": list("abcabcabc")})
        >>> people["y"] = [1.0, 1.7, 2.1, 1.3, 2.1, 2.5, 1.9, 2.4, 3.0]
        >>> ll.diagonal_reference(people, "y", "father", "own").classes
        ['a', 'b', 'c']
        """
        return list(self.spec.recipe.classes)

    def coefficients(self) -> pd.DataFrame:
        """The coefficients with their errors and tests.

        A weight on a bound has no error, and the other errors treat it as known.

        Returns
        -------
        DataFrame
            A row a coefficient: estimate, se, z or t, pvalue, and a note on why it has no error.

        Examples
        --------
        >>> people = pd.DataFrame({"father": list("aaabbbccc"), "own": list("abcabcabc")})
        >>> people["y"] = [1.0, 1.7, 2.1, 1.3, 2.1, 2.5, 1.9, 2.4, 3.0]
        >>> fit = ll.diagonal_reference(people, "y", "father", "own")
        >>> fit.coefficients()[["estimate", "se"]].round(2)
                        estimate    se
        (Intercept)[a]      0.99  0.07
        (Intercept)[b]      2.05  0.07
        (Intercept)[c]      2.96  0.07
        origin weight       0.42  0.03
        """
        table = super().coefficients()
        return table.assign(note=np.where(self._solution.on_bound, "on bound", table["note"]))

    def confint(
        self, which: Any = None, *, level: float = 0.95, method: IntervalMethod = "wald"
    ) -> pd.DataFrame:
        """Confidence limits of coefficients. Those of a bounded weight stay within 0 and 1.

        Parameters
        ----------
        which : str or list of str, optional
            Names, the start of the names, or a regular expression. By default, all.
        level : float, default 0.95
            The confidence level of the limits.
        method : {"wald", "profile"}, default "wald"
            Use the standard errors, or profile the deviance. A one-step fit has no profile.

        Returns
        -------
        DataFrame
            "lower" and "upper" for each coefficient; NaN if it has no standard error.

        Examples
        --------
        >>> people = pd.DataFrame({"father": list("aaabbbccc"), "own": list("abcabcabc")})
        >>> people["y"] = [1.0, 1.7, 2.1, 1.3, 2.1, 2.5, 1.9, 2.4, 3.0]
        >>> fit = ll.diagonal_reference(people, "y", "father", "own")
        >>> fit.confint("origin weight").round(2)
                       lower  upper
        origin weight   0.35    0.5
        """
        if method == "profile" and self.spec.one_step and self.spec.restricted:
            raise ModelError(
                "A profile starts from the maximum of the likelihood, which a one-step estimate "
                "is not. Use method='wald', or leave one_step= out."
            )
        limits = super().confint(which, level=level, method=method)
        if self.spec.bounded:
            weights = np.isin(self._pick(which), self.spec.layout.weights)
            limits.loc[weights] = limits.loc[weights].clip(0, 1)
        return limits

    def _with_limits(self, places: Ints, index: "pd.Index[Any]", level: float) -> pd.DataFrame:
        """The rows of `coefficients` at `places`, with their limits and labelled by `index`."""
        table = self.coefficients().join(self.confint(level=level)).iloc[places]
        return table[[*table.columns.drop("note"), "note"]].set_axis(index)

    @property
    def _weight_labels(self) -> "pd.Index[Any]":
        side = self.spec.layout.weights_by
        return pd.Index(self.classes, name=side) if side else pd.Index(["all"])

    @property
    def origin_weight(self) -> "pd.Series[float]":
        """The weight of the origin class.

        Returns
        -------
        Series
            One value, one a class, or with ``weight_covariates`` one a row. NaN if not identified.

        Examples
        --------
        >>> people = pd.DataFrame({"father": list("aaabbbccc"), "own": list("abcabcabc")})
        >>> people["y"] = [1.0, 1.7, 2.1, 1.3, 2.1, 2.5, 1.9, 2.4, 3.0]
        >>> fit = ll.diagonal_reference(people, "y", "father", "own")
        >>> fit.origin_weight.round(2).to_dict()
        {'all': 0.42}
        """
        if not self.spec.has_plain_weights:
            return self.weights()["estimate"].rename("origin_weight")
        values = self._solution.coef[self.spec.layout.weights]
        return pd.Series(values, self._weight_labels, name="origin_weight")

    @property
    def destination_weight(self) -> "pd.Series[float]":
        """The weight of the destination class.

        Returns
        -------
        Series
            1 less `origin_weight`.

        Examples
        --------
        >>> people = pd.DataFrame({"father": list("aaabbbccc"), "own": list("abcabcabc")})
        >>> people["y"] = [1.0, 1.7, 2.1, 1.3, 2.1, 2.5, 1.9, 2.4, 3.0]
        >>> fit = ll.diagonal_reference(people, "y", "father", "own")
        >>> fit.destination_weight.round(2).to_dict()
        {'all': 0.58}
        """
        return (1 - self.origin_weight).rename("destination_weight")

    def weights(
        self, new: pd.DataFrame | None = None, *, side: Side = "origin", level: float = 0.95
    ) -> pd.DataFrame:
        """The weights of the origin or of the destination, with errors and limits.

        Parameters
        ----------
        new : DataFrame, optional
            With ``weight_covariates``, the rows whose weights are wanted. By default, those fitted.
        side : {"origin", "destination"}, default "origin"
            Whose weight to give.
        level : float, default 0.95
            The confidence level of the limits.

        Returns
        -------
        DataFrame
            Estimate, se, lower, upper and a note: in one row, in one a class, or with
            ``weight_covariates`` in one for each row of the data.

        Examples
        --------
        >>> people = pd.DataFrame({"father": list("aaabbbccc"), "own": list("abcabcabc")})
        >>> people["y"] = [1.0, 1.7, 2.1, 1.3, 2.1, 2.5, 1.9, 2.4, 3.0]
        >>> fit = ll.diagonal_reference(people, "y", "father", "own")
        >>> fit.weights(side="destination").drop(columns="note").round(2)
             estimate    se  lower  upper
        all      0.58  0.03    0.5   0.65
        """
        check_choice("side", side, get_args(Side))
        layout = self.spec.layout
        columns = ["estimate", "se", "lower", "upper"]
        if new is not None and (layout.moderators is None or not layout.weights.size):
            raise ModelError("These weights do not depend on covariates. Leave the frame out.")
        if not layout.weights.size:
            table = pd.DataFrame(np.nan, self._weight_labels, columns).assign(note="not identified")
        elif layout.moderators is None:
            table = self._with_limits(layout.weights, self._weight_labels, level)
            table = table.reindex(columns=[*columns, "note"])
        elif new is None:
            table = self._logit_weights(layout, level).set_axis(self.spec.index)
        else:
            new = as_pandas(new)
            new_layout, complete = self.spec.recipe.layout_for(new)
            table = self._logit_weights(new_layout or layout, level)[: complete.sum()]
            table = table.set_axis(np.flatnonzero(complete)).reindex(range(len(new)))
            table = table.fillna({"note": "missing values"}).set_axis(new.index)
        if side == "destination":
            table[["estimate", "lower", "upper"]] = 1 - table[["estimate", "upper", "lower"]]
        return table

    def _logit_weights(self, layout: Diagonal, level: float) -> pd.DataFrame:
        """Each row's origin weight, with limits found on the scale of its logit."""
        predictor = Predictor(layout.weight_index, layout.origin.size, layout.size)
        logits, errors = predicted(self._solution, predictor, "link", True)
        half_width = self._diagnostics.wald.critical(level) * errors
        weights = expit(logits)
        table = pd.DataFrame({"estimate": weights, "se": errors * weights * (1 - weights)})
        table["lower"] = expit(logits - half_width)
        table["upper"] = expit(logits + half_width)
        table["note"] = np.where(np.isnan(logits), "not identified", "")
        if self.estimates.diverging is not None:
            last = expit(predictor(self._solution.parameters.values))
            on_bound = np.isnan(logits) & (np.abs(last - 0.5) > 0.5 - _AT_LIMIT)
            table.loc[on_bound, "estimate"] = last[on_bound].round()
            table.loc[on_bound, "note"] = "on bound"
        return table
