"""The R side of the page for R users runs, and agrees with its Python side."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import pyloglin as ll
from pyloglin.analysis.tolerances import TOLERANCES, difference

PAGE = Path(__file__).parents[3] / "docs" / "r-users.md"
BEST = """best <- function(model, data) {
  fits <- lapply(1:2, function(start) gnm(model, family = poisson, data = data, verbose = FALSE))
  fits <- Filter(is.list, fits)
  fit <- fits[[which.min(sapply(fits, deviance))]]
  cat(sprintf("%.17g", deviance(fit)), df.residual(fit), "\\n")
}"""


@pytest.mark.r
@pytest.mark.filterwarnings("ignore::pyloglin.errors.ConvergenceWarning")
def test_the_stand_ins_for_logmult_are_the_gnm_models_beside_them(tmp_path):
    text = PAGE.read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(unidiff|rcL?)\(.*` \| `(ll\..*)` \| `(.*)` \|$", text, re.M)
    assert len(rows) == 8
    source = ll.datasets.load("yamaguchi").margin("father", "son", "country")
    tab = ll.Table(source.counts, dict(zip("ijk", source.dims.values(), strict=True)))
    ll.write_rds(tab, tmp_path / "tab.rds")
    script = ['library(gnm); set.seed(1); tab <- readRDS("tab.rds")', BEST]
    for function, _, term in rows:
        margins, data = ("i + j", "1:2") if function == "rc" else ("k * (i + j)", "1:3")
        script.append(f"best(Freq ~ {margins} + {term}, margin.table(tab, {data}))")
    (tmp_path / "terms.R").write_text("\n".join(script))
    run = subprocess.run(["Rscript", "terms.R"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    for (_, call, _), line in zip(rows, run.stdout.splitlines(), strict=True):
        fit, (deviance, df) = eval(call, {"ll": ll, "tab": tab}), map(float, line.split())
        assert difference("deviance", fit.deviance, deviance) < TOLERANCES["deviance"], call
        assert fit.df_resid == df, call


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
