"""A weighted Stata file, with a date and text cohorts in random order, gives R's UNIDIFF trend.

The expected values are from gnm and survey, by cohort_trend.R.
"""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from pyloglin.cli.main import main

# As text, "before 1935" would sort last.
COHORTS = ["before 1935", "1935-44", "1945-54", "1955-64", "1965-74"]
CLASSES = ["service", "intermediate", "working"]
TREND = ["--layer-formula", "~ as.numeric(cohort)"]
CLUSTERS = ["--strata", "stratum", "--psu", "psu"]
CONSTANT, LINEAR, FREE = 40.6723847, 12.3474730, 9.7049664


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    people = pd.read_csv(Path(__file__).with_name("cohort_trend.csv"))
    people = people.sample(frac=1, random_state=1)
    people["cohort"] = np.take(COHORTS, people["cohort"] - 1)
    for name in ("origin", "class"):
        people[name] = np.take(CLASSES, people[name] - 1)
    people["interview"] = pd.Timestamp("2005-03-01") + pd.to_timedelta(people["psu"], "D")
    path = tmp_path_factory.mktemp("trend") / "survey.dta"
    people = people.rename(columns={"class": "destination"})
    people.to_stata(path, write_index=False, convert_dates={"interview": "td"})
    return path


def run(survey, *options):
    model = ["origin", "destination", "--layer", "cohort", "--weights", "weight"]
    return CliRunner().invoke(main, ["association", str(survey), *model, *options])


def unidiff(survey, *options):
    result = run(survey, "--layer-effect", "multiplicative", "--format", "csv", *options)
    assert (result.exit_code, result.stderr) == (0, "")
    return pd.read_csv(io.StringIO(result.stdout))


@pytest.mark.parametrize(
    ("design", "se", "pvalue"), [([], 0.01194796, 6.226284e-7), (CLUSTERS, 0.01181908, 1.325287e-6)]
)
def test_the_trend_and_its_test(survey, engine, design, se, pvalue):
    found = unidiff(survey, *TREND, *design, "--engine", engine)
    assert found.query("quantity == 'phi'")["level"].tolist() == COHORTS
    slope = found.set_index("term").loc["as.numeric(cohort)", ["estimate", "se", "pvalue"]]
    assert slope.tolist() == pytest.approx([-0.05974238, se, pvalue], rel=1e-4)


@pytest.mark.parametrize(
    ("options", "deviances", "df", "design_effect", "pvalue"),
    [
        (TREND, [CONSTANT, LINEAR, FREE], [1, 3], 1.187793, 1.126044e-6),
        ([], [CONSTANT, FREE], [4], 1.181679, 2.934315e-5),
        (TREND + CLUSTERS, [CONSTANT, LINEAR, FREE], [1, 3], 1.162306, 2.228226e-6),
        (CLUSTERS, [CONSTANT, FREE], [4], 1.221584, 7.379748e-5),
    ],
)
def test_the_test_of_constant_association(survey, options, deviances, df, design_effect, pvalue):
    found = unidiff(survey, "--test-layers", *options)
    assert found["deviance"].tolist() == pytest.approx(deviances, rel=1e-7)
    assert found["delta_df"][1:].tolist() == df
    # The script takes the smaller model's directions at the larger's estimates, and pyloglin at its
    # own. The two agree only asymptotically. With no correction, log p would be 18% further out.
    assert found["design_effect"][1] == pytest.approx(design_effect, rel=0.03)
    assert np.log(found["delta_pvalue"][1]) == pytest.approx(np.log(pvalue), rel=0.03)


def test_the_summary_shows_the_scores_and_the_test(survey):
    text = run(survey, "--layer-effect", "multiplicative", *TREND).stdout
    assert "before 1935 = 1, 1935-44 = 2" in text
    assert "as.numeric(cohort) -0.0597 0.0119 -5.0002 6.23e-07" in " ".join(text.split())


def test_scores_for_words_warn_until_their_order_is_given(survey):
    uniform = ["--layer-effect", "uniform", "--test-layers"]
    assert "--levels" in run(survey, *uniform).stderr
    order = ["--levels", f"origin={','.join(CLASSES)}"]
    stated = run(survey, *uniform, *order, "--row-scores", "1,2,4")
    assert (stated.exit_code, stated.stderr) == (0, "")


def test_structural_zeros_by_label_need_no_order(survey):
    result = run(survey, "--structural-zero", "origin=service,destination=working")
    assert (result.exit_code, "order" in result.stderr) == (0, False)


@pytest.mark.parametrize(
    "options", [[], ["--layer-effect", "homogeneous"], ["--layer-effect", "uniform", "--grid"]]
)
def test_testing_layers_needs_one_layer_effect(survey, options):
    result = run(survey, "--test-layers", *options)
    assert result.exit_code == 2
    assert "Give one --layer-effect" in result.stderr
