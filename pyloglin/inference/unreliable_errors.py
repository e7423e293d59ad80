"""Reasons not to rely on a fit's standard errors, and on the intervals and tests from them."""

from dataclasses import replace

import numpy as np

from pyloglin.arrays import Floats
from pyloglin.errors import listing
from pyloglin.inference import few_units
from pyloglin.inference.few_units import Support, Units
from pyloglin.inference.solution import Solution
from pyloglin.survey.plan import DESIGN_BASED, Survey

# With fewer cases to a parameter, intervals missed under 2% or over 9% of the time in simulations.
_CASES_PER_PARAMETER = 5
_CASES_PER_NONLINEAR_PARAMETER = 25
# With more parameters to a row than this, it is they that shrink a sandwich, and no few rows.
_HIGH_MEAN_LEVERAGE = 0.15
# With fewer records than this, even the jackknife rejects over 9% of true hypotheses.
_HANDFUL = 6

_UNRELIABLE = "Some standard errors, intervals and tests are unreliable, because"


def of_errors(fit: Solution) -> list[str]:
    """Every reason, each as a whole warning."""
    survey = fit.spec.survey
    by_design = _of_survey_table(fit, survey) if survey and survey.of_table else []
    return _of_rows(fit) + by_design + _of_cases(fit)


def _of_cases(fit: Solution) -> list[str]:
    """If the data say too little for so many parameters."""
    doubt = few_cases(fit) or fit.weakness
    return [f"{_UNRELIABLE} {doubt}. Merge levels, or fit a simpler model."] if doubt else []


def few_cases(fit: Solution) -> str:
    """A clause if a model of counts, or of successes and failures, has too few cases."""
    spec = fit.spec
    if spec.family.name not in ("poisson", "binomial") or fit.spec.of_estimates:
        return ""
    prior = spec.prior * spec.included
    cases, kind, needed = float(prior @ spec.response), "cases", _CASES_PER_PARAMETER
    parameters = fit.estimates.rank
    if spec.survey is not None and spec.survey.of_table:
        cases = spec.survey.size
    if spec.family.name == "binomial":
        cases, kind = min(cases, prior.sum() - cases), "cases of the rarer outcome"
    if spec.of_counts and not spec.is_linear:
        needed = _CASES_PER_NONLINEAR_PARAMETER
    if spec.table is None:  # as in a conditional logit
        parameters -= spec.eliminated
    if cases >= needed * parameters:
        return ""
    return (
        f"the {kind} number {cases:,.0f}, and {parameters:,} parameters of such a model "
        f"need about {needed * parameters:,}"
    )


def _of_survey_table(fit: Solution, survey: Survey) -> list[str]:
    if survey.variance not in DESIGN_BASED or fit.spec.table is None:
        return []
    return too_small(few_units.doubt_of_table(survey, fit.spec.table.dims), survey.variance)


def too_small(doubt: str, variance: str = "") -> list[str]:
    """The whole warning, if there is a `doubt` about units. `variance` is a survey's."""
    if not doubt:
        return []
    remedy = " Compare them with those of variance='jackknife'." * (variance == "linearization")
    return [f"{_UNRELIABLE} {doubt}. The errors tend to be too small.{remedy}"]


def _of_rows(fit: Solution) -> list[str]:
    """For errors from the spread of rows: a survey's records, `robust`, or a bootstrap of rows."""
    survey = fit.spec.survey
    if survey is not None:
        if survey.of_table or survey.variance not in DESIGN_BASED or survey.sampling is None:
            return []
        units = Units.of(survey, survey.sampling)
        return too_small(_of_coefficients(fit, units, "sampling units"), survey.variance)
    if fit.clusters is not None:
        codes = fit.clusters.codes
    elif fit.bootstrap is not None and not fit.bootstrap.cases:
        codes = np.where(fit.spec.included, fit.spec.included.cumsum() - 1, -1)
    else:
        return []
    units = Units.unstratified(codes, "linearization", fit.reference.df)
    return too_small(_of_coefficients(fit, units, "rows" if units.are_records else "clusters"))


def support_of_test(fit: Solution, survey: Survey, directions: Floats) -> tuple[Support, str]:
    """What a survey's test rests on, and a clause if that is too little.

    For a model of records, the test is along some (rows, k) orthonormal `directions`.
    """
    if survey.of_table:
        return few_units.support_of_table(survey), few_units.doubt_of_table(survey)
    assert survey.sampling is not None
    units = Units.of(survey, survey.sampling)
    support = units.support(units.parts(by_record(fit, directions)).sum(axis=1))
    return support, units.doubt(support, "it")


def of_weakest_direction(fit: Solution, survey: Survey, directions: Floats) -> str:
    """The same clause for a Wald test of records, which one ill-supported direction can spoil.

    That is the direction of the record with the most influence, such as one of a rare level.
    """
    if survey.of_table or not directions.size:
        return ""
    influences = by_record(fit, directions)
    weakest = influences[np.square(influences).sum(axis=1).argmax()]
    assert survey.sampling is not None
    units = Units.of(survey, survey.sampling)
    along = influences @ weakest
    support = _as_judged(units, along).support(units.parts(along))
    if directions.shape[1] > 1:  # a jackknife is too large in some directions, and not in all
        support = support._replace(bias=min(support.bias, 1))
    return units.doubt(support, "part of the Wald test")


def _as_judged(units: Units, influences: Floats) -> Units:
    """Replicates make up for unequal clusters, but not for a level of a handful of records."""
    squares = influences**2
    is_handful = squares.sum() ** 2 < _HANDFUL * (squares @ squares)
    return replace(units, method="linearization") if is_handful else units


def by_record(fit: Solution, values: Floats) -> Floats:
    """From (rows, k) `values` in the metric of the fit's weights to each record's influence."""
    survey = fit.spec.survey
    if survey is None:
        return values
    weights = fit.spec.prior / np.where(survey.prior > 0, survey.prior, 1)
    padded = np.vstack([values * np.sqrt(weights)[:, None], np.zeros(values.shape[1])])
    return np.asarray(padded[survey.places])  # a record that is not used has the place -1


def _of_coefficients(fit: Solution, units: Units, kind: str) -> str:
    """A clause on the coefficients that rest on too few units, or else on the whole fit."""
    if fit.df_resid <= 0:
        return ""
    names = ["the fit"]
    columns = np.sqrt(fit.working[0])[:, None]
    leverages = None
    size = fit.parameters.values.size
    if max(units.codes.size, size) * size <= few_units.MOST_WORK:
        known = np.flatnonzero(fit.resolved.identified)
        names += [fit.names[at] for at in known]
        gradients = fit.resolved.gradients[known].toarray()
        moves = fit.weighted_jacobian @ fit.parameters.covariance.times(gradients.T)
        columns = np.hstack([columns, moves])
        if units.are_records:
            places = slice(None) if fit.spec.survey is None else fit.spec.survey.places
            leverages = fit.leverages()[places]
    influences = by_record(fit, columns)
    parts = units.parts(influences)
    if units.are_records and fit.spec.survey is None:
        # Robust errors are asked for where variances differ, at worst with a row's influence.
        parts *= 1 + parts / parts.mean(axis=0).clip(1e-300)
    supports = {
        name: _as_judged(units, influences[:, at]).support(parts[:, at], leverages)
        for at, name in enumerate(names)
    }
    failing = [name for name, support in supports.items() if support.is_too_little(units.df)]
    if not failing:
        return ""
    if leverages is not None and fit.estimates.rank > _HIGH_MEAN_LEVERAGE * fit.nobs:
        return f"{fit.estimates.rank:,} parameters leave too little residual in {fit.nobs:,} rows"
    subject = "the fit" if failing[0] == "the fit" else listing(failing, 4)
    return units.doubt(supports[failing[0]], subject, kind)
