"""Recover the data and options of a fit that release 42bcd97 pickled, which kept no call."""

from typing import Any

import numpy as np

from pyloglin.algebra.numerics import ROUNDING
from pyloglin.arrays import Floats
from pyloglin.fitting.spec import Spec
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.table import Table


def common_options(spec: Spec) -> dict[str, Any]:
    """The options that every model takes."""
    options: dict[str, Any] = {"tol": spec.control.tol, "max_iter": spec.control.max_iter}
    if (survey := spec.survey) is not None:
        options |= {"estimator": survey.estimator, "variance": survey.variance}
        if survey.variance == "bootstrap":
            options |= {"replicates": survey.replicates, "seed": survey.seed}
    return options


def observed_table(spec: Spec) -> Table:
    """The table before a constant was added to it, or a survey's weights were scaled."""
    table = spec.table
    survey = spec.survey
    assert table is not None
    if survey is None:
        counts = table.counts - spec.added * spec.included.reshape(table.shape)
        return table._adjust(_whole(counts) if spec.added else counts, table._adjusted)
    if survey.sampling is not None:
        records = survey.sums(0).reshape(table.shape)
        observed = SurveyTable._of_records(table._plain(records), survey.sampling, survey.places)
    elif survey.estimator == "clogg-eliason":  # whose cell weights are records over counts
        records = (spec.response * spec.prior).reshape(table.shape)
        records = np.where(records > 0, _whole(records), table.counts)
        observed = SurveyTable(table._plain(records), table)
    else:  # only one of the pair of tables was kept
        return table
    if survey.emptied:  # the estimator declared these, and not the user
        return observed._with_zeros(~spec.included.reshape(table.shape) & (records > 0))
    return observed


def _whole(counts: Floats) -> Floats:
    """Take the rounding error out of counts that were whole numbers."""
    whole = counts.round()
    return np.where(np.isclose(counts, whole, rtol=ROUNDING, atol=0), whole, counts)
