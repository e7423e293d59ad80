import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

import pyloglin as ll
from pyloglin.cli.main import main

MODEL_34 = [ll.datasets.path("boston"), "{AS}{AO}{SO}{MA}{MO}", "--count", "count", "--add", "0.5"]


def fit(*arguments):
    return CliRunner().invoke(main, ["fit", *map(str, arguments)], catch_exceptions=False)


def test_boston_model_34(engine):
    result = fit(*MODEL_34, "--engine", engine)
    assert result.exit_code == 0
    assert "35.39" in result.output or "35.389" in result.output


@pytest.mark.r
def test_both_engines_print_the_crosscheck():
    result = fit(*MODEL_34, "--engine", "both")
    assert result.exit_code == 0
    assert "agree" in result.output.removeprefix(fit(*MODEL_34).output)


def test_disagreement_is_a_failure(monkeypatch):
    monkeypatch.setattr("pyloglin.crosscheck", lambda fit: SimpleNamespace(agrees=False))
    result = fit(*MODEL_34, "--engine", "both")
    assert result.exit_code == 1 and "disagree" in result.output


def test_people_are_counted_and_warnings_are_plain(tmp_path):
    path = tmp_path / "people.csv"
    rows = ["1,x,u"] * 3 + ["2,x,v", "3,y,u"] + ["4,y,v"] * 3 + ["5,,v"]
    path.write_text("\n".join(["id,A,B", *rows]))
    result = fit(path, "{A}{B}", "--variables", "A, B")
    assert result.exit_code == 0
    assert "2.09" in result.output  # G² = 12 log 1.5 + 4 log 0.5
    assert result.output.startswith("Warning: ") and ".py" not in result.output


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ([MODEL_34[0], "{AZ}", "--count", "count"], "Z"),
        ([MODEL_34[0], "{A}", "--count", "freq"], "freq"),
        ([*MODEL_34[:-1], "-1"], "add"),
        (["absent.csv", "{A}"], "absent.csv"),
    ],
)
def test_bad_input_gets_one_message(arguments, named):
    result = fit(*arguments)
    assert result.exit_code != 0
    assert result.output.count("Error: ") == 1 and named in result.output


def test_reader_options_and_a_console_of_plain_ascii(tmp_path):
    path = tmp_path / "people.txt"
    lines = ["Simulated", "Płeć\tb\tn", "ż\tu\t1,5", "ż\tv\t2", "m\tu\t3", "m\tv\t4", "brak\tv\t7"]
    path.write_bytes("\n".join(lines).encode("cp1250"))
    options = "--count n --sep tab --decimal , --encoding cp1250 --header 2 --missing brak"
    arguments = ["fit", str(path), "{Płeć}{b}", *options.split()]
    result = CliRunner(charset="latin-1").invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0 and "10.5" in result.output and r"P\u0142e\u0107" in result.output
    command = [sys.executable, "-m", "pyloglin", *arguments]
    run = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True
    )
    assert run.returncode == 0 and b"10.5" in run.stdout
