"""The coefficients of a fit, and what is derived from them: limits, contrasts and predictions."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from pyloglin.algebra.predictor import Predictor
from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import InferenceWarning, ModelError, check_choice, check_flags, listing, warn
from pyloglin.inference.contrasts import Derived, contrast, pick, with_quasi_errors
from pyloglin.inference.predictions import predicted
from pyloglin.inference.profile import profile_limit
from pyloglin.progress import counted
from pyloglin.results.base import FitBase

IntervalMethod = Literal["wald", "profile"]
PredictionType = Literal["response", "link"]


class WithCoefficients(FitBase):
    """The part of a fit that rests on its parameters."""

    def _pick(self, which: Any) -> Ints:
        names = self._solution.names
        return np.arange(len(names)) if which is None else pick(names, which)

    @property
    def coef(self) -> "pd.Series[float]":
        """The coefficients under R's names; NaN for one that cannot be estimated.

        Factors have treatment coding unless the model says otherwise, so each coefficient compares
        a level with the first.

        Examples
        --------
        >>> table = ll.Table([[30, 10], [20, 40]], {"sex": ["f", "m"], "vote": ["no", "yes"]})
        >>> fit = ll.loglin(table, "{sex,vote}")
        >>> fit.coef.round(3)
        (Intercept)     3.401
        sexm           -0.405
        voteyes        -1.099
        sexm:voteyes    1.792
        Name: estimate, dtype: float64
        """
        return pd.Series(self._solution.coef, self._solution.names, name="estimate", copy=True)

    @property
    def se(self) -> "pd.Series[float]":
        """Standard errors of `coef`; NaN for a coefficient that is not identified.

        They come from the likelihood, from a survey's design, or from `robust` or `bootstrap`.
        An `InferenceWarning` says if they are unreliable.

        Examples
        --------
        >>> table = ll.Table([[30, 10], [20, 40]], {"sex": ["f", "m"], "vote": ["no", "yes"]})
        >>> fit = ll.loglin(table, "{sex,vote}")
        >>> fit.se.round(3)
        (Intercept)     0.183
        sexm            0.289
        voteyes         0.365
        sexm:voteyes    0.456
        Name: se, dtype: float64
        """
        self._diagnostics.warn_of_errors()
        return pd.Series(self._solution.se, index=self._solution.names, name="se", copy=True)

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of `coef`; NaN in the rows and columns of those not identified.

        Examples
        --------
        >>> table = ll.Table([[30, 10], [20, 40]], {"sex": ["f", "m"], "vote": ["no", "yes"]})
        >>> fit = ll.loglin(table, "{sex,vote}")
        >>> fit.vcov.loc["sexm", ["sexm", "voteyes"]].round(3).to_dict()
        {'sexm': 0.083, 'voteyes': 0.033}
        """
        gradients = self._solution.coefficient_gradients()  # first, since it may refuse the size
        self._diagnostics.warn_of_errors()
        known = np.where(np.isnan(self._solution.se), np.nan, 1)
        matrix = self._solution.covariance.of(gradients) * np.outer(known, known)
        return pd.DataFrame(matrix, index=self._solution.names, columns=self._solution.names)

    def coefficients(self) -> pd.DataFrame:
        """The coefficients with their Wald tests.

        Returns
        -------
        DataFrame
            A row a coefficient: ``estimate``, ``se``, ``z`` or ``t``, ``pvalue`` and ``note``.
            The note says why one has no error: "aliased", "not identified", "infinite" or "fixed".

        Examples
        --------
        >>> table = ll.Table([[30, 10], [20, 40]], {"sex": ["f", "m"], "vote": ["no", "yes"]})
        >>> fit = ll.loglin(table, "{sex,vote}")
        >>> fit.coefficients().drop(columns="note").round(3)
                      estimate     se       z  pvalue
        (Intercept)      3.401  0.183  18.629   0.000
        sexm            -0.405  0.289  -1.405   0.160
        voteyes         -1.099  0.365  -3.009   0.003
        sexm:voteyes     1.792  0.456   3.926   0.000
        """
        solution = self._solution
        tests = pd.DataFrame(
            self._diagnostics.wald.tests(solution.coef, solution.se), solution.names
        )
        return self._diagnostics.noted(tests.assign(note=solution.resolved.status))

    def estimable(self, combinations: Any = None) -> "pd.Series[bool]":
        """Whether the data determine each parameter, or each of some linear combinations.

        Unlike `coef`, this does not take an aliased column to be 0.

        Parameters
        ----------
        combinations : mapping, Series or DataFrame, optional
            One combination as ``{name: multiplier}``, or a frame with a row for each.

        Returns
        -------
        Series of bool
            By coefficient, or by combination.

        Examples
        --------
        Only the differences between the logarithms of UNIDIFF's layer scores are identified:

        >>> formula = "count ~ country*father + country*son + Mult(Exp(country), father:son)"
        >>> fit = ll.gnm(formula, ll.datasets.load("yamaguchi"))
        >>> us, uk, japan = fit.coef.filter(like=").country").index
        >>> fit.estimable({us: 1}).item(), fit.estimable({us: 1, uk: -1}).item()
        (False, True)
        """
        if combinations is None:
            resolved = self._solution.resolved
            # A coefficient that takes over part of an aliased one is not estimable alone.
            alone = np.ravel((resolved.gradients != 0).sum(axis=1)) == 1
            known = resolved.identified & alone | resolved.fixed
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
        self, which: Any = None, *, level: float = 0.95, method: IntervalMethod = "wald"
    ) -> pd.DataFrame:
        """Confidence limits for coefficients.

        Parameters
        ----------
        which : str or list of str, optional
            The coefficients, picked as in `contrasts`. By default all.
        level : float
            The confidence level.
        method : {"wald", "profile"}
            "profile" refits the model to find the values at which the deviance, minimized over
            the other parameters, has risen significantly. It is better in small samples, but
            cannot allow for a survey's design or for robust or bootstrap errors.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``; NaN for a coefficient with no standard error. A profile
            limit is infinite if the deviance never rises far enough.

        Examples
        --------
        >>> table = ll.Table([[30, 10], [20, 40]], {"sex": ["f", "m"], "vote": ["no", "yes"]})
        >>> fit = ll.loglin(table, "{sex,vote}")
        >>> np.exp(fit.confint("sexm:voteyes", method="profile")).round(2)  # the odds ratio
                      lower  upper
        sexm:voteyes   2.52  15.26
        """
        check_choice("method", method, get_args(IntervalMethod))
        solution = self._solution
        columns = self._pick(which)
        critical = self._diagnostics.wald.critical(level)
        se = solution.se[columns]
        limits = solution.coef[columns, None] + np.outer(se, [-critical, critical])
        if method == "profile":
            if not solution.likelihood_based:
                kind = "robust or bootstrap errors" if self.spec.survey is None else "survey design"
                raise ModelError(f"A profile ignores this fit's {kind}. Use method='wald'.")
            for at in counted(np.flatnonzero(se > 0), "Profiles"):
                column = int(columns[at])
                limits[at] = [profile_limit(solution, column, side, critical) for side in (-1, 1)]
        return pd.DataFrame(limits, [solution.names[at] for at in columns], ["lower", "upper"])

    # Functions of the parameters.

    def contrasts(
        self, which: Any, *, reference: Any = "first", scale: Any = None, base: str | None = None
    ) -> Derived:
        """Differences of parameters from a reference, with errors and quasi standard errors.

        Differences are often identified where the parameters are not. This corresponds to
        ``getContrasts`` in R's gnm.

        Parameters
        ----------
        which : str, re.Pattern or list of str
            A list of names, the start of the names, or a regular expression.
        reference : str or array_like
            "first", "last", a name, "mean", or weights for a mean.
        scale : {"unit", "mean"} or array_like, optional
            Divides the differences so that their squares sum to 1 ("unit"), average 1 ("mean"),
            or sum to 1 under the weights given. Scaled contrasts have no quasi standard errors.
        base : str, optional
            A label for a first level that has no parameter, as under treatment coding.

        Returns
        -------
        Derived
            A row a level, and NaN with a warning for one that the data do not determine.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("yamaguchi"), "{country}{father,son}")
        >>> sizes = fit.contrasts("country", base="US", reference="last")
        >>> sizes.table[["estimate", "se", "quasi_se"]].round(3)
                      estimate     se  quasi_se
        US               2.054  0.022     0.007
        countryUK        1.268  0.023     0.011
        countryJapan     0.000  0.000     0.021
        """
        columns = self._pick(which)
        labels = ([] if base is None else [str(base)]) + [
            self._solution.names[at] for at in columns
        ]
        if len(labels) < 2:
            raise ModelError(
                f"Contrasts need two levels or more, and {which!r} picks one. "
                "If a first level has no parameter, name it with base=."
            )
        function, jacobian = contrast(labels, reference, scale, base is not None)
        values, covariance = self._solution.derive(function, columns, jacobian)
        derived = self._diagnostics.derived(values, covariance, labels)
        return with_quasi_errors(derived) if scale is None else derived

    def delta(self, function: Callable[["pd.Series[float]"], Any]) -> Derived:
        """Any smooth function of the parameters, with errors by the delta method.

        If the fit's errors come from replicates, the function is evaluated in each of them.

        Parameters
        ----------
        function : callable
            Takes a Series of the parameters by name, and returns a number, an array, a Series or
            a dict.

        Returns
        -------
        Derived
            A row a value, and NaN with a warning for one that the data do not determine.

        Examples
        --------
        >>> table = ll.Table([[30, 10], [20, 40]], {"sex": ["f", "m"], "vote": ["no", "yes"]})
        >>> fit = ll.loglin(table, "{sex,vote}")
        >>> odds_ratio = fit.delta(lambda b: {"odds ratio": np.exp(b["sexm:voteyes"])})
        >>> odds_ratio.table[["estimate", "se"]].round(2)
                    estimate    se
        odds ratio       6.0  2.74
        """
        index = pd.Index(self._solution.names)

        def evaluate(values: Floats) -> Any:
            result = function(pd.Series(values, index=index, copy=True))
            return pd.Series(result) if isinstance(result, Mapping) else result

        first = evaluate(self._solution.parameters.values[: len(index)])
        if np.asarray(first).dtype.kind not in "fiu":
            raise ModelError(f"The function must return numbers, not {type(first).__name__}.")
        labels = first.index if isinstance(first, pd.Series) else range(np.size(first))
        values, covariance = self._solution.derive(evaluate, np.arange(len(index)))
        return self._diagnostics.derived(values, covariance, labels)

    # Predictions.

    def predict(self, *, type: PredictionType = "response", se: bool = False) -> Any:
        """The fitted mean or predictor of each row or cell.

        Parameters
        ----------
        type : {"response", "link"}
            The mean, or the predictor on the scale of the link.
        se : bool
            Whether to give standard errors too.

        Returns
        -------
        Series or DataFrame
            With `se`, a frame of ``estimate`` and ``se``. A prediction that the data do not
            determine is NaN, with a warning.

        Examples
        --------
        >>> fit = ll.rc(ll.datasets.load("ocg1962"), "father", "husband")
        >>> fit.predict(se=True).head(2).round(1)
                                                 estimate    se
        father              husband
        higher white collar higher white collar     496.1  21.6
                            lower white collar      150.7  10.4
        """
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
        check_choice("type", type, get_args(PredictionType))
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
