"""Every result remembers its call, and the call gives the result again."""

import numpy as np
import pytest

import pyloglin as ll
from pyloglin.fitting.call import Call
from pyloglin.models.loglinear.spec import hierarchical_spec
from pyloglin.results.fit import fit_model
from tests.properties.specimens import design, records, survey_table, table

pytestmark = pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")

RESULTS = {
    "loglin": lambda: ll.loglin(table(), iter([["c"], ["o", "d"]]), add=0.5),
    "survey": lambda: ll.loglin(survey_table(), "{c}{o,d}", variance="jackknife"),
    "updated loglin": lambda: ll.loglin(table(), "{c}{o,d}").update("~ . + c:o", add=1),
    "unidiff": lambda: ll.unidiff(table(), "o", "d", "c", diagonal="exclude"),
    "gnm": lambda: ll.gnm("y ~ x + o", design(), subset="c > 1930"),
    "updated gnm": lambda: ll.gnm("y ~ x + o", records(), constrain=[2]).update(". ~ . - x"),
    "diagonal": lambda: ll.diagonal_reference(records(), "y", "o", "d", covariates=["x"]),
    "standardized": lambda: ll.standardize(table(), {"o": "equal"}, total=100),
    "shrunk": lambda: ll.shrink(table(), "constant"),
}


@pytest.mark.parametrize("name", RESULTS)
def test_the_call_gives_the_result_again(name):
    result = RESULTS[name]()
    again = getattr(ll, result.call.function)(**result.call.arguments)
    for key, quantity in result.identified().items():
        np.testing.assert_allclose(again.identified()[key].values, quantity.values, rtol=1e-12)


def test_the_call_keeps_the_data_as_they_were_given():
    frame = records().copy()
    covariates = ["x"]
    fit = ll.diagonal_reference(frame, "y", "o", "d", covariates=covariates)
    frame.loc[:, "y"] = 0.0
    covariates.append("w")
    assert fit.call.arguments["data"].equals(records())
    assert fit.update().deviance == fit.deviance


def test_a_call_prints_without_its_data():
    text = repr(ll.loglin(table(), "{c}{o,d}", add=0.5).call)
    assert text.startswith("loglin(table=<Table>, model='{c}{o,d}', add=0.5, ")


def test_a_new_model_refuses_a_survey_that_it_has_not_allowed_for():
    class NaiveFit(ll.LoglinFit):
        _specify = staticmethod(lambda call: hierarchical_spec(call["table"], "{c}{o}{d}"))

    with pytest.raises(ll.ModelError, match="naive takes no survey"):
        fit_model(NaiveFit, Call("naive", {"table": survey_table()}), "native", None)
