"""Design-based variances through the survey package."""

import numpy as np

from pyloglin.algebra.estimates import Covariance, Parameters
from pyloglin.algebra.replicates import Refits, Resampled
from pyloglin.algebra.sandwich import SandwichCovariance
from pyloglin.arrays import Floats, Mask
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.fitting.spec import Spec
from pyloglin.models.loglinear.spec import HierarchicalSpec
from pyloglin.survey.plan import Survey
from pyloglin.survey.resampling import Draws
from pyloglin.survey.sampling import Sampling, Stage
from rcompat.bridge import session
from rcompat.engine import general

_PACKAGES = ["survey"]


def describe_stage(stage: Stage) -> dict[str, object]:
    strata = stage.strata[stage.units]
    with np.errstate(divide="ignore"):
        population = np.bincount(stage.strata) / stage.fractions
    return {
        "unit": stage.units + 1,
        "stratum": strata + 1,
        "population": population[strata],
        "reached": stage.reach[strata] > 0,
    }


def _given(survey: Survey, sampling: Sampling) -> dict[str, object] | None:
    """The replicates that R cannot make itself."""
    if survey.variance == "bootstrap":  # the same draws, so that a seed means one thing
        draws = Draws(sampling, survey.replicates, survey.seed)
        by_unit = np.column_stack([draws.multipliers(at) for at in range(survey.replicates)])
        multipliers = by_unit[sampling.stages[0].units]
        return {"multipliers": multipliers, "factors": draws.factors, "mse": True}
    if (supplied := sampling.supplied) is None:
        return None
    weights = np.where(sampling.weights > 0, sampling.weights, np.inf)[:, None]
    multipliers = supplied.weights / weights
    return {"multipliers": multipliers, "factors": supplied.factors, "mse": supplied.mse}


def _sample(survey: Survey) -> dict[str, object]:
    """The sample as survey.R takes it. Positions count from 1."""
    sampling = survey.sampling
    assert sampling is not None
    # R can take a unit's sum of weights for a record, so long as nothing else is asked of it.
    if survey.powers != (1,) or (sampling.stages[-1:] and sampling.stages[-1].copies is not None):
        sampling.need_records("Without psu, or with this estimator, the R engine")
    return {
        "weights": sampling.weights,
        "stages": [describe_stage(stage) for stage in sampling.stages],
        "given": _given(survey, sampling),
        "jackknife": survey.variance == "jackknife",
        "lonely": sampling.lonely,
        "places": survey.places + 1,
        "of_table": survey.of_table,
        "size": survey.size,
        "prior": survey.prior.astype(float),
        "estimator": survey.estimator,
        "power": survey.powers[0],
    }


def variance(survey: Survey, columns: Floats) -> Floats:
    if not columns.size:
        return np.zeros((columns.shape[1],) * 2)
    arguments = {"sample": _sample(survey), "columns": np.asarray(columns, dtype=float)}
    return np.asarray(session.call("survey_totals", packages=_PACKAGES, **arguments).value)


def _suits_svyloglin(spec: HierarchicalSpec, survey: Survey) -> bool:
    """It needs the plain estimator, every variable in the model, and records in every cell."""
    named = {axis for margin in spec.margins for axis in margin}
    whole = len(named) == len(spec.table.shape) > 1 and min(spec.table.shape) > 1
    plain = survey.powers == (1,) and spec.start is None and (spec.prior == 1).all()
    assert survey.sampling is not None
    plain = plain and survey.sampling.lonely != "average" and not survey.sampling.adjusts_later
    return bool(whole and plain and spec.response.all() and spec.response.size <= 500)


def linearized(spec: Spec, fit: Parameters, rows: Mask) -> Covariance:
    assert spec.survey is not None
    arguments: dict[str, object] = {"values": fit.values, "sample": _sample(spec.survey)}
    if isinstance(spec, HierarchicalSpec) and _suits_svyloglin(spec, spec.survey):
        shape, function = spec.table.shape, "survey_loglin"
        arguments["codes"] = np.indices(shape).reshape(len(shape), -1).T
        arguments["margins"] = [np.array(margin) + 1 for margin in spec.margins if margin]
    else:
        function, arguments["rows"] = "survey_scores", rows
    described = general.describe(spec.general)
    reply = session.call(function, packages=_PACKAGES, described=described, **arguments)
    return SandwichCovariance(fit.covariance, reply.value, spec.survey.rounding)


def resample(spec: GeneralSpec, fit: Parameters, rows: Mask) -> Resampled:
    assert spec.survey is not None
    arguments = {"values": fit.values, "rows": rows, "sample": _sample(spec.survey)}
    described = general.describe(spec)
    found = session.call(
        "survey_refits", packages=_PACKAGES, described=described, **arguments
    ).value
    return Resampled(Refits(found["values"], found["boundary"]), found["factors"], found["empty"])
