"""A quick run of `python -m simulation`, and proof that it can fail."""

from dataclasses import replace

import pytest
from click.testing import CliRunner

from pyloglin.inference import few_units, rao_scott
from simulation.__main__ import main
from simulation.studies import STUDIES
from simulation.study import Outcome, run
from simulation.verdict import Tally, Verdict

# With so few runs, a share is out of range only if chance would give it less often than this.
LUCK = 0.01
BY_NAME = {f"{study.family}, {study.situation}": study for study in STUDIES}
OF_UNEQUAL_CLUSTERS = "Survey tables, two-way, 15 unequal", "Wald F, linearization"
OF_MANY_CLUSTERS = "Survey tables, two-way, 60 clusters", "Rao-Scott F, linearization"


def tally(name, method, runs=100):
    study = BY_NAME[name]
    (chosen,) = (each for each in study.methods if each.name == method)
    return Tally.of(run(replace(study, methods=[chosen]), 1, range(runs)))


@pytest.mark.parametrize("name", [name for name in BY_NAME if "sparse" not in name])
def test_every_method_runs_under_a_name_of_its_own(name):
    methods = BY_NAME[name].methods
    found = {outcome.method for outcome in run(BY_NAME[name], 0, range(1, 2))}
    assert len(found) == len(methods)


@pytest.mark.parametrize(
    ("name", "method", "verdict"),
    [
        ("Log-linear models, 4 x 4 x 3, dense", "Test of fit", Verdict.HOLDS),
        ("Log-linear models, 4 x 4 x 3, very sparse", "Test of fit", Verdict.WARNS),
        ("Log-linear models, 4 x 4 x 3, dense", "Coefficient, `robust`", Verdict.WARNS),
        ("Layer effects, 5 x 5 x 3, dense", "Phi", Verdict.HOLDS),
        (*OF_MANY_CLUSTERS, Verdict.HOLDS),
        (*OF_UNEQUAL_CLUSTERS, Verdict.WARNS),
        ("Survey tables, two-way, sparse", "Rao-Scott F, linearization", Verdict.HOLDS),
        ("Survey records, 15 unequal", "t of x, jackknife", Verdict.HOLDS),
    ],
)
def test_a_method_holds_or_warns(name, method, verdict):
    assert tally(name, method).verdict(LUCK) is verdict


def test_a_lost_warning_is_noticed(monkeypatch):
    monkeypatch.setattr(few_units.Units, "support", lambda *_: few_units.AMPLE)
    assert tally(*OF_UNEQUAL_CLUSTERS, runs=40).verdict(LUCK) is Verdict.UNEXPLAINED


@pytest.mark.parametrize("factor", [0.4, 20])
def test_wrong_design_effects_are_noticed_by_size_or_by_power(factor, monkeypatch):
    ratios = rao_scott._ratios
    monkeypatch.setattr(rao_scott, "_ratios", lambda *variances: factor * ratios(*variances))
    monkeypatch.setattr(rao_scott.DesignTest, "doubt", "")
    assert tally(*OF_MANY_CLUSTERS, runs=60).verdict(LUCK) is Verdict.UNEXPLAINED


@pytest.mark.parametrize(
    ("silent", "warned", "verdict"),
    [  # how many reject, and out of how many
        ((50, 1000), (0, 0), Verdict.HOLDS),
        ((91, 1000), (0, 0), Verdict.UNEXPLAINED),
        ((19, 1000), (0, 0), Verdict.UNEXPLAINED),
        ((0, 100), (300, 900), Verdict.WARNS),
        ((25, 500), (200, 500), Verdict.WARNS),
        ((100, 500), (100, 500), Verdict.UNEXPLAINED),
    ],
)
def test_the_verdict(silent, warned, verdict):
    outcomes = [
        Outcome("", True, at < rejected, heard)
        for (rejected, total), heard in [(silent, False), (warned, True)]
        for at in range(total)
    ]
    assert Tally.of(outcomes).verdict() is verdict


def test_the_command_prints_a_table_and_refuses_an_unknown_study():
    arguments = ["--runs", "4", "--workers", "1", "--only"]
    printed = CliRunner().invoke(main, [*arguments, "homogeneity, 5 x 5, dense"]).output
    assert "| Marginal homogeneity, 5 x 5 | dense |" in printed and "| Bhapkar |" in printed
    refused = CliRunner().invoke(main, [*arguments, "nothing"])
    assert refused.exit_code == 1 and "Survey records" in refused.output
