"""Random formulas give the terms and matrices that R gives."""

import os
import random
import subprocess

import numpy as np
import pandas as pd
import pytest

from pyloglin.formula.collation import sort_key
from pyloglin.formula.evaluate import complete_rows
from pyloglin.formula.expand import expand
from pyloglin.formula.matrix import learn
from pyloglin.formula.parser import parse
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import Name
from pyloglin.formula.update import update_formula

pytestmark = pytest.mark.r

SETUP = """
icuSetCollate(locale = "en_US")
d <- read.csv("data.csv", check.names = FALSE, na.strings = "")
for (v in c("a", "b")) d[[v]] <- factor(d[[v]], levels = c("z", "unused", "b", "m"))
d$o <- ordered(d$o, levels = c("low", "mid", "high", "top", "peak"))
d$l <- as.logical(d$l)
m <- matrix(c(10, 2, 3, 4, 2, 1, 5, 4, 7, 7, 1, 4, 2, 2, 3, 1), 4)
show <- function(x) writeLines(c(
  paste(colnames(x), collapse = "\\t"), paste(attr(x, "assign"), collapse = " "),
  paste(sprintf("%.17g", x), collapse = " ")))
cases <- readLines("cases.txt", encoding = "UTF-8")
"""
SPEC = np.array([10, 2, 3, 4, 2, 1, 5, 4, 7, 7, 1, 4, 2, 2, 3, 1]).reshape(4, 4).T
PLAIN = ["a", "b", "o", "l", "x", "s", "`w w`", "i"]
CALLS = [
    "log(x)", "log(x,2)", "sqrt(abs(`w w`))", "exp(-x/2)", "I(x^2-1e5*i)", "I(-x^-i%%2)",
    "I(x>1&!l|i==2)", "I(`w w`>0|l)", "I(`w w`>0&l)", "I(a==b)", "I(s!='B')", "I(o>='high')",
    "I(s%in%c('a','é'))", "I(i%in%1:2)", "(x>1)", "factor(i)", "factor(i/4)",
    "factor(i,levels=c(10,1,2))", "factor(i,labels=c('p','q','p'))", "as.factor(l)",
    "ordered(i)", "relevel(a,'m')", "relevel(b,ref=3)", "as.numeric(a)", "as.numeric(l)",
    "as.numeric(factor(s))", "interaction(a,l)", "as.numeric(interaction(a,b))", "I(a:b)",
    "poly(x,3)", "poly(i,1)", "poly(x,degree=2,raw=TRUE)", "cbind(x,i)", "cbind(x+1,u=i)",
    "C(o,sum)", "C(o,treatment)", "C(factor(i),contr.helmert)", "C(o,SAS)",
]  # fmt: skip


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(1)
    size = 60

    def categorical(values, levels, ordered=False):
        return pd.Categorical(rng.choice(values, size), levels, ordered=ordered)

    grades = ["low", "mid", "high", "top", "peak"]
    return pd.DataFrame(
        {
            "y": rng.poisson(5, size),
            "a": categorical(["z", "b", "m"], ["z", "unused", "b", "m"]),
            "b": categorical(["z", "b", "m"], ["z", "unused", "b", "m"]),
            "o": categorical(grades, grades, ordered=True),
            "l": rng.random(size) < 0.5,
            "x": rng.uniform(0.2, 3, size),
            "s": rng.choice(["B", "a", "é"], size),
            "t": rng.choice(["B", "a", "é"], size),
            "w w": np.where(np.arange(size) % 20 == 3, np.nan, rng.normal(size=size)),
            "i": rng.choice([1, 2, 10], size),
        }
    )


def run_r(folder, frame, cases, script):
    frame.to_csv(folder / "data.csv", index=False)
    (folder / "cases.txt").write_text("\n".join(cases) + "\n", encoding="utf-8")
    (folder / "run.R").write_text(SETUP + script, encoding="utf-8")
    environment = {**os.environ, "LC_ALL": "C.UTF-8"}
    done = subprocess.run(
        ["Rscript", "run.R"], cwd=folder, env=environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def random_terms(rng, pool, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(pool)
    left, right = random_terms(rng, pool, depth - 1), random_terms(rng, pool, depth - 1)
    operator = rng.choice(["+", "+", "+", ":", "*", "/", "%in%", "^"])
    if operator == "^":
        return f"({left} + {right})^{rng.choice([2, 3])}"
    return rng.choice(["{} {} {}", "({} {} {})"]).format(left, operator, right)


def random_formula(rng, calls=CALLS):
    pool = rng.sample(PLAIN, 3) + rng.sample(calls, min(len(calls), rng.choice([0, 1, 2])))
    text = rng.choice(["", "", "", "0 + ", "-1 + ", "1 + "]) + random_terms(
        rng, pool, rng.choice([1, 2, 3])
    )
    if rng.random() < 0.3:
        text += " - " + random_terms(rng, pool, 1).join("()")
    return "y ~ " + text + rng.choice(["", "", "", " - 1", " + offset(x)"])


def assert_matrices(frame, cases, lines, *, keep_order=False, assign=True, **options):
    assert len(lines) == 3 * len(cases)
    for text, names, terms_of, values in zip(
        cases, lines[::3], lines[1::3], lines[2::3], strict=True
    ):
        formula, scope = parse(text), Scope(frame, {"m": SPEC})
        terms = expand(formula, formula.right, ["a", "x", "l"], keep_order=keep_order)
        rows = complete_rows(formula, terms.variables, scope)
        design = learn(formula, terms, scope, rows, **options)
        assert "\t".join(design.names) == names, text
        if assign:
            assert (design.assign + 1).tolist() == [int(k) for k in terms_of.split()], text
        # A second scope takes the path of new data.
        for data in (scope, Scope(frame, {"m": SPEC})):
            ours = design.matrix(data, rows).toarray().ravel("F")
            np.testing.assert_allclose(
                ours, np.array(values.split(), float), rtol=1e-9, atol=1e-9, err_msg=text
            )


@pytest.mark.parametrize(
    ("count", "contrast", "keep_order"), [(400, None, False), (80, "sum", False), (80, None, True)]
)
def test_random_model_matrices(tmp_path, frame, count, contrast, keep_order):
    rng = random.Random(count + keep_order)
    cases = [random_formula(rng) for _ in range(count)] + [f"y ~ {call}" for call in CALLS]
    script = f"options(contrasts = rep('contr.{contrast}', 2))" if contrast else ""
    script += f"""
    for (text in cases) {{
      t <- terms(as.formula(text), keep.order = {str(keep_order).upper()})
      show(model.matrix(t, model.frame(t, d, drop.unused.levels = TRUE)))
    }}"""
    lines = run_r(tmp_path, frame, cases, script)
    assert_matrices(frame, cases, lines, keep_order=keep_order, contrasts=contrast)


def test_the_dot(tmp_path, frame):
    cases = ["y ~ .", "y ~ .^2", "y ~ l:. - 1", "y ~ l + .^3 - a:x", "y ~ x * ."]
    script = """d <- droplevels(d[c("y", "a", "x", "l")])
    for (text in cases) show(model.matrix(as.formula(text), d))"""
    assert_matrices(frame, cases, run_r(tmp_path, frame, cases, script))


def test_linear_terms_of_gnm(tmp_path, frame):
    calls = [
        "Diag(a,b)",
        "Diag(a,b,binary=TRUE)",
        "Diag(s,t)",
        "Diag(a,relevel(b,'m'))",
        "Symm(a,b)",
        "Symm(s,t)",
        "Symm(a,b,a,separator='-')",
        "Topo(a,b,spec=m)",
    ]
    cases = [shape.format(call) for call in calls for shape in ("y ~ a + {}", "y ~ l * {} - 1")]
    script = """library(gnm)
    for (text in cases) show(gnm(as.formula(text), data = d, method = "model.matrix"))"""
    assert_matrices(
        frame, cases, run_r(tmp_path, frame, cases, script), keep_order=True, assign=False
    )


def test_eliminate_codes_as_gnm(tmp_path, frame):
    frame = frame.sort_values("a")  # as gnm returns its rows
    rights = [
        "b + x",
        "a:b",
        "a:x",
        "0 + b",
        "a + b",
        "a * b",
        "b:x + x:a + l",
        "b:a + b",
        "0 + x:b + l",
        "b:x + x",
        "a/b + l",
        "x:l + a*l*b",
    ]
    cases = [f"y ~ {right}" for right in rights]
    script = """library(gnm)
    for (text in cases)
      show(gnm(as.formula(text), eliminate = a, data = d, method = "model.matrix"))"""
    assert_matrices(
        frame, cases, run_r(tmp_path, frame, cases, script), assign=False, eliminate=Name("a")
    )


def test_random_updates(tmp_path, frame):
    rng = random.Random(5)
    changes = [
        ". ~ . + x",
        "~ . - a",
        "log(.) ~ . * l",
        ". ~ .^2 - 1",
        ". ~ s + . + 1",
        "n ~ . - a:b",
    ]
    pairs = [
        (random_formula(rng, ["log(x)"]).replace(" + offset(x)", "") + " + t", rng.choice(changes))
        for _ in range(100)
    ]
    script = """for (pair in strsplit(cases, ";"))
      writeLines(deparse1(update(as.formula(pair[1]), as.formula(pair[2]))))"""
    lines = run_r(tmp_path, frame, [";".join(pair) for pair in pairs], script)
    assert [update_formula(*pair) for pair in pairs] == [" ".join(line.split()) for line in lines]


def test_text_sorts_as_in_r(tmp_path, frame):
    rng = random.Random(2)
    alphabet = "aAbBeEoOsSzZéÉèêäåøñçßæłč0129 _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$€£–"
    words = sorted(
        {
            "".join(rng.choices(letters, k=rng.randint(1, 4)))
            for letters in (alphabet, "aAeEéÈoøöÖsß")
            for _ in range(1500)
        }
    )
    assert sorted(words, key=sort_key) == run_r(tmp_path, frame, words, "writeLines(sort(cases))")
