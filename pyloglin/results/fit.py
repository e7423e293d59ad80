"""What every fitted model offers."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyloglin import limits
from pyloglin.advice import advice
from pyloglin.algebra.estimates import Covariance, Parameters
from pyloglin.arrays import Floats, Ints
from pyloglin.display.page import Displayed, Page, warning_note
from pyloglin.display.summary import Summary
from pyloglin.errors import (
    BoundaryWarning,
    Caution,
    ConvergenceWarning,
    InferenceWarning,
    ModelError,
    check_choice,
    silenced,
    warn,
)
from pyloglin.fitting.engines import get_engine, get_r_engine
from pyloglin.inference import design_effects, doubts, lack_of_fit, survey
from pyloglin.inference.delta import Function, Wald, derive
from pyloglin.inference.nesting import doubt_of_curved, require_nested, warn_of_doubt
from pyloglin.inference.rao_scott import DesignTest, is_quick
from pyloglin.results import tidy
from pyloglin.results.facts import describe_boundary, facts_of
from pyloglin.results.goodness import Goodness
from pyloglin.results.identified import Quantity, quantity
from pyloglin.survey.plan import DESIGN_BASED


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Goodness, Displayed):
    """A fitted model. It never changes, and costly parts are computed when first asked for.

    `spec` and `estimates` are the package's own working parts, and are not public.
    """

    # What each kind of model supplies.

    @property
    @abstractmethod
    def _names(self) -> list[str]:
        """The names of the parameters."""

    @abstractmethod
    def _lost_parameters(self) -> str:
        """A sentence on the parameters that have no finite estimate."""

    @abstractmethod
    def _summary_tables(self) -> dict[str, pd.DataFrame]:
        """The estimates to print, by heading."""

    @abstractmethod
    def _tidy(self, level: float) -> Iterator[pd.DataFrame]:
        """The estimates to publish, in blocks of `tidy`'s rows."""

    def _conventions(self) -> list[str]:
        """How the estimates of `tidy` are normalised."""
        return []

    @abstractmethod
    def _lies_within(self, other: "Fit") -> bool:
        """Whether this model is a special case of another of the same data."""

    _kind = "Model"

    # Tests, and the design of a survey.

    @property
    def pvalue(self) -> float:
        """The chi-square test of the deviance, with a warning if it is unreliable.

        It is NaN with no df, with an estimated dispersion, and for binary records.
        For a survey's table it is the second-order Rao-Scott F test, which needs the records.
        """
        pvalue, doubt = self._test_of_fit
        if doubt:
            warn(doubt, InferenceWarning)
        return pvalue

    @cached_property
    def _test_of_fit(self) -> lack_of_fit.Tested:
        return lack_of_fit.of_deviance(self)

    @property
    def _design_tested(self) -> bool:
        plan = self.spec.survey
        return bool(plan and plan.of_table and plan.sampling and self.df_resid > 0)

    @property
    def design_df(self) -> float:
        """A survey's sampling units less its strata, among those with records in the fit."""
        return survey.sampled(self, "design_df").df

    def _design_test(self, other: "Fit | None" = None) -> DesignTest:
        of_table = survey.sampled(self, "A design-based test").of_table
        if other is not None:
            return DesignTest(*require_nested(self, other))
        if not of_table:
            raise ModelError("A model of records has no test of fit. Give a nested fit to test.")
        return DesignTest(self)

    def survey_tests(self, other: "Fit | None" = None) -> pd.DataFrame:
        """Rao-Scott and Wald tests of a survey fit against a nested one, or the saturated model.

        The deviance and Pearson's X² are each corrected to "first-order", to "second-order"
        (Satterthwaite), and as "F", which also allows for the design's df and is the one to report.
        """
        test = self._design_test(other)
        frame = test.frame()
        curved = test.large and doubt_of_curved(test.small, test.large, test.pvalue)
        if doubt := curved or test.doubt:
            warn_of_doubt(test.small, test.large, doubt)
        return frame.assign(note=curved) if curved else frame

    def generalized_design_effects(self, other: "Fit | None" = None) -> Floats:
        """The eigenvalues behind `survey_tests`, largest first: one for each df tested."""
        return self._design_test(other).effects

    def design_effects(self, of: str = "coefficients") -> "pd.Series[float]":
        """Variances of a survey's "coefficients", or of the shares of its "cells", as ratios.

        Each is over the variance in a simple random sample of as many records, with replacement.
        """
        check_choice("of", of, ("coefficients", "cells"))
        if of == "cells":
            return self._by_row(design_effects.of_cells(self), "design_effect")
        return pd.Series(design_effects.of_coefficients(self), self._names, name="design_effect")

    def _residual_inflation(self) -> float | Floats:
        self._warn_of_errors()
        return self.dispersion if self.spec.survey is None else design_effects.of_residuals(self)

    # Parameters.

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
        self._warn_of_errors()
        return self._reference

    @property
    def _reference(self) -> Wald:
        if self.spec.survey is not None and self.spec.survey.variance in DESIGN_BASED:
            return Wald(self.spec.survey.df)
        return Wald(self.df_resid) if self.spec.family.distribution.dispersed else Wald()

    @property
    def _weakness(self) -> str:
        """A clause if a part of a nonlinear model is too weak for its parameters."""
        return ""

    def _find_doubts(self) -> list[str]:
        """Reasons not to rely on the errors. A user hears of them on asking for errors."""
        plan = self.spec.survey
        by_design = doubts.of_survey_table(self, plan) if plan and plan.of_table else []
        return by_design + doubts.of_cases(self)

    @cached_property
    def _doubts(self) -> list[str]:
        return self._find_doubts()

    def _warn_of_errors(self) -> None:
        for doubt in self._doubts:
            warn(doubt, InferenceWarning)

    @property
    def _likelihood_based(self) -> bool:
        """Whether the errors rest on the likelihood, as tests of the deviance do."""
        return self.spec.survey is None

    def _derived(
        self, function: Function, columns: Ints, jacobian: Function | None = None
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
        eliminate = advice("in gnm use eliminate=", "`pyloglin gnm` with --eliminate")
        limits.check("MAX_PARAMETERS", size, subject, f"Use fewer terms or levels, or {eliminate}")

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
        self._warn_of_errors()
        return pd.Series(self._coefficients[1], index=self._names, name="se", copy=True)

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of `coef`; NaN in the rows and columns of those not identified."""
        gradients = self._coefficient_gradients()  # first, since it may refuse the size
        self._warn_of_errors()
        known = np.where(np.isnan(self._coefficients[1]), np.nan, 1)
        matrix = self._covariance.of(gradients) * np.outer(known, known)
        return pd.DataFrame(matrix, index=self._names, columns=self._names)

    def identified(self) -> dict[str, Quantity]:
        """The quantities on which any two right fits of this model must agree."""
        found = {
            "deviance": quantity("deviance", self.deviance),
            "df_resid": quantity("df", self.df_resid),
            "df_nominal": quantity("df", self.df_nominal),
            "fitted": quantity("fitted", np.where(self.spec.included, self.estimates.mean, 0)),
        }
        if self._design_tested and is_quick(self):
            test = self._design_test()
            found["generalized_design_effects"] = quantity("parameter", test.effects)
            found["survey_statistics"] = quantity("se", test.frame()["statistic"].round(9))
        return found

    @property
    def r_object(self) -> Any:
        """The R engine's model, as an rpy2 object. It is built on first use, and not pickled."""
        return get_r_engine(self.engine).r_object(self.spec, self.estimates, self._names)

    @property
    def r_warnings(self) -> tuple[str, ...]:
        """The distinct warnings that R gave in fitting and in building `r_object`."""
        return get_r_engine(self.engine).r_warnings(self.spec, self.estimates, self._names)

    # Reports.

    def _cautions(self) -> list[Caution]:
        """What a user must hear about. Each is a warning when fitting and a note in the summary."""
        cautions: list[Caution] = []
        record, control = self.estimates.convergence, self.spec.control
        if not record.converged:
            message = (
                f"The fit did not converge ({record.method}), so its numbers are not to be "
                f"trusted. Raise max_iter (now {control.max_iter}), or simplify the model. In a "
                "sparse table there may be no finite estimate: then merge levels."
            )
            cautions.append((ConvergenceWarning, message))
        if self.estimates.boundary is not None:
            cautions.append((BoundaryWarning, describe_boundary(self, self.estimates.boundary)))
        if self.spec.survey is not None:
            cautions += survey.cautions(self, self.spec.survey)
        if self.spec.table is not None and (adjusted := self.spec.table._caution()):
            cautions.append((InferenceWarning, adjusted))
        return cautions

    def _warn(self) -> None:
        for category, message in self._cautions():
            warn(message, category)

    def _facts(self) -> dict[str, str]:
        return facts_of(self)

    def _warnings(self) -> list[str]:
        """What belongs beside estimates and their errors."""
        messages = [*(message for _, message in self._cautions()), *self._doubts]
        return [warning_note(message) for message in messages]

    def _notes_on_fit(self) -> list[str]:
        """What belongs beside the statistics of fit alone."""
        warnings = [warning_note(message) for _, message in self._cautions()]
        return [*warnings, *lack_of_fit.notes(self)]

    def _notes(self) -> list[str]:
        return [*self._warnings(), *lack_of_fit.notes(self), *self.spec.notes]

    def tidy(self, *, level: float = 0.95) -> pd.DataFrame:
        """A row for each estimate that one would publish, in the same columns for every model.

        They are quantity, term, level, estimate, se, statistic (z or t), pvalue, the limits lower
        and upper at the confidence `level`, and a note. What is not identified is NaN.
        """
        self._wald.critical(level)
        return tidy.noted(tidy.stacked(self._tidy(level)), self._warnings())

    def glance(self) -> pd.DataFrame:
        """One row of statistics, the same for every model; NaN where one does not apply."""
        if doubt := lack_of_fit.reported(self).warning:
            warn(doubt, InferenceWarning)
        notes = self._notes_on_fit()
        return tidy.noted(pd.DataFrame([tidy.statistics(self)]), notes)

    def _page(self) -> Page:
        # A notebook shows a bare fit unasked, so this does not wait for the covariance.
        notes = self._notes_on_fit()
        notes.append("For the estimates, see .summary() or .tidy().")
        return Page(f"{self._kind} {self.model}", self._facts(), notes)

    def summary(self) -> Summary:
        """The fit, anything to beware of, and the estimates, as text."""
        title = f"{self._kind} {self.model}"
        with silenced(self._doubts):  # they are among the notes
            return Summary(title, self._facts(), self._notes(), self._summary_tables())

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        return (
            f"<{type(self).__name__} {self.model}: deviance {self.deviance:.2f}, "
            f"df {self.df_resid}, {self.engine} engine{state}>"
        )
