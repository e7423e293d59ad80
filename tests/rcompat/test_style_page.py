"""The R side of the page for R users runs, and agrees with its Python side."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import pyloglin as ll
from pyloglin.analysis.tolerances import TOLERANCES, difference

PAGE = Path(__file__).parents[2] / "docs" / "r-users.md"


@pytest.mark.r
def test_both_sides_give_the_same_numbers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = PAGE.read_text(encoding="utf-8")
    python = {}
    for code in re.findall(r"(?<!needs R -->\n)^```python\n(.*?)^```", text, re.M | re.S):
        exec(code, python)
    fits = {name: fit for name, fit in python.items() if isinstance(fit, ll.Fit)}
    assert len(fits) >= 8
    numbers = ", ".join([*(f"deviance({name})" for name in fits), "raked"])
    script = re.findall(r"^```r\n(.*?)^```", text, re.M | re.S)
    script.append(f'writeLines(sprintf("%.17g", c({numbers})), "numbers.txt")')
    Path("page.R").write_text("\n".join(script), encoding="utf-8")
    run = subprocess.run(["Rscript", "page.R"], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    from_r = np.loadtxt("numbers.txt")
    for (name, fit), deviance in zip(fits.items(), from_r[: len(fits)], strict=True):
        assert difference("deviance", fit.deviance, deviance) < TOLERANCES["deviance"], name
    raked = python["raked"].counts.ravel("F")
    assert difference("fitted", raked, from_r[len(fits) :]) < TOLERANCES["fitted"]
