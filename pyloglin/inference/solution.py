"""The record that all inference works on: a specification, its estimates and their covariance."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyloglin import limits
from pyloglin.advice import advice
from pyloglin.algebra.estimates import Covariance, Estimates, Parameters
from pyloglin.algebra.numerics import TINY
from pyloglin.algebra.replicates import Scheme
from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import Caution, listing
from pyloglin.fitting.engines import get_engine
from pyloglin.fitting.replicates import replicate_covariance
from pyloglin.fitting.spec import Spec
from pyloglin.inference.aliasing import column_scales
from pyloglin.inference.bootstrap import Bootstrap
from pyloglin.inference.cautions import general_cautions
from pyloglin.inference.coefficients import Coefficients, resolve
from pyloglin.inference.delta import Function, derive
from pyloglin.inference.sandwich import Clusters, corrected_covariance
from pyloglin.inference.significance import Wald
from pyloglin.progress import watched
from pyloglin.survey.plan import DESIGN_BASED, REPLICATED, SurveyReplicates

# `nearby_means` moves the predictor by at most this share of its largest value.
NEARBY = 0.3
# An exact fit has no deviance to size that move by, so it takes this share of its sum of squares.
_LEAST_MOVE = 1e-4
# A predictor that is all zero is taken to be this large.
_LEAST_PREDICTOR = 1e-3
# After this many halvings a move is lost in rounding.
_MOST_HALVINGS = 60


@dataclass(frozen=True, eq=False)
class Solution:
    """A fitted model in arrays, with no labels but the names of its coefficients.

    The errors come from the likelihood, or from the survey in `spec`, unless there are `clusters`
    or a `bootstrap`. Costly parts are computed when first asked for.
    A kind of model may subclass this, where it has a quicker way or more to say.
    """

    spec: Spec
    estimates: Estimates
    engine: str
    clusters: Clusters | None = None
    bootstrap: Bootstrap | None = None

    # What needs only the means.

    @property
    def deviance(self) -> float:
        return self.estimates.deviance

    @cached_property
    def interior(self) -> Mask:
        """The rows that count and are not fitted on a boundary."""
        return self.spec.interior(self.estimates)

    @cached_property
    def nobs(self) -> int:
        return int(np.count_nonzero(self.spec.included))

    @cached_property
    def df_resid(self) -> int:
        return int(np.count_nonzero(self.interior)) - self.estimates.rank

    @property
    def df_nominal(self) -> int:
        return self.nobs - self.estimates.nominal_rank

    def residuals(self, kind: str) -> Floats:
        """The "raw", "pearson" or "deviance" residuals; NaN in rows that do not count."""
        distribution = self.spec.family.distribution
        response = self.spec.response[self.interior]
        mean = self.estimates.mean[self.interior]
        weights = self.spec.prior[self.interior]
        values = response - mean
        if kind == "deviance":
            deviances = distribution.deviances(response, mean).clip(0)
            values = np.sign(values) * np.sqrt(weights * deviances)
        elif kind == "pearson":
            values *= np.sqrt(weights / distribution.variance(mean).clip(TINY))
        residuals = np.where(self.spec.included, 0.0, np.nan)
        residuals[self.interior] = values
        return residuals

    @cached_property
    def pearson(self) -> float:
        return float(np.nansum(self.residuals("pearson") ** 2))

    @property
    def dispersion(self) -> float:
        if self.spec.of_estimates:
            return np.nan
        if not self.spec.family.distribution.dispersed:
            return 1.0
        return self.pearson / self.df_resid if self.df_resid > 0 else np.nan

    # Parameters and their covariance.

    @cached_property
    def parameters(self) -> Parameters:
        """The parameters, and their covariance by the likelihood at dispersion 1."""
        with watched("Standard errors", rows=self.spec.response.size):
            return get_engine(self.engine).parameters(self.spec, self.estimates)

    @cached_property
    def working(self) -> tuple[Floats, Floats]:
        """Each row's working weight, and its score with respect to its predictor."""
        spec = self.spec.general
        return spec.problem.working(spec.predictor(self.parameters.values), self.interior)

    @property
    def weighted_jacobian(self) -> Any:
        """The sparse (rows, parameters) matrix whose cross-product is the information."""
        return self.jacobian(self.working[0])

    def jacobian(self, weights: Floats) -> Any:
        """The predictor's Jacobian times the root `weights`, at the limit of any divergence."""
        predictor = self.spec.general.predictor
        values = self.parameters.values
        return predictor.limit_jacobian(values, np.sqrt(weights), self.estimates.diverging)

    def leverages(self) -> Floats:
        """The diagonal of the hat matrix."""
        return self.parameters.covariance.row_variances(self.weighted_jacobian).clip(0, 1)

    @property
    def likelihood_based(self) -> bool:
        """Whether the errors rest on the likelihood, as tests of the deviance do."""
        return not (self.spec.survey or self.clusters or self.bootstrap)

    @property
    def _scheme(self) -> Scheme | None:
        survey = self.spec.survey
        if survey is not None and survey.variance in REPLICATED:
            return SurveyReplicates(survey, self.spec.response)
        return self.bootstrap

    @property
    def replicated(self) -> bool:
        """Whether the errors come from refits."""
        return self._scheme is not None

    @property
    def hides_variation(self) -> bool:
        """Whether a survey's records are all fitted exactly, so that its design sees nothing."""
        survey = self.spec.survey
        by_design = survey is not None and survey.variance in DESIGN_BASED and not survey.of_table
        return by_design and self.df_resid <= 0

    @cached_property
    def covariance(self) -> Covariance:
        """The covariance that errors are reported from."""
        return self._covariance(None)

    def run_replicates(self, executor: Executor | None) -> None:
        """Find `covariance` now, since the executor may be gone when it is asked for."""
        vars(self)["covariance"] = self._covariance(executor)

    def _covariance(self, executor: Executor | None) -> Covariance:
        usual = self.parameters.covariance
        survey = self.spec.survey
        if self.hides_variation:
            return usual.scaled(np.nan)
        if (scheme := self._scheme) is not None:
            return replicate_covariance(
                self.engine, self.spec.general, self.estimates, self.parameters, scheme, executor
            )
        if self.clusters is not None:
            scores = self.spec.general.predictor.jacobian(self.parameters.values, self.working[1])
            return self.clusters.covariance(usual, scores, self.dispersion)
        if survey is None or survey.variance == "model":
            return usual.scaled(self.dispersion)
        if survey.variance == "corrected":
            return corrected_covariance(self.spec.general, self.parameters, self.working[0])
        return get_engine(self.engine).linearized(self.spec, self.parameters, self.interior)

    @property
    def reference(self) -> Wald:
        """The distribution of an estimate over its standard error."""
        survey = self.spec.survey
        if survey is not None and survey.variance in DESIGN_BASED:
            return Wald(survey.df)
        if not self.spec.family.distribution.dispersed:
            return Wald()
        return Wald(min(self.df_resid, self.clusters.count - 1) if self.clusters else self.df_resid)

    def derive(
        self, function: Function, columns: Ints, jacobian: Function | None = None
    ) -> tuple[Floats, Floats]:
        """The k values of a function of the parameters at `columns`, and their (k, k) covariance.

        Both are NaN where not estimable. `jacobian` gives the (k, columns) derivatives, which are
        otherwise found numerically.
        """
        parameters = Parameters(self.parameters.values, self.covariance)
        return derive(function, columns, jacobian, parameters, self.estimates.diverging)

    # Coefficients: the parameters as R reports them.

    @cached_property
    def names(self) -> list[str]:
        return list(self.spec.general.names)

    @cached_property
    def resolved(self) -> Coefficients:
        """Which coefficients are aliased, infinite, fixed or identified."""
        return resolve(self.spec.general, self.estimates, self.parameters, self.weighted_jacobian)

    def check_size(self) -> None:
        """Refuse a matrix with a row and a column for each coefficient, if they are too many."""
        subject = "The covariance of all {} parameters is too large to hold"
        eliminate = advice("in gnm use eliminate=", "`pyloglin gnm` with --eliminate")
        remedy = f"Use fewer terms or levels, or {eliminate}"
        limits.check("MAX_PARAMETERS", len(self.names), subject, remedy)

    def coefficient_gradients(self) -> Floats:
        """Each coefficient as a combination of the parameters."""
        self.check_size()
        return np.asarray(self.resolved.gradients.toarray())

    @cached_property
    def coef(self) -> Floats:
        """The coefficients; NaN for one that is aliased or infinite."""
        missing = self.resolved.aliased | self.resolved.infinite
        return np.where(missing, np.nan, self.resolved.values)

    @cached_property
    def se(self) -> Floats:
        """Their standard errors; NaN for one that is not identified."""
        identified = np.flatnonzero(self.resolved.identified)
        errors = np.full(len(self.names), np.nan)
        if identified.size:
            gradients = self.resolved.gradients[identified]
            errors[identified] = np.sqrt(self.covariance.row_variances(gradients))
        return errors

    # What a kind of model may know better.

    @property
    def weakness(self) -> str:
        """A clause if a part of a nonlinear model is too weak for its parameters."""
        return ""

    def own_cautions(self) -> Iterable[Caution]:
        """What a user must hear about this kind of model."""
        return general_cautions(self.spec.general, self.estimates)

    def lost_parameters(self) -> str:
        """A sentence on the parameters that have no finite estimate."""
        names = [self.names[at] for at in np.flatnonzero(self.resolved.infinite)]
        if not names:
            return "Some eliminated or unidentified parameters are infinite."
        return f"These coefficients have no finite estimate: {listing(names, 16)}."

    def within_by_form(self, other: "Solution") -> bool | None:
        """Whether this model is a special case of `other`; None if only a refit can tell."""
        return None

    def nearby_means(self) -> Floats:
        """The means after a random move of the parameters, halved until it is valid and small."""
        problem = self.spec.general.problem
        values = self.parameters.values
        rows = self.interior
        before = problem.predictor(values)[rows]
        size = max(self.deviance, _LEAST_MOVE * float(self.working[0][rows] @ before**2)) or 1
        move = np.random.default_rng(0).standard_normal(values.size)
        move *= column_scales(self.weighted_jacobian, problem.fixed) * np.sqrt(size)
        reach = NEARBY * max(float(np.abs(before).max(initial=0)), _LEAST_PREDICTOR)
        for _ in range(_MOST_HALVINGS):
            eta = problem.predictor(values + move)
            means = problem.mean(eta)
            if np.isfinite(means[rows]).all() and (np.abs(eta[rows] - before) <= reach).all():
                break
            move /= 2
        return means
