"""A fitted model whose predictor is written in the algebra of terms."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pyloglin.advice import advice
from pyloglin.algebra.estimates import Covariance
from pyloglin.algebra.predictor import Predictor
from pyloglin.algebra.replicates import Scheme
from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import (
    Caution,
    InferenceWarning,
    ModelError,
    check_choice,
    check_flags,
    listing,
    warn,
)
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.fitting.replicates import replicate_covariance
from pyloglin.inference import doubts
from pyloglin.inference.bootstrap import Bootstrap
from pyloglin.inference.cautions import general_cautions, replicate_cautions
from pyloglin.inference.coefficients import Coefficients, resolve
from pyloglin.inference.contrasts import Derived, contrast, pick, with_quasi_errors
from pyloglin.inference.delta import Wald
from pyloglin.inference.nesting import moved_means, reproduces
from pyloglin.inference.predictions import predicted
from pyloglin.inference.profile import profile_limit
from pyloglin.inference.sandwich import Clusters
from pyloglin.inference.survey import valid_errors_remedy
from pyloglin.progress import counted
from pyloglin.results import tidy
from pyloglin.results.fit import Fit
from pyloglin.results.identified import Quantity, quantity

_Self = TypeVar("_Self", bound="GeneralFit")

_MOST_PRINTED = 500


@dataclass(frozen=True, eq=False, repr=False)
class GeneralFit(Fit):
    """A generalized linear or nonlinear model.

    In `coef`, a column that earlier linear columns span is NaN, as is a parameter with no finite
    estimate. Any other that is not identified keeps an arbitrary value, and has no `se`.
    """

    spec: GeneralSpec
    _clusters: Clusters | None = field(default=None, kw_only=True)
    _bootstrap: Bootstrap | None = field(default=None, kw_only=True)

    @cached_property
    def _names(self) -> list[str]:
        return list(self.spec.names)

    def _pick(self, which: Any) -> Ints:
        return np.arange(len(self._names)) if which is None else pick(self._names, which)

    # Information and covariance.

    @cached_property
    def _working(self) -> tuple[Floats, Floats]:
        """Each row's working weight, and its score with respect to its predictor."""
        eta = self.spec.predictor(self._parameters.values)
        return self.spec.problem.working(eta, self._interior)

    def _jacobian(self, weights: Floats) -> Any:
        return self.spec.predictor.jacobian(self._parameters.values, weights)

    @property
    def _weighted(self) -> Any:
        state = self._parameters.values, np.sqrt(self._working[0]), self.estimates.diverging
        return self.spec.predictor.limit_jacobian(*state)

    def _leverages(self) -> Floats:
        return self._parameters.covariance.row_variances(self._weighted).clip(0, 1)

    def leverages(self) -> "pd.Series[float]":
        """The diagonal of the hat matrix, which sums to `rank`."""
        return self._by_row(self._leverages(), "leverage")

    @cached_property
    def _covariance(self) -> Covariance:
        bread = self._parameters.covariance
        if self._bootstrap is not None:
            return self._replicated(self._bootstrap, None)
        if self._clusters is None:
            return super()._covariance
        return self._clusters.covariance(bread, self._jacobian(self._working[1]))

    @property
    def _reference(self) -> Wald:
        usual = super()._reference
        if self._clusters is None or usual.df == np.inf:
            return usual
        return Wald(min(usual.df, self._clusters.count - 1))

    def _find_doubts(self) -> list[str]:
        return doubts.of_rows(self) + super()._find_doubts()

    @property
    def _likelihood_based(self) -> bool:
        return super()._likelihood_based and not (self._clusters or self._bootstrap)

    def robust(self: _Self, cluster: Any = None, *, adjust: bool = True) -> _Self:
        """The same fit with sandwich errors, which all its errors, tests and intervals then use.

        `cluster` is a variable's name or a label for each row; with none, each row or cell is a
        cluster. `adjust` multiplies the variances by G / (G - 1), for G clusters.
        """
        check_flags(adjust=adjust)
        self._refuse_survey("robust")
        if self.df_resid <= 0:
            raise ModelError("Sandwich errors come from the residuals, and this fit has none.")
        labels = None if cluster is None else self._column(cluster)
        clusters = Clusters.of(labels, self.spec.included, adjust)
        return replace(self, _clusters=clusters, _bootstrap=None)

    def bootstrap(
        self: _Self, replicates: int = 1000, *, seed: int = 0, executor: Executor | None = None
    ) -> _Self:
        """The same fit with bootstrap errors, which all its errors, tests and intervals then use.

        The cases of a table are drawn again, or the rows of a frame. The numbers depend on `seed`,
        and not on the `executor` that shares out the refits.
        """
        self._refuse_survey("bootstrap")
        scheme = Bootstrap.of(self.spec, replicates, seed)
        fit = replace(self, _clusters=None, _bootstrap=scheme)
        vars(fit)["_covariance"] = covariance = self._replicated(scheme, executor)
        for category, message in replicate_cautions(covariance):
            warn(message, category)
        return fit

    def _refuse_survey(self, method: str) -> None:
        if self.spec.survey is not None:
            remedy = valid_errors_remedy(self.spec.survey)
            asked = advice(f"{method}()", "--robust or --cluster")
            raise ModelError(f"{asked} would ignore the survey's design. Leave it out. {remedy}")
        if self._of_estimates:
            raise ModelError(f"{method}() needs observed counts. Fit the observed table.")

    def _replicated(self, scheme: Scheme, executor: Executor | None) -> Covariance:
        state = self.engine, self.spec, self.estimates, self._parameters
        return replicate_covariance(*state, scheme, executor)

    def _column(self, column: Any) -> Any:
        """A value for each row, from a variable's name or from the values themselves."""
        names: list[Any] = list(self._index.names)
        if isinstance(column, pd.Series) and set(column.index.names) == set(names):
            return column.reorder_levels(names).reindex(self._index)
        if not isinstance(column, str):
            return column
        check_choice("cluster", column, names)
        return self._index.get_level_values(column)

    # Coefficients.

    @cached_property
    def _resolved(self) -> Coefficients:
        return resolve(self.spec, self.estimates, self._parameters, self._weighted)

    def _coefficient_gradients(self) -> Floats:
        self._check_size()
        return np.asarray(self._resolved.gradients.toarray())

    @cached_property
    def _coefficients(self) -> tuple[Floats, Floats]:
        found = self._resolved
        errors = np.full(found.values.size, np.nan)
        if found.identified.any():
            gradients = found.gradients[np.flatnonzero(found.identified)]
            errors[found.identified] = np.sqrt(self._covariance.row_variances(gradients))
        return np.where(found.aliased | found.infinite, np.nan, found.values), errors

    def coefficients(self) -> pd.DataFrame:
        """A row a coefficient: estimate, se, z or t, pvalue, and a note on why it has no error."""
        columns = self._wald.tests(*self._coefficients) | {"note": self._resolved.status}
        return tidy.noted(pd.DataFrame(columns, index=self._names), self._warnings())

    def _tidy(self, level: float) -> Iterator[pd.DataFrame]:
        table = tidy.tested(self, *self._coefficients, level).assign(note=self._resolved.status)
        yield tidy.block("coefficient", table, self._names)

    def estimable(self, combinations: Any = None) -> "pd.Series[bool]":
        """Whether the data determine each parameter, or each of some linear combinations.

        A combination maps names to multipliers. Give one, or a frame with a row for each.
        """
        if combinations is None:
            size = len(self._names)
            alone = np.asarray((self._resolved.gradients != 0).sum(axis=1)).reshape(size) == 1
            known = self._resolved.identified & alone | self._resolved.fixed
            return pd.Series(known, index=self._names, name="estimable")
        if isinstance(combinations, Mapping | pd.Series):
            combinations = pd.DataFrame([dict(combinations)])
        if not isinstance(combinations, pd.DataFrame):
            raise ModelError("combinations takes one as {name: multiplier}, or several as a frame.")
        columns = self._pick(list(combinations.columns))
        matrix = combinations.fillna(0).to_numpy(dtype=float)
        values, _ = self._derived(lambda at: matrix @ at, columns, lambda _: matrix)
        return pd.Series(values, index=combinations.index, name="estimable").notna()

    def confint(
        self, which: Any = None, *, level: float = 0.95, method: str = "wald"
    ) -> pd.DataFrame:
        """Limits "lower" and "upper" for coefficients; NaN for those with no standard error.

        `which` picks them as in `contrasts`. `method` is "wald", or "profile" for the values at
        which the deviance, minimized over the other parameters, has risen significantly.
        """
        check_choice("method", method, ("wald", "profile"))
        columns, critical = self._pick(which), self._wald.critical(level)
        estimate, se = (values[columns] for values in self._coefficients)
        limits = estimate[:, None] + np.outer(se, [-critical, critical])
        if method == "profile":
            if not self._likelihood_based:
                kind = "robust or bootstrap errors" if self.spec.survey is None else "survey design"
                raise ModelError(f"A profile ignores this fit's {kind}. Use method='wald'.")
            for at in counted(np.flatnonzero(se > 0), "Profiles"):
                limits[at] = [profile_limit(self, int(columns[at]), s, critical) for s in (-1, 1)]
        return pd.DataFrame(limits, [self._names[at] for at in columns], ["lower", "upper"])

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
        labels = ([] if base is None else [base]) + [self._names[at] for at in columns]
        if len(labels) < 2:
            raise ModelError(
                f"Contrasts need two levels or more, and {which!r} picks one. "
                "If a first level has no parameter, name it with base=."
            )
        function, jacobian = contrast(labels, reference, scale, base is not None)
        found = self._report(*self._derived(function, columns, jacobian), labels)
        return with_quasi_errors(found) if scale is None else found

    def delta(self, function: Callable[["pd.Series[float]"], Any]) -> Derived:
        """Any smooth function of the parameters, with errors by the delta method.

        `function` takes a Series by name, and returns a number, an array, a Series or a dict.
        """
        index = pd.Index(self._names)

        def evaluate(values: Floats) -> Any:
            result = function(pd.Series(values, index=index, copy=True))
            return pd.Series(result) if isinstance(result, Mapping) else result

        first = evaluate(self._parameters.values[: len(index)])
        if np.asarray(first).dtype.kind not in "fiu":
            raise ModelError(f"The function must return numbers, not {type(first).__name__}.")
        labels = first.index if isinstance(first, pd.Series) else range(np.size(first))
        return self._report(*self._derived(evaluate, np.arange(len(index))), labels)

    def _report(self, values: Floats, covariance: Floats, labels: Any) -> Derived:
        table = pd.DataFrame(self._wald.tests(values, np.sqrt(covariance.diagonal())), labels)
        if np.isnan(values).any():
            prefix = f"{table.index.name} " if table.index.name else ""
            lost = prefix + listing(table.index[np.isnan(values)])
            warn(f"The data do not determine these, so they are NaN: {lost}.", InferenceWarning)
        return Derived(
            tidy.noted(table, self._warnings()), pd.DataFrame(covariance, labels, labels)
        )

    # Predictions.

    def predict(self, *, type: str = "response", se: bool = False) -> Any:
        """The mean ("response") or predictor ("link") of each row; with `se`, a frame of both."""
        return self._predict(None, self._index, type, se)

    def _predict(
        self, new: tuple[Predictor, Mask] | None, index: "pd.Index[Any]", type: str, se: bool
    ) -> Any:
        """`new` has a predictor for the rows that its mask marks among those of `index`."""
        check_choice("type", type, ("response", "link"))
        check_flags(se=se)
        if se:
            self._warn_of_errors()
        predictor, complete = new or (self.spec.predictor, np.ones(len(index), dtype=bool))
        both = np.full((len(index), 2), np.nan)
        if complete.any():
            both[complete] = np.column_stack(predicted(self, predictor, type, se))
        if len(lost := index[complete & np.isnan(both[:, 0])]):
            warn(
                f"The data determine no valid prediction for {len(lost):,} of the rows, so it is "
                f"NaN: {listing(lost[:8], total=len(lost))}.",
                InferenceWarning,
            )
        frame = pd.DataFrame(both, index, ["estimate", "se"])
        return frame if se else frame["estimate"]

    # Comparisons and reports.

    def _lies_within(self, other: Fit) -> bool:
        return reproduces(other, self, moved_means(self))

    def identified(self) -> dict[str, Quantity]:
        found = super().identified()
        known = self._resolved.identified
        estimate, se = np.where(known, self._coefficients, np.nan)
        nonlinear = self.spec.predictor.nonlinear[: known.size]
        found["coef"] = quantity("parameter", estimate[~nonlinear])
        found["coef_se"] = quantity("se", se[~nonlinear])
        if (nonlinear & known).any():
            # Instances of a term can change places, and two multipliers their signs.
            sizes, errors = np.abs(estimate[nonlinear & known]), se[nonlinear & known]
            found["nonlinear_coef"] = quantity("parameter", np.sort(sizes))
            found["nonlinear_coef_se"] = quantity("se", np.sort(errors))
        return found

    def _lost_parameters(self) -> str:
        names = [self._names[at] for at in np.flatnonzero(self._resolved.infinite)]
        if not names:
            return "Some eliminated or unidentified parameters are infinite."
        return f"These coefficients have no finite estimate: {listing(names, 16)}."

    def _cautions(self) -> list[Caution]:
        found = [*super()._cautions(), *general_cautions(self.spec, self.estimates)]
        return found if self._bootstrap is None else [*found, *replicate_cautions(self._covariance)]

    def _facts(self) -> dict[str, str]:
        facts = super()._facts()
        if self.spec.strata is not None:
            facts["Eliminated"] = f"{self.spec.predictor.size - len(self._names):,} intercepts"
        errors = self._clusters or self._bootstrap
        return facts | ({} if errors is None else {"Errors": str(errors)})

    def _notes(self) -> list[str]:
        many = len(self._names) > _MOST_PRINTED
        remedy = advice("see .coefficients()", "use --format csv")
        more = [f"The coefficients are too many to print: {remedy}."] if many else []
        return [*super()._notes(), *more]

    def _summary_tables(self) -> dict[str, pd.DataFrame]:
        if not 0 < len(self._names) <= _MOST_PRINTED:
            return {}
        table = self.coefficients().reset_index(names="name")
        return {"Coefficients": table if any(table["note"]) else table.drop(columns="note")}
