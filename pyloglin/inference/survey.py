"""The errors of a fit to a survey, and what must be said about them."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from pyloglin.advice import advice
from pyloglin.algebra.replicates import ReplicateCovariance
from pyloglin.errors import Caution, DataWarning, InferenceWarning, ModelError
from pyloglin.inference.cautions import replicate_cautions
from pyloglin.inference.few_units import clustered_units
from pyloglin.inference.solution import Solution
from pyloglin.survey.plan import DESIGN_BASED, ESTIMATORS, REPLICATED, Survey

_CORRECTED_IN_CLUSTERS = (
    "variance='corrected' allows for unequal weights but not for this design's clusters, "
    "so the errors are too small. Use variance='linearization'."
)
_NO_DESIGN_DF = (
    "The records used leave the design no degrees of freedom, so errors mean little "
    "and there are no intervals or tests. Use a larger domain, or merge strata."
)
_NO_RESIDUAL_DF = (
    "The model has no residual df: it fits every record exactly, so there are no "
    "standard errors, intervals or tests. Drop terms, or merge levels."
)
_FIRST_STAGE_ONLY = (
    "Replicates vary the first stage only, and over a tenth of it was sampled, "
    "so the errors are too small. variance='linearization' uses every stage."
)
_FLAWS = {
    "unweighted": "The weights are ignored, so the estimates may be biased and the errors wrong.",
    "rescaled": "The usual errors ignore the design and are often too small.",
    "clogg-eliason": (
        "The usual Clogg-Eliason errors are too small unless weights are constant within cells "
        "(Skinner and Vallet)."
    ),
    "efficient": "The usual errors ignore strata and clusters.",
}


def sampled(solution: Solution, wanted: str) -> Survey:
    """The fit's survey, which must have its records."""
    survey = solution.spec.survey
    if survey is None or survey.sampling is None:
        remedy = advice(
            "Fit to SurveyDesign(...).table(...), or for a model of records to the design.",
            "Give those, with --weights.",
        )
        raise ModelError(f"{wanted} needs a survey's records. {remedy}")
    return survey


def difference(one: Survey | None, other: Survey | None) -> str:
    """Why fits to these cannot be compared, if they cannot."""
    if one is None or other is None:
        return "" if one is other else "one is to a survey and the other is not"
    if one.estimator != other.estimator:
        return f"their estimators are {one.estimator!r} and {other.estimator!r}"
    if not _same(one.sampling, other.sampling):
        return "their survey designs differ"
    return "" if _same(one.places, other.places) else "they use other records of the survey"


def _same(one: Any, other: Any) -> bool:
    """Equal by value, since a design that is built again or unpickled is another object."""
    if one is other:
        return True
    if is_dataclass(one) and type(one) is type(other):
        return all(_same(getattr(one, f.name), getattr(other, f.name)) for f in fields(one))
    if isinstance(one, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    return bool(np.array_equal(one, other))


def valid_errors_remedy(survey: Survey) -> str:
    """How to get errors that allow for the design, of those ways that this sample offers."""
    if survey.sampling is None:
        return "Valid errors need the survey's records."
    variance = "linearization" if survey.sampling.supplied is None else "replicates"
    remedy = f"For design-based errors, fit with estimator='pml' and variance={variance!r}."
    if survey.estimator == "clogg-eliason" and survey.variance == "model":
        return f"variance='corrected' mends that, but not clustering. {remedy}"
    return remedy


def flaw_of_usual_errors(survey: Survey) -> str:
    """What is wrong with errors that ignore the design, if this fit has those."""
    if survey.variance != "model":
        return ""
    return f"{_FLAWS[survey.estimator]} {valid_errors_remedy(survey)}"


def cautions(solution: Solution, survey: Survey) -> Iterator[Caution]:
    """What a user must hear on fitting to this survey."""
    if flaw := flaw_of_usual_errors(survey):
        yield InferenceWarning, flaw
    if survey.variance == "corrected" and clustered_units(survey) is not None:
        yield InferenceWarning, _CORRECTED_IN_CLUSTERS
    if survey.emptied:
        cells = "empty cell is" if survey.emptied == 1 else "empty cells are"
        reason = f"the estimator {survey.estimator!r} has no weight for a cell without records"
        message = f"{survey.emptied:,} {cells} treated as a structural zero, since {reason}."
        yield DataWarning, message
    if survey.variance in DESIGN_BASED and survey.df < 1:
        yield InferenceWarning, _NO_DESIGN_DF
    if solution.hides_variation:
        yield InferenceWarning, _NO_RESIDUAL_DF
    if survey.variance in REPLICATED and survey.sampling is not None:
        yield from replicate_cautions(solution.covariance)
        if len(survey.sampling.stages) > 1 and survey.sampling.stages[0].fractions.max() > 0.1:
            yield InferenceWarning, _FIRST_STAGE_ONLY


def facts(solution: Solution, survey: Survey) -> dict[str, str]:
    """The lines of a summary on the design, the estimator and the errors."""
    errors = {"model": "usual, ignoring the design", "corrected": "corrected for unequal weights"}
    method = errors.get(survey.variance, survey.variance)
    if survey.variance in REPLICATED and isinstance(solution.covariance, ReplicateCovariance):
        method += f", {solution.covariance.factors.size:,} refits"
    if survey.variance in DESIGN_BASED:
        method += f", on {survey.df:,g} design df"
    design = {} if survey.sampling is None else {"Design": str(survey.sampling)}
    return design | {"Estimator": ESTIMATORS[survey.estimator], "Errors": method}
