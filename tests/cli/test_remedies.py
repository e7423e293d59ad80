"""Advice at the command line is in flags, and works when it is pasted."""

import ast
import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import pyloglin as ll
from pyloglin.cli.main import main
from pyloglin.cli.wording import reworded
from tests.properties.specimens import records

PYTHON = re.compile(
    r"\b[a-z_]{3,}=|[a-z]\(\)|\(table|\b[a-z]+_[a-z]+\b|\.table|\.rescaled|re\.compile"
)


@pytest.fixture(autouse=True)
def in_a_folder_with_records(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    records().head(600).to_csv("r.csv", index=False)


def run(line):
    return CliRunner().invoke(main, shlex.split(line))


@pytest.mark.parametrize(
    ("command", "mistake", "advice", "mended"),
    [
        ("gnm r.csv y~x", "--variance jackknife", "--cluster", "--cluster unit"),
        ("fit r.csv {o}{d} --variables o,d --variance jackknife", "", "--psu", "--psu unit"),
        ("gnm r.csv y~x --weights w", "--robust", "--variance linearization", None),
        ("gnm r.csv y~x --weights w --replicates 20", "", "--variance bootstrap", None),
        ("gnm r.csv y~x --weights w", "--estimator efficient", "--estimator pml", None),
        ("gnm r.csv y~x --weights w", "--rho 0.5", "--rho", ""),
        ("gnm r.csv y~x", "--constrain z", "(Intercept)", "--constrain (Intercept)"),
        ("association r.csv o d --ndim 2", "", "--pattern rc", None),
        ("association r.csv o d --row-scores 1,2,3,5", "", "--row-scores", "--pattern uniform"),
        (
            "association r.csv o d --layer-effect uniform --layer-formula ~c",
            "",
            "--layer.",
            "--layer c",
        ),
        (
            "association r.csv o d --layer c --plot a.png --plot-kind layer-scores",
            "",
            "--layer-effect multiplicative",
            None,
        ),
        (
            "diagonal r.csv y o d --weight-covariates x --plot a.png",
            "--plot-kind diagonal-weights",
            "--plot-kind diagonal-profiles",
            None,
        ),
        ("diagonal r.csv y o d --all-models --covariates x", "--slopes class", "--slopes", ""),
        (
            "measures france1985 father daughter",
            "--weighted-count weighted",
            "leave out --weighted-count",
            "",
        ),
    ],
)
def test_an_error_advises_flags_that_work(command, mistake, advice, mended):
    refused = run(f"{command} {mistake}")
    assert refused.exit_code == 1
    assert advice in refused.stderr
    assert not PYTHON.search(refused.stderr)
    followed = run(f"{command} {advice if mended is None else mended}")
    assert followed.exit_code == 0, followed.stderr


def test_zeros_can_be_filled_by_shrinking_as_advised():
    warned = run("standardize boston").stderr
    assert "`pyloglin shrink`" in warned
    assert not PYTHON.search(warned)
    run("shrink boston --prior constant --output shrunk.csv")
    followed = run("standardize shrunk.csv --count count")
    assert followed.exit_code == 0
    assert "Sampling zeros" not in followed.stderr


@pytest.mark.parametrize(
    ("python", "parameter", "value"),
    [
        ("missing=['<5']", "missing", ("<5",)),
        ("missing=['n/a', 'no answer', '1,5']", "missing", ("n/a", "no answer", "1,5")),
        ("names=['home town', 'a, b']", "names", ["home town", "a, b"]),
        ("count='n (all)'", "count", "n (all)"),
        ('count="father\'s"', "count", "father's"),
        ("decimal=','", "decimal", ","),
        ("sheet='*'", "sheet", ("*",)),
    ],
)
def test_a_value_is_written_as_the_shell_and_the_option_need_it(python, parameter, value):
    command = main.commands["table"]
    typed = shlex.shlex(reworded(python, command), posix=True, punctuation_chars=True)
    typed.whitespace_split = True
    assert command.make_context("table", ["file", *typed]).params[parameter] == value


def test_the_flags_and_commands_in_the_advice_exist():
    flags = {name for command in main.commands.values() for p in command.params for name in p.opts}
    trees = (ast.parse(path.read_bytes()) for path in Path(ll.__file__).parent.rglob("*.py"))
    calls = [
        node
        for tree in trees
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "advice"
    ]
    advice = " ".join(ast.unparse(part) for call in calls for part in call.args[1:] + call.keywords)
    assert len(calls) > 30
    assert set(re.findall(r"--[a-z-]+", advice)) <= flags
    assert set(re.findall(r"`pyloglin (\w+)", advice)) <= set(main.commands)
