"""What an error or a warning advises can be done, and works."""

import ast
import inspect
import re
import warnings
from functools import cache, partial
from pathlib import Path

import pytest

import pyloglin as ll
from tests.properties.option_calls import public_functions
from tests.properties.specimens import design, records, replicate_design, survey_table, table

ROOT = Path(__file__).parent.parent
KEYWORD = re.compile(r"(?<![\w.-])([a-z_]{3,})=(?!=)")


@cache
def library_texts():
    """The sentences in the library's source, with the parts that are filled in left out."""
    texts = []
    for path in (ROOT / "pyloglin").rglob("*.py"):
        if path.parent.name in ("cli", "display", "validation"):
            continue
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        constants = (n for n in nodes if isinstance(n, ast.Constant) and n not in docstrings)
        texts += [n.value for n in constants if isinstance(n.value, str) and " " in n.value]
    return texts


def test_messages_name_only_arguments_that_exist():
    functions = public_functions().values()
    known = {name for function in functions for name in inspect.signature(function).parameters}
    of_other_languages = {"raw", "inst", "drop", "charset"}
    named = {name for text in library_texts() for name in KEYWORD.findall(text)}
    assert named - known - of_other_languages == set()


def said(call, **options):
    """The error of a call, or else its warnings about errors and tests."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            call(**options)
        except ll.PyloglinError as error:
            return str(error)
    return " ".join(str(each.message) for each in caught if each.category is ll.InferenceWarning)


def fitting(model, data):
    return {
        "loglin": partial(ll.loglin, data, "{c}{o,d}"),
        "association": partial(ll.association, data, "o", "d", pattern="uniform"),
        "gnm": partial(ll.gnm, "y ~ x", data),
        "diagonal": partial(ll.diagonal_reference, data, "y", "o", "d"),
    }[model]


@pytest.mark.parametrize(
    ("model", "data"),
    [("loglin", table), ("association", table), ("gnm", records), ("diagonal", records)],
)
def test_data_that_are_no_survey_are_pointed_to_what_the_model_has(model, data):
    call = fitting(model, data())
    message = said(call, variance="jackknife")
    for method in ("robust", "bootstrap"):
        assert (f"{method}()" in message) == hasattr(call(), method)
    survey = survey_table() if ".table(" in message else design()
    assert fitting(model, survey)(variance="jackknife").converged


SURVEYS = {
    "loglin": survey_table,
    "association": lambda: replicate_design().table(["o", "d"]),
    "gnm": replicate_design,
    "diagonal": design,
}


@pytest.mark.parametrize("model", SURVEYS)
@pytest.mark.parametrize(
    "options",
    [
        {"estimator": "rescaled"},
        {"estimator": "clogg-eliason"},
        {"variance": "corrected"},
        {"variance": "jackknife"},
        {"variance": "replicates"},
        {"replicates": 20},
    ],
    ids=str,
)
def test_the_estimator_or_variance_that_is_advised_suits_the_survey(model, options):
    call = fitting(model, SURVEYS[model]())
    sentences = re.split(r"(?<=\.) ", said(call, **options))
    for sentence in sentences[1:]:
        advised = dict(re.findall(r"(estimator|variance)='([a-z-]+)'", sentence))
        if advised:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ll.InferenceWarning)
                assert call(**options | advised).se.max() > 0


def test_a_pair_of_tables_is_not_advised_what_needs_records():
    pair = ll.SurveyTable(table(), ll.Table(2 * table().counts, table().dims))
    with pytest.warns(ll.InferenceWarning):
        fit = ll.rc(pair, "o", "d", estimator="rescaled")
    for message in (
        said(fitting("loglin", pair), estimator="clogg-eliason"),
        said(fit.robust),
        said(pair.odds_ratios, row="o", column="d"),
    ):
        assert "records" in message
        assert not re.search(r"variance=|association\(", message)


def test_a_survey_is_pointed_to_odds_ratios_with_intervals():
    margin = survey_table().margin(["o", "d"])
    code = re.search(r"association\(.*\)", said(margin.odds_ratios))[0]
    names = {"association": ll.association, "table": margin, "row": "o", "column": "d"}
    assert eval(code, names).table["lower"].notna().all()


def test_a_design_is_pointed_to_its_table():
    assert "design.table(" in said(fitting("loglin", design()))
