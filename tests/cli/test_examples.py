"""Every example in a command's help, and in the manual, runs."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from pyloglin.cli.command import Analysis
from pyloglin.cli.main import main

ANALYSES = [name for name, command in main.commands.items() if isinstance(command, Analysis)]


def examples(text):
    return re.findall(r"^ *pyloglin (\w+ .*)$", text, re.MULTILINE)


def in_help(name):
    return examples(CliRunner().invoke(main, [name, "--help"]).output.partition("Examples:")[2])


def in_manual():
    page = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
    return examples("".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)))


def test_every_analysis_has_an_example():
    assert len(ANALYSES) == 9 and all(map(in_help, ANALYSES)) and in_manual()


@pytest.mark.parametrize("line", [*(e for name in ANALYSES for e in in_help(name)), *in_manual()])
def test_example(line, tmp_path, monkeypatch):
    if "--plot" in line:
        pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    words = shlex.split(line)
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    assert bool(result.stdout) != ("--output" in words)
    for option in {"--output", "--plot", "--r-script"} & set(words):
        assert Path(words[words.index(option) + 1]).stat().st_size > 100


@pytest.mark.parametrize("name", ANALYSES)
def test_json_is_strict(name):
    words = [name, *shlex.split(in_help(name)[0])[1:], "--format", "json"]
    found = json.loads(CliRunner().invoke(main, words).stdout, parse_constant=pytest.fail)
    assert all(found["tables"].values()) and found["warnings"] == []


def test_help_loads_nothing_heavy():
    code = (
        "import sys; from pyloglin.cli.main import main\n"
        "for name in main.commands: main([name, '--help'], standalone_mode=False)\n"
        "sys.exit(bool({'scipy', 'pandas', 'numpy'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout.count("Examples:") == len(ANALYSES)
