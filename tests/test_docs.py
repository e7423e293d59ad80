"""Run the python blocks of the README and the docs, top to bottom, a page at a time."""

import re
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(
    r"(?P<r><!-- needs R -->\s*?\n)?^(?P<indent> *)```python *\n(?P<code>.*?)^(?P=indent)```",
    re.MULTILINE | re.DOTALL,
)


def blocks(text):
    """Each block's code, padded so that tracebacks give the page's lines, and if it needs R."""
    return [
        ("\n" * text.count("\n", 0, at.start("code")) + textwrap.dedent(at["code"]), bool(at["r"]))
        for at in BLOCK.finditer(text)
    ]


def runs():
    """Every page runs without its R blocks; one that has some runs again with them."""
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]:
        needs = {needs_r for _, needs_r in blocks(page.read_text(encoding="utf-8"))}
        name = page.relative_to(ROOT).as_posix()
        if False in needs:
            yield pytest.param(page, False, id=name)
        if True in needs:
            yield pytest.param(page, True, id=f"{name}-r", marks=pytest.mark.r)


@pytest.mark.parametrize(("page", "with_r"), list(runs()))
def test_page_runs(page, with_r, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    namespace = {"__name__": "__main__"}
    for code, needs_r in blocks(page.read_text(encoding="utf-8")):
        if with_r or not needs_r:
            exec(compile(code, str(page), "exec"), namespace)


def test_blocks_are_found():
    text = "```python\na\n```\n```text\nb\n```\n<!-- needs R -->\n  ```python\n  c\n  ```\n"
    assert blocks(text) == [("\na\n", False), ("\n" * 8 + "c\n", True)]
