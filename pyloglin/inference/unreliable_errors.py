"""Reasons not to rely on a fit's standard errors, or on the intervals and tests from them."""

import numpy as np

from pyloglin.algebra.numerics import TINY
from pyloglin.arrays import Floats
from pyloglin.errors import listing
from pyloglin.inference.few_units import MOST_WORK, Units, doubt_of_table
from pyloglin.inference.solution import Solution
from pyloglin.survey.plan import DESIGN_BASED

# With fewer cases to a parameter, intervals missed under 2% or over 9% of the time in simulations.
_CASES_PER_PARAMETER = 5
_CASES_PER_NONLINEAR_PARAMETER = 25
# With more parameters to a row than this, they are what shrinks a sandwich, and not a few rows.
_HIGH_MEAN_LEVERAGE = 0.15

_UNRELIABLE = "Some standard errors, intervals and tests are unreliable, because"


def doubts_of_errors(solution: Solution) -> list[str]:
    """Every reason, each as a whole warning."""
    survey = solution.spec.survey
    doubts = too_small(_few_units(solution), survey.variance if survey else "")
    if doubt := few_cases(solution) or solution.weakness:
        doubts.append(f"{_UNRELIABLE} {doubt}. Merge levels, or fit a simpler model.")
    return doubts


def too_small(doubt: str, variance: str = "") -> list[str]:
    """The whole warning, if there is a `doubt` about units. `variance` is a survey's method."""
    remedy = " Compare them with those of variance='jackknife'." * (variance == "linearization")
    return [f"{_UNRELIABLE} {doubt}. The errors tend to be too small.{remedy}"] if doubt else []


def few_cases(solution: Solution) -> str:
    """A clause if a model of counts, or of successes and failures, has too few cases."""
    spec = solution.spec
    if spec.family.name not in ("poisson", "binomial") or spec.of_estimates:
        return ""
    kind = "cases"
    cases = spec.survey.size if spec.survey and spec.survey.of_table else spec.prior @ spec.response
    if spec.family.name == "binomial":
        kind = "cases of the rarer outcome"
        cases = min(cases, spec.prior.sum() - cases)
    parameters = solution.estimates.rank
    if spec.table is None:  # as in a conditional logit
        parameters -= spec.eliminated
    is_nonlinear = spec.of_counts and not spec.is_linear
    needed = parameters * (_CASES_PER_NONLINEAR_PARAMETER if is_nonlinear else _CASES_PER_PARAMETER)
    if cases >= needed:
        return ""
    return (
        f"the {kind} number {cases:,.0f}, and {parameters:,} parameters of such a model "
        f"need about {needed:,}"
    )


def _few_units(solution: Solution) -> str:
    """A clause if errors from the spread of sampling units, clusters or rows rest on too few."""
    spec = solution.spec
    if spec.survey is not None and spec.survey.variance in DESIGN_BASED:
        if spec.survey.of_table and spec.table is not None:
            return doubt_of_table(spec.survey, spec.table.dims)
        return _of_coefficients(solution, Units.of(spec.survey), "sampling units")
    if solution.clusters is not None:
        codes = solution.clusters.codes
    elif solution.bootstrap is not None and not solution.bootstrap.cases:
        codes = np.where(spec.included, spec.included.cumsum() - 1, -1)
    else:
        return ""
    units = Units.unstratified(codes, solution.reference.df)
    return _of_coefficients(solution, units, "rows" if units.are_records else "clusters")


def by_record(solution: Solution, values: Floats) -> Floats:
    """Each record's influences, from (rows, k) `values` scaled by the root working weights."""
    survey = solution.spec.survey
    if survey is None:
        return values
    weights = solution.spec.prior / np.where(survey.prior > 0, survey.prior, 1)
    padded = np.vstack([values * np.sqrt(weights)[:, None], np.zeros(values.shape[1])])
    return np.asarray(padded[survey.places])  # a record that is not used has the place -1


def _of_coefficients(solution: Solution, units: Units, kind: str) -> str:
    """A clause on the whole fit, or else on the coefficients, if they rest on too few units."""
    if solution.df_resid <= 0:
        return ""
    survey = solution.spec.survey
    names = ["the fit"]
    columns = np.sqrt(solution.working[0])[:, None]
    leverages = None
    size = solution.parameters.values.size
    if max(units.codes.size, size) * size <= MOST_WORK:
        identified = np.flatnonzero(solution.resolved.identified)
        names += [solution.names[at] for at in identified]
        gradients = solution.resolved.gradients[identified].toarray()
        by_row = solution.weighted_jacobian @ solution.parameters.covariance.times(gradients.T)
        columns = np.hstack([columns, by_row])
        if units.are_records:
            leverages = solution.leverages()[survey.places if survey else slice(None)]
    influences = by_record(solution, columns)
    parts = units.parts(influences)
    if units.are_records and survey is None:
        # Robust errors are asked for where variances differ, at worst with a row's influence.
        parts *= 1 + parts / parts.mean(axis=0).clip(TINY)
    supports = {
        name: units.for_estimate(influences[:, at]).support(parts[:, at], leverages)
        for at, name in enumerate(names)
    }
    failing = [name for name, support in supports.items() if support.doubt(name)]
    if not failing:
        return ""
    rank = solution.estimates.rank
    if leverages is not None and rank > _HIGH_MEAN_LEVERAGE * solution.nobs:
        return f"{rank:,} parameters leave too little residual in {solution.nobs:,} rows"
    subject = "the fit" if failing[0] == "the fit" else listing(failing, 4)
    return supports[failing[0]].doubt(subject, kind)
