"""A fitted association model in arrays, and the quantities that are reported of it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from pyloglin.advice import advice
from pyloglin.errors import Caution, DataWarning, InferenceWarning, ModelError
from pyloglin.inference.solution import Solution
from pyloglin.models.association.layer_effects import Shifts, Strengths
from pyloglin.models.association.parameters import Measure, Reading
from pyloglin.models.association.pattern_estimates import Patterns
from pyloglin.models.association.report import empty_parts, weak_dimensions
from pyloglin.models.association.scores import RcScores
from pyloglin.models.association.spec import AssociationSpec

# Past this many parameters, a summary does not wait for the covariance.
MOST_INVERTED = 3_000


@dataclass(frozen=True, eq=False)
class AssociationSolution(Solution):
    spec: AssociationSpec

    @cached_property
    def reading(self) -> Reading:
        return Reading(self, self.spec)

    @cached_property
    def strengths(self) -> Strengths | None:
        plan = self.spec.plan
        varies = plan.layer_effect == "multiplicative" and plan.patterns
        return Strengths(self.reading) if varies else None

    @cached_property
    def shifts(self) -> Shifts | None:
        return Shifts(self.reading) if self.reading.role("uniform") else None

    @property
    def patterns(self) -> Patterns:
        return Patterns(self.reading, self.strengths, self.shifts)

    def lacks(self, what: str, remedy: str) -> ModelError:
        return ModelError(f"The model '{self.spec.label}' has no {what}. {remedy}.")

    @property
    def phi(self) -> Strengths:
        if self.strengths is None:
            raise self.lacks(
                "phi",
                "Fit a pattern with layer_effect='multiplicative'"
                + advice(", or compare layers by association_coefficient()", ""),
            )
        return self.strengths

    def layer_coefficients(self, relative: bool = False) -> Measure:
        if self.spec.plan.layer_formula is None:
            raise self.lacks(
                "layer coefficients",
                "Fit with a layer_formula, such as '~ year', and "
                "layer_effect='multiplicative' or 'uniform'",
            )
        if self.shifts is None:
            return self.phi.coefficients(relative)
        if relative:
            raise self.lacks("intercept for beta", "Use relative=False")
        return self.shifts.coefficients()

    @property
    def has_scores(self) -> bool:
        return "rc" in (*self.spec.plan.patterns, *self.spec.plan.baseline)

    def scores(self, weighting: str) -> RcScores:
        if not self.has_scores:
            raise self.lacks("estimated scores", "Fit pattern='rc'")
        return RcScores(self.reading, self.strengths, weighting)

    def measures(self) -> Iterator[tuple[str, str, Measure]]:
        """The model's own quantities: a key, a heading and the measure."""
        if self.strengths:
            yield "phi", "Phi (squares sum to 1)", self.strengths.phi()
        if self.shifts:
            yield "beta", "Beta (sums to 0)", self.shifts.beta(None)
        if self.spec.plan.layer_formula and (self.strengths or self.shifts):
            yield "layer_coefficients", "Layer coefficients", self.layer_coefficients()
        if self.has_scores:
            scores = self.scores("marginal")
            heading = "Intrinsic association (marginal weights)"
            yield "intrinsic_association", heading, scores.intrinsic_association()
            yield "scores", "Scores (marginal weights)", scores.scores()
        if parameters := self.patterns.parameters():
            yield "parameters", "Parameters", parameters
        cellwise = {"full", "quasi-symmetry", "symmetry"} & set(self.spec.plan.patterns)
        if cellwise and self.reading.included.size <= 100 * MOST_INVERTED:
            heading = "Pattern (centred with marginal weights)"
            yield "pattern", heading, self.patterns.surface("pattern", "marginal")

    def own_cautions(self) -> Iterable[Caution]:
        found = list(super().own_cautions())
        found += [(DataWarning, message) for message in self.spec.cautions]
        if self.spec.plan.phi_by_dimension and self.reading.ambiguous:
            message = (
                "With five levels and no diagonal, three different sets of equal scores in two "
                "dimensions give the same fit, so the scores and phi are not identified, and are "
                "NaN. Use one dimension, unequal scores or the diagonal cells."
            )
            found.append((InferenceWarning, message))
        plan = self.spec.plan
        if "rc" in (*plan.patterns, *plan.baseline) and any(self.reading.several_roots):
            message = (
                "The scores use up all the odds ratios that tell about them, as with four levels "
                "and no diagonal, so different sets of scores can give the same fit. They and the "
                "other parameters are NaN. Use more levels or cells, fewer terms, or fixed scores."
            )
            found.append((InferenceWarning, message))
        return found

    @cached_property
    def weakness(self) -> str:
        if self.reading.model.size <= MOST_INVERTED:
            for key, _, measure in self.measures():
                if key == "intrinsic_association":
                    return weak_dimensions(self, self.reading, measure, bool(self.strengths))
        return ""

    def lost_parameters(self) -> str:
        return f"{empty_parts(self.reading)}Estimates that rest on these cells alone are NaN."
