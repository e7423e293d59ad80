"""Design-based variances through the survey package."""

from typing import Any

import numpy as np

from pyloglin.arrays import Floats
from pyloglin.survey.plan import Survey
from pyloglin.survey.resampling import Draws
from pyloglin.survey.sampling import Sampling, Stage
from rcompat.bridge import session


def describe_stage(stage: Stage) -> dict[str, object]:
    """A stage of sampling as R takes it, with a value for each record."""
    strata = stage.strata[stage.units]
    with np.errstate(divide="ignore"):
        population = np.bincount(stage.strata) / stage.fractions
    return {
        "unit": stage.units + 1,
        "stratum": strata + 1,
        "population": population[strata],
        "reached": stage.reach[strata] > 0,
    }


def bootstrap_draws(survey: Survey, sampling: Sampling) -> tuple[Floats, Floats]:
    """The (units, replicates) multipliers of the weights, and each replicate's factor.

    R gets the native engine's draws, so that a seed means one thing.
    """
    draws = Draws(sampling, survey.replicates, survey.seed)
    return np.column_stack(list(map(draws.multipliers, range(survey.replicates)))), draws.factors


def _replicates(survey: Survey, sampling: Sampling) -> dict[str, object] | None:
    """The replicates that R cannot make itself."""
    if survey.variance == "bootstrap":
        by_unit, factors = bootstrap_draws(survey, sampling)
        return {"multipliers": by_unit[sampling.stages[0].units], "factors": factors, "mse": True}
    if (supplied := sampling.supplied) is None:
        return None
    weights = np.where(sampling.weights > 0, sampling.weights, np.inf)
    multipliers = supplied.weights / weights[:, None]
    return {"multipliers": multipliers, "factors": supplied.factors, "mse": supplied.mse}


def call(function: str, survey: Survey | None, /, **arguments: object) -> Any:
    """Call a function of survey.R, and give it the sample too. Positions count from 1."""
    assert survey is not None and survey.sampling is not None
    sampling = survey.sampling
    # R can take a unit's sum of weights for a record, so long as nothing else is asked of it.
    if survey.powers != (1,) or (sampling.stages[-1:] and sampling.stages[-1].copies is not None):
        sampling.need_records("Without psu, or with this estimator, the R engine")
    sample = {
        "weights": sampling.weights,
        "stages": [describe_stage(stage) for stage in sampling.stages],
        "given": _replicates(survey, sampling),
        "jackknife": survey.variance == "jackknife",
        "lonely": sampling.lonely,
        "places": survey.places + 1,
        "of_table": survey.of_table,
        "size": survey.size,
        "prior": survey.prior.astype(float),
        "estimator": survey.estimator,
        "power": survey.powers[0],
    }
    return session.call(function, packages=["survey"], sample=sample, **arguments).value


def variance(survey: Survey, columns: Floats) -> Floats:
    if not columns.size:
        return np.zeros((columns.shape[1],) * 2)
    return np.asarray(call("survey_totals", survey, columns=np.asarray(columns, dtype=float)))
