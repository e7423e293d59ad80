"""The coefficients of a fit, and what is derived from them: limits, contrasts and predictions."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.algebra.predictor import Predictor
from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import (
    InferenceWarning,
    ModelError,
    check_choice,
    check_flags,
    listing,
    warn,
)
from pyloglin.inference.contrasts import Derived, contrast, pick, with_quasi_errors
from pyloglin.inference.predictions import predicted
from pyloglin.inference.profile import profile_limit
from pyloglin.progress import counted
from pyloglin.results.base import FitBase


class WithCoefficients(FitBase):
    """The part of a fit that speaks of its parameters."""

    def _pick(self, which: Any) -> Ints:
        return (
            np.arange(len(self._solution.names))
            if which is None
            else pick(self._solution.names, which)
        )

    @property
    def coef(self) -> "pd.Series[float]":
        """The coefficients under R's names; NaN for one that cannot be estimated."""
        return pd.Series(
            self._solution.coef, index=self._solution.names, name="estimate", copy=True
        )

    @property
    def se(self) -> "pd.Series[float]":
        """Standard errors of `coef`; NaN for a coefficient that is not identified."""
        self._diagnostics.warn_of_errors()
        return pd.Series(self._solution.se, index=self._solution.names, name="se", copy=True)

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of `coef`; NaN in the rows and columns of those not identified."""
        gradients = self._solution.coefficient_gradients()  # first, since it may refuse the size
        self._diagnostics.warn_of_errors()
        known = np.where(np.isnan(self._solution.se), np.nan, 1)
        matrix = self._solution.covariance.of(gradients) * np.outer(known, known)
        return pd.DataFrame(matrix, index=self._solution.names, columns=self._solution.names)

    def coefficients(self) -> pd.DataFrame:
        """A row a coefficient: estimate, se, z or t, pvalue, and a note on why it has no error."""
        columns = self._diagnostics.wald.tests(self._solution.coef, self._solution.se) | {
            "note": self._solution.resolved.status
        }
        return self._diagnostics.noted(pd.DataFrame(columns, index=self._solution.names))

    def estimable(self, combinations: Any = None) -> "pd.Series[bool]":
        """Whether the data determine each parameter, or each of some linear combinations.

        A combination maps names to multipliers. Give one, or a frame with a row for each.
        """
        if combinations is None:
            size = len(self._solution.names)
            alone = (
                np.asarray((self._solution.resolved.gradients != 0).sum(axis=1)).reshape(size) == 1
            )
            known = self._solution.resolved.identified & alone | self._solution.resolved.fixed
            return pd.Series(known, index=self._solution.names, name="estimable")
        if isinstance(combinations, Mapping | pd.Series):
            combinations = pd.DataFrame([dict(combinations)])
        if not isinstance(combinations, pd.DataFrame):
            raise ModelError("combinations takes one as {name: multiplier}, or several as a frame.")
        columns = self._pick(list(combinations.columns))
        matrix = combinations.fillna(0).to_numpy(dtype=float)
        values, _ = self._solution.derive(lambda at: matrix @ at, columns, lambda _: matrix)
        return pd.Series(values, index=combinations.index, name="estimable").notna()

    def confint(
        self, which: Any = None, *, level: float = 0.95, method: str = "wald"
    ) -> pd.DataFrame:
        """Limits "lower" and "upper" for coefficients; NaN for those with no standard error.

        `which` picks them as in `contrasts`. `method` is "wald", or "profile" for the values at
        which the deviance, minimized over the other parameters, has risen significantly.
        """
        check_choice("method", method, ("wald", "profile"))
        columns, critical = self._pick(which), self._diagnostics.wald.critical(level)
        estimate, se = self._solution.coef[columns], self._solution.se[columns]
        limits = estimate[:, None] + np.outer(se, [-critical, critical])
        if method == "profile":
            if not self._solution.likelihood_based:
                kind = "robust or bootstrap errors" if self.spec.survey is None else "survey design"
                raise ModelError(f"A profile ignores this fit's {kind}. Use method='wald'.")
            for at in counted(np.flatnonzero(se > 0), "Profiles"):
                limits[at] = [
                    profile_limit(self._solution, int(columns[at]), s, critical) for s in (-1, 1)
                ]
        return pd.DataFrame(
            limits, [self._solution.names[at] for at in columns], ["lower", "upper"]
        )

    # Functions of the parameters.

    def contrasts(
        self, which: Any, *, reference: Any = "first", scale: Any = None, base: str | None = None
    ) -> Derived:
        """Differences of parameters from a reference, with errors and quasi standard errors.

        `which` is a list of names, the start of the names, or a regular expression. `reference`
        is "first", "last", a name, "mean", or weights for a mean. `scale` divides the differences
        so that their squares sum to 1 ("unit"), average 1 ("mean"), or sum to 1 under the weights
        given. `base` names a first level that has no parameter, as under treatment coding.
        """
        columns = self._pick(which)
        labels = ([] if base is None else [base]) + [self._solution.names[at] for at in columns]
        if len(labels) < 2:
            raise ModelError(
                f"Contrasts need two levels or more, and {which!r} picks one. "
                "If a first level has no parameter, name it with base=."
            )
        function, jacobian = contrast(labels, reference, scale, base is not None)
        found = self._diagnostics.derived(
            *self._solution.derive(function, columns, jacobian), labels
        )
        return with_quasi_errors(found) if scale is None else found

    def delta(self, function: Callable[["pd.Series[float]"], Any]) -> Derived:
        """Any smooth function of the parameters, with errors by the delta method.

        `function` takes a Series by name, and returns a number, an array, a Series or a dict.
        """
        index = pd.Index(self._solution.names)

        def evaluate(values: Floats) -> Any:
            result = function(pd.Series(values, index=index, copy=True))
            return pd.Series(result) if isinstance(result, Mapping) else result

        first = evaluate(self._solution.parameters.values[: len(index)])
        if np.asarray(first).dtype.kind not in "fiu":
            raise ModelError(f"The function must return numbers, not {type(first).__name__}.")
        labels = first.index if isinstance(first, pd.Series) else range(np.size(first))
        return self._diagnostics.derived(
            *self._solution.derive(evaluate, np.arange(len(index))), labels
        )

    # Predictions.

    def predict(self, *, type: str = "response", se: bool = False) -> Any:
        """The mean ("response") or predictor ("link") of each row; with `se`, a frame of both."""
        every = np.ones(self.spec.response.size, dtype=bool)
        return self._predict(self.spec.general.predictor, every, self.spec.index, type, se)

    def _predict(
        self,
        predictor: Predictor,
        complete: Mask,
        index: "pd.Index[Any]",
        type: str,
        se: bool,
        rows: Ints | slice = slice(None),
    ) -> Any:
        """The `rows` of `predictor` give the entries of `index` that are `complete`."""
        check_choice("type", type, ("response", "link"))
        check_flags(se=se)
        if se:
            self._diagnostics.warn_of_errors()
        both = np.full((len(index), 2), np.nan)
        if complete.any():
            both[complete] = np.column_stack(predicted(self._solution, predictor, type, se))[rows]
        if len(lost := index[complete & np.isnan(both[:, 0])]):
            warn(
                f"The data determine no valid prediction for {len(lost):,} of the rows, so it is "
                f"NaN: {listing(lost[:8], total=len(lost))}.",
                InferenceWarning,
            )
        frame = pd.DataFrame(both, index, ["estimate", "se"])
        return frame if se else frame["estimate"]
