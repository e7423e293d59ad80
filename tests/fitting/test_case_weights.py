"""Sampling weights are told from precisions and trials, and called by the name that was given."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import pyloglin as ll
from pyloglin.cli.main import main

RNG = np.random.default_rng(0)
PEOPLE = pd.DataFrame({"x": RNG.normal(size=300), "y": RNG.normal(size=300)})
PEOPLE["ill"] = (RNG.random(300) < 0.3).astype(int)
GROSSING = RNG.uniform(5_000, 90_000, 300)


@pytest.mark.parametrize(
    ("outcome", "family", "name", "weights"),
    [
        ("ill", "gaussian", "WTMEC2YR", GROSSING),
        ("ill", "quasibinomial", "WTMEC2YR", GROSSING),
        ("ill", "gaussian", "v12", GROSSING / GROSSING.mean()),
        ("y", "gaussian", "WTMEC2YR", GROSSING),
        ("y", "gaussian", "PWGTP", GROSSING.round()),
        ("y", "gaussian", "anweight", GROSSING / GROSSING.mean()),
        ("y", "gaussian", "weight", GROSSING),
    ],
)
def test_sampling_weights_warn_under_the_name_given(outcome, family, name, weights):
    frame = PEOPLE.assign(fweight=weights, wt=weights, **{name: weights})
    for given in (name, frame[name], f"{name} * 2"):
        with pytest.warns(ll.DataWarning, match=f"'{name}' looks like sampling weights"):
            ll.gnm(f"{outcome} ~ x", frame, family=family, weights=given)
    meant = ll.gnm(f"{outcome} ~ x", frame, family=family, weights="fweight")
    assert "sampling weights" not in meant.summary()


@pytest.mark.parametrize("name", ["w", "weight", "inv_var_wt", "precision"])
@pytest.mark.parametrize("unit", [1, 0.01])
def test_precisions_do_not_warn(name, unit):
    deviations = unit * np.linspace(0.5, 3, 300)
    frame = PEOPLE.assign(y=PEOPLE.y * deviations, **{name: deviations**-2})
    assert "sampling weights" not in ll.gnm("y ~ x", frame, weights=name).summary()


def test_trials_and_the_precisions_of_a_linear_probability_model_do_not_warn():
    chance = np.linspace(0.1, 0.6, 300)
    frame = PEOPLE.assign(w=1 / (chance * (1 - chance)), wt=np.arange(200, 500))
    frame["share"] = np.random.default_rng(1).binomial(frame.wt, chance) / frame.wt
    linear = ll.gnm("ill ~ x", frame, weights="w")
    grouped = ll.gnm("share ~ x", frame, weights="wt", family="quasibinomial")
    assert "sampling weights" not in linear.summary() + grouped.summary()


def test_the_command_line_advises_in_its_own_words(tmp_path):
    PEOPLE.assign(pw=GROSSING).to_csv(file := tmp_path / "people.csv", index=False)
    result = CliRunner().invoke(main, ["gnm", str(file), "y ~ x", "--case-weights", "pw"])
    assert result.stderr.count("--weights pw") == 1
    assert "SurveyDesign" not in result.output
