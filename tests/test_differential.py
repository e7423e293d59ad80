"""A quick run of the differential tests, and proof that they can fail."""

from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import pyloglin as ll
from differential.__main__ import main
from differential.case import Case
from differential.families import FAMILIES, draw
from differential.verdict import Outcome, judge
from pyloglin.fitting import native
from rcompat.engine import methods as r_engine

SLOW = {"nonlinear": 3, "association": 3, "diagonal": 3, "survey": 6}
CASE = Case(ll.loglin, lambda: (ll.datasets.load("ocg1962"), "{}"))


@pytest.mark.r
@pytest.mark.parametrize("family", FAMILIES)
def test_the_engines_agree(family):
    verdicts = {seed: judge(draw(family, seed)) for seed in range(2, 2 + SLOW.get(family, 25))}
    fine = (Outcome.AGREE, Outcome.REFUSED)
    assert {seed: each for seed, each in verdicts.items() if each.outcome not in fine} == {}
    assert sum(each.outcome is Outcome.AGREE for each in verdicts.values()) > len(verdicts) / 2


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_and_a_seed_fix_the_case(family):
    first, again = ([str(draw(family, seed)) for seed in range(8)] for _ in range(2))
    assert first == again
    assert len(set(first)) > 4


def spoil(monkeypatch, engine, factor=1.0, converged=True):
    estimate = engine.estimate

    def spoiled(spec):
        found = estimate(spec)
        record = replace(found.convergence, converged=converged)
        return replace(found, deviance=found.deviance * factor, convergence=record)

    monkeypatch.setattr(engine, "estimate", spoiled)


@pytest.mark.r
@pytest.mark.parametrize(
    ("engine", "fault", "outcome"),
    [
        (native, {}, Outcome.AGREE),
        (native, {"factor": 1 + 1e-7}, Outcome.DISAGREE),
        (native, {"converged": False}, Outcome.DISAGREE),
        (r_engine, {"factor": 1.1}, Outcome.R_WORSE),
        (r_engine, {"converged": False}, Outcome.R_FAILS),
        (r_engine, {"factor": 0.9, "converged": False}, Outcome.DISAGREE),
    ],
)
def test_a_fault_is_classified(monkeypatch, engine, fault, outcome):
    spoil(monkeypatch, engine, **fault)
    assert judge(CASE).outcome is outcome


def refuse(spec):
    raise ll.ModelError("No.")


@pytest.mark.r
@pytest.mark.parametrize("fault", [refuse, lambda spec: 1 / 0, lambda spec: np.exp(1000.0)])
def test_a_lone_refusal_a_crash_or_a_stray_warning_fails_the_command(monkeypatch, fault):
    estimate = native.estimate
    monkeypatch.setattr(native, "estimate", lambda spec: (fault(spec), estimate(spec))[1])
    result = CliRunner().invoke(main, ["--cases", "1", "--seed", "3", "--family", "loglin"])
    assert result.exit_code == 1
    assert "DISAGREE: loglin 3" in result.output
    assert "| loglin | 1 | 0 | 0 | 0 | 0 | 0 | 1 |" in result.output
