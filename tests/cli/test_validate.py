"""`pyloglin validate` passes on the papers, and fails when a figure or an engine is wrong."""

import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from pyloglin.cli.main import main
from pyloglin.cli.validate import PAPERS
from pyloglin.errors import DataWarning, EngineError
from pyloglin.validation import smith
from rcompat.engine import methods as r_engine


def validate(*arguments):
    return CliRunner().invoke(main, ["validate", *arguments])


def test_every_paper_is_reproduced():
    result = validate("--engine", "native", "--format", "json")
    report = json.loads(result.stdout)
    assert (result.exit_code, report["agrees"], report["figures"]) == (0, True, 617)
    assert len(report["papers"]) == len(PAPERS) == 5
    assert "Hazelrigg" in report["papers"][1]["notes"][0]


@pytest.mark.r
def test_r_is_used_where_it_works():
    result = validate("smith")
    assert result.exit_code == 0
    assert (
        "R vs native" in result.stdout and "96 of 96 figures agree (native and r)" in result.stdout
    )


def test_a_wrong_figure_fails(monkeypatch):
    printed = smith.printed_tables("smith")
    printed["Pseudocounts k"] = printed["Pseudocounts k"].replace(14.68, 14.69)
    monkeypatch.setattr(smith, "printed_tables", lambda paper: printed)
    result = validate("smith", "--engine", "native")
    assert result.exit_code == 1
    assert result.stdout.count("DISAGREES") == 1 and "95 of 96" in result.stdout


@pytest.mark.parametrize("style", ["text", "json"])
@pytest.mark.parametrize("factor", [1 + 1e-5, np.nan])
def test_engines_that_differ_fail(factor, style, monkeypatch):
    with pytest.warns(DataWarning):
        last = list(smith.reproduce("native"))[-1]
    found = {
        "native": last,
        "r": replace(last, computed=np.multiply(last.computed, [factor, 1, 1])),
    }
    monkeypatch.setattr(smith, "reproduce", lambda engine: [found[engine]])
    result = validate("smith", "--engine", "both", "--format", style)
    assert result.exit_code == 1 and "Figures that disagree: 1" in result.output


def test_without_r(monkeypatch):
    def absent(spec):
        raise EngineError("R was not found.")

    monkeypatch.setattr(r_engine, "estimate", absent)
    result = validate("smith", "--all")
    assert result.exit_code == 0 and "R was not run. R was not found." in result.stdout
    assert result.stdout.count(" ok\n") == 96
    assert validate("xie", "--engine", "both").exit_code == 1
