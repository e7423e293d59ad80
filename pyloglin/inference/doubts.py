"""Reasons not to rely on a fit's standard errors, and on the intervals and tests from them."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pyloglin.arrays import Floats
from pyloglin.errors import listing
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.inference import few_units
from pyloglin.inference.few_units import Support, Units
from pyloglin.survey.plan import DESIGN_BASED, Survey

if TYPE_CHECKING:
    from pyloglin.results.fit import Fit
    from pyloglin.results.general import GeneralFit

# With fewer cases to a parameter, intervals missed under 2% or over 9% of the time in simulations.
_CASES_PER_PARAMETER = 5
_CASES_PER_NONLINEAR_PARAMETER = 25
# With more parameters to a row than this, it is they that shrink a sandwich, and no few rows.
_HIGH_MEAN_LEVERAGE = 0.15
# With fewer records than this, even the jackknife rejects over 9% of true hypotheses.
_HANDFUL = 6

_UNRELIABLE = "Some standard errors, intervals and tests are unreliable, because"


def of_cases(fit: "Fit") -> list[str]:
    """If the data say too little for so many parameters."""
    doubt = few_cases(fit) or fit._weakness
    return [f"{_UNRELIABLE} {doubt}. Merge levels, or fit a simpler model."] if doubt else []


def few_cases(fit: "Fit") -> str:
    """A clause if a model of counts, or of successes and failures, has too few cases."""
    spec = fit.spec
    if spec.family.name not in ("poisson", "binomial") or fit._of_estimates:
        return ""
    prior = spec.prior * spec.included
    cases, kind, needed = float(prior @ spec.response), "cases", _CASES_PER_PARAMETER
    parameters = fit.rank
    if spec.survey is not None and spec.survey.of_table:
        cases = spec.survey.size
    if spec.family.name == "binomial":
        cases, kind = min(cases, prior.sum() - cases), "cases of the rarer outcome"
    if isinstance(spec, GeneralSpec):
        if fit._of_counts and not spec.predictor.is_linear:
            needed = _CASES_PER_NONLINEAR_PARAMETER
        if spec.strata is not None and spec.table is None:  # as in a conditional logit
            parameters -= spec.predictor.size - len(spec.names)
    if cases >= needed * parameters:
        return ""
    return (
        f"the {kind} number {cases:,.0f}, and {parameters:,} parameters of such a model "
        f"need about {needed * parameters:,}"
    )


def of_survey_table(fit: "Fit", survey: Survey) -> list[str]:
    if survey.variance not in DESIGN_BASED or fit.spec.table is None:
        return []
    return too_small(few_units.doubt_of_table(survey, fit.spec.table.dims), survey.variance)


def too_small(doubt: str, variance: str = "") -> list[str]:
    """The whole warning, if there is a `doubt` about units. `variance` is a survey's."""
    if not doubt:
        return []
    remedy = " Compare them with those of variance='jackknife'." * (variance == "linearization")
    return [f"{_UNRELIABLE} {doubt}. The errors tend to be too small.{remedy}"]


def of_rows(fit: "GeneralFit") -> list[str]:
    """For errors from the spread of rows: a survey's records, `robust`, or a bootstrap of rows."""
    survey = fit.spec.survey
    if survey is not None:
        if survey.of_table or survey.variance not in DESIGN_BASED or survey.sampling is None:
            return []
        units = Units.of(survey, survey.sampling)
        return too_small(_of_coefficients(fit, units, "sampling units"), survey.variance)
    if fit._clusters is not None:
        codes = fit._clusters.codes
    elif fit._bootstrap is not None and not fit._bootstrap.cases:
        codes = np.where(fit.spec.included, fit.spec.included.cumsum() - 1, -1)
    else:
        return []
    units = Units.unstratified(codes, "linearization", fit._reference.df)
    return too_small(_of_coefficients(fit, units, "rows" if units.are_records else "clusters"))


def support_of_test(fit: "Fit", survey: Survey, directions: Floats) -> tuple[Support, str]:
    """What a survey's test rests on, and a clause if that is too little.

    For a model of records, the test is along some (rows, k) orthonormal `directions`.
    """
    if survey.of_table:
        return few_units.support_of_table(survey), few_units.doubt_of_table(survey)
    assert survey.sampling is not None
    units = Units.of(survey, survey.sampling)
    support = units.support(units.parts(by_record(fit, directions)).sum(axis=1))
    return support, units.doubt(support, "it")


def of_weakest_direction(fit: "Fit", survey: Survey, directions: Floats) -> str:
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


def by_record(fit: "Fit", values: Floats) -> Floats:
    """From (rows, k) `values` in the metric of the fit's weights to each record's influence."""
    survey = fit.spec.survey
    if survey is None:
        return values
    weights = fit.spec.prior / np.where(survey.prior > 0, survey.prior, 1)
    padded = np.vstack([values * np.sqrt(weights)[:, None], np.zeros(values.shape[1])])
    return np.asarray(padded[survey.places])  # a record that is not used has the place -1


def _of_coefficients(fit: "GeneralFit", units: Units, kind: str) -> str:
    """A clause on the coefficients that rest on too few units, or else on the whole fit."""
    if fit.df_resid <= 0:
        return ""
    names = ["the fit"]
    columns = np.sqrt(fit._working[0])[:, None]
    leverages = None
    size = fit._parameters.values.size
    if max(units.codes.size, size) * size <= few_units.MOST_WORK:
        known = np.flatnonzero(fit._resolved.identified)
        names += [fit._names[at] for at in known]
        gradients = fit._resolved.gradients[known].toarray()
        moves = fit._weighted @ fit._parameters.covariance.times(gradients.T)
        columns = np.hstack([columns, moves])
        if units.are_records:
            places = slice(None) if fit.spec.survey is None else fit.spec.survey.places
            leverages = fit._leverages()[places]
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
    if leverages is not None and fit.rank > _HIGH_MEAN_LEVERAGE * fit.nobs:
        return f"{fit.rank:,} parameters leave too little residual in {fit.nobs:,} rows"
    subject = "the fit" if failing[0] == "the fit" else listing(failing, 4)
    return units.doubt(supports[failing[0]], subject, kind)
