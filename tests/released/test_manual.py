"""The examples in the README and docs of release 42bcd97 still run. They may warn.

42bcd97/manual has each page's Python blocks in a file, and the command lines in commands.sh.
A block starts at "# %%", or at "# %% needs R".
"""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import pyloglin as ll
from pyloglin.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")

MANUAL = Path(__file__).parent / "42bcd97" / "manual"
R_BLOCK = re.compile(r"^# %% needs R\n.*?(?=^# %%|\Z)", re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")  # it warns once too many figures are open


def pages():
    """Every page runs without its R blocks. One that has some runs again with them."""
    for page in sorted(MANUAL.glob("*.py")):
        code = page.read_text(encoding="utf-8")
        # Blank lines stand for the blocks, so that a traceback gives the file's lines.
        without_r = R_BLOCK.sub(lambda block: "\n" * block[0].count("\n"), code)
        yield pytest.param(page, without_r, id=page.stem)
        if without_r != code:
            yield pytest.param(page, code, id=f"{page.stem}-r", marks=pytest.mark.r)


def commands():
    for line in (MANUAL / "commands.sh").read_text(encoding="utf-8").splitlines():
        _, *words = shlex.split(line, comments=True)
        yield pytest.param(words, id=" ".join(words), marks=[pytest.mark.r] * ("both" in words))


def test_the_whole_manual_is_here():
    pages = (page.read_text(encoding="utf-8") for page in MANUAL.glob("*.py"))
    assert sum(code.count("# %%") for code in pages) == 65
    assert len(list(commands())) == 8


@pytest.mark.parametrize(("page", "code"), list(pages()))
def test_page_runs(page, code):
    exec(compile(code, str(page), "exec"), {"__name__": "__main__"})


@pytest.mark.parametrize("words", list(commands()))
def test_command_runs(words):
    # The README's command is run from the top of the source tree.
    Path("pyloglin/datasets").mkdir(parents=True)
    shutil.copy(ll.datasets.path("boston"), "pyloglin/datasets")
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
