"""Columns that are no replicates stay out of a design's replicate weights."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import pyloglin as ll
from pyloglin.cli.main import main

RNG = np.random.default_rng(0)
WEIGHTS = RNG.uniform(50, 400, 300)
Y = RNG.normal(size=300)
FACTORS = RNG.choice([1, 1, 0.293, 1.707], (300, 40))
NAMES = [f"REPWTP{number}" for number in range(1, 41)]
PEOPLE = pd.DataFrame(WEIGHTS[:, None] * FACTORS, columns=NAMES).assign(w=WEIGHTS, y=Y)
# The standard error of a mean by successive difference replication, from its definition.
MEANS = np.array([np.average(Y, weights=PEOPLE[name]) for name in NAMES])
ERROR = np.sqrt(4 / 40 * np.sum((MEANS - np.average(Y, weights=WEIGHTS)) ** 2))


def error(frame, replicates, weights="w", **options):
    options = {"replicate_type": "sdr"} | options
    design = ll.SurveyDesign(frame, weights=weights, replicate_weights=replicates, **options)
    return ll.gnm("y ~ 1", design).se.iloc[0]


@pytest.mark.parametrize(
    ("name", "values", "weights"),
    [
        ("REPWTP", 1, "w"),
        ("REPWTP_FLAG", "yes", "w"),
        ("REPWTP", WEIGHTS, "REPWTP"),
        ("REPWTP", WEIGHTS, WEIGHTS),
        ("REPWTP0", WEIGHTS, "w"),
    ],
)
def test_a_pattern_leaves_out_a_flag_and_the_full_weight(name, values, weights):
    with pytest.warns(ll.DataWarning, match=f"also matches '{name}'"):
        assert error(PEOPLE.assign(**{name: values}), "REPWTP", weights) == pytest.approx(ERROR)


def test_the_command_line_leaves_out_a_flag(tmp_path):
    PEOPLE.assign(REPWTP=1).to_csv(file := tmp_path / "people.csv", index=False)
    design = ["--weights", "w", "--replicate-weights", "repwtp", "--replicate-type", "sdr"]
    result = CliRunner().invoke(main, ["gnm", str(file), "y ~ 1", *design])
    assert "also matches 'repwtp'" in result.stderr.lower()
    assert f"{ERROR:.4f}" in result.stdout


@pytest.mark.parametrize("values", [1, WEIGHTS, FACTORS[:, 0], 100 * WEIGHTS])
def test_a_listed_column_that_is_no_replicate_is_refused(values):
    frame = PEOPLE.assign(REPWTP=values)
    for given in (["REPWTP", *NAMES], frame.filter(like="REPWTP")):
        with pytest.raises(ll.DataError, match="'REPWTP'"):
            error(frame, given)


@pytest.mark.parametrize("weights", [WEIGHTS, WEIGHTS / WEIGHTS.mean()])
def test_multipliers_are_refused_whatever_the_scale_of_the_weights(weights):
    with pytest.raises(ll.DataError, match="multipliers"):
        error(PEOPLE, FACTORS, weights)
    assert error(PEOPLE, FACTORS * weights[:, None], weights) == pytest.approx(ERROR)


def test_two_series_of_replicates_warn():
    with pytest.warns(ll.DataWarning, match="2 series.*REPWT1, REPWTP1"):
        error(PEOPLE.assign(REPWT1=PEOPLE.REPWTP1, REPWT2=PEOPLE.REPWTP2), "REPWT")


def test_scales_are_matched_to_replicates_by_name():
    scale = pd.Series(np.linspace(0, 1, 40), NAMES)
    expected = np.sqrt(scale @ (MEANS - np.average(Y, weights=WEIGHTS)) ** 2)
    found = error(PEOPLE, NAMES, replicate_type="other", scale=scale[::-1])
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("sizes", [(290, 10), (285, 10, 5), (200, 50, 30, 10, 5, 5)])
def test_replicates_of_few_unequal_clusters_are_accepted(sizes):
    count = len(sizes)
    clusters = np.repeat(np.arange(count), sizes)
    draws = np.random.default_rng(1).multinomial(count - 1, [1 / count] * count, 101).T
    for times in (1 - np.eye(count), draws):
        replicates = WEIGHTS[:, None] * times[clusters] * count / (count - 1)
        options = {"replicate_weights": replicates, "replicate_type": "other", "scale": 1}
        assert len(ll.SurveyDesign(PEOPLE, weights="w", **options)) == 300
