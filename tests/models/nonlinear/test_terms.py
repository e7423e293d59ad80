"""Nonlinear terms have gnm's names, order and derivatives."""

import pickle
import random
import re
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import pyloglin as ll
from pyloglin.models.nonlinear.spec import gnm_spec

FORMULAS = """
Mult(a, b) + c:a + x; a*b + x + Mult(a, c); -1 + Mult(a, b) + c; Mult(1 + a, b); Mult(a + c, b)
Mult(a:c + a, x); Mult(o, l); Mult(1 + o, 1 + l); Exp(-1 + c); Exp(x + 1); Exp(1); Inv(c)
Mult(1, x); Exp(offset(z) + x + Const(2) + c); Mult(offset(z), x); Inv(1 + Const(1))
instances(Mult(Exp(x), b), 2); instances(MultHomog(a, b), 2); MultHomog(a, b, g)
MultHomog(a, c); Dref(a, b); Dref(a, g); Dref(a, b, g); Dref(a, b, delta = ~ x)
Dref(a, b, delta = ~ -1 + c); Dref(a, b, delta = ~ 1); Dref(a, b, delta = ~ 1 + x + c)
Mult(x + Exp(z) + c, a); Mult(Exp(z) + 1, a); Mult(c, Exp(Mult(a, b))); Mult(c, MultHomog(a, b))
Mult(c, Dref(a, b)); Mult(c, Dref(a, b, delta = ~ 1 + x)); Mult(a*b, x); Mult(a, b, c)
Mult(poly(x, 2), a); Mult(1, Inv(I(1/x) + Const(1))); Mult(Diag(a, b), x) + Symm(a, b)
Mult(Exp(c), a:b) + offset(log(z)); Exp(Const(1) + Exp(x)); Mult(b, c) + c:b + b
"""
FORMULAS = [each.strip() for each in re.split("[;\n]", FORMULAS.strip())]

SCRIPT = """
suppressMessages(library(gnm))
d <- read.csv("data.csv", stringsAsFactors = TRUE)
for (v in c("a", "b")) d[[v]] <- factor(d[[v]], levels = c("z", "m", "b"))
d$o <- ordered(d$o)
cases <- readLines("cases.txt")
for (k in seq(1, length(cases), 2)) {
  start <- scan(text = cases[k + 1], quiet = TRUE)
  x <- gnm(as.formula(cases[k]), data = d, start = start, method = "model.matrix")
  writeLines(c(paste(colnames(x), collapse = "\\t"), paste(sprintf("%.17g", x), collapse = " ")))
}
"""


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(3)
    size = 60
    levels = ["z", "m", "b"]
    return pd.DataFrame(
        {
            "y": rng.poisson(5, size),
            "a": pd.Categorical(rng.choice(levels, size), levels),
            "b": pd.Categorical(rng.choice(levels, size), levels),
            "g": rng.choice(levels, size),
            "c": rng.choice(["p", "q"], size),
            "o": pd.Categorical(rng.integers(1, 4, size), ordered=True),
            "l": rng.random(size) < 0.5,
            "x": rng.uniform(0.5, 1.5, size),
            "z": rng.uniform(0.5, 1.5, size),
        }
    )


def random_formula(rng):
    def linear():
        return ":".join(rng.sample(["a", "b", "c", "o", "x", "z"], rng.choice([1, 1, 2])))

    def argument():
        return " + ".join(
            ["1"] * (rng.random() < 0.3) + [linear() for _ in range(rng.randint(1, 2))]
        )

    shape = rng.choice(["Mult({}, {})", "Mult(Exp({}), {})", "Inv({})", "Mult({}, Mult({}, x))"])
    terms = [shape.format(argument(), argument()), *(linear() for _ in range(rng.randint(0, 3)))]
    rng.shuffle(terms)
    return " + ".join(terms) + " - 1" * (rng.random() < 0.2)


def point(spec):
    return np.random.default_rng(0).uniform(0.2, 0.6, spec.predictor.size)


@pytest.mark.r
def test_names_and_derivatives_are_those_of_gnm(frame, tmp_path):
    rng = random.Random(0)
    formulas = [*FORMULAS, *(random_formula(rng) for _ in range(80))]
    specs = [gnm_spec(f"y ~ {formula}", frame) for formula in formulas]
    frame.assign(l=frame.l.map({True: "TRUE", False: "FALSE"})).to_csv(tmp_path / "data.csv")
    cases = (f"{spec.label}\n{' '.join(map(str, point(spec)))}\n" for spec in specs)
    (tmp_path / "cases.txt").write_text("".join(cases))
    (tmp_path / "script.R").write_text(SCRIPT)
    run = subprocess.run(["Rscript", "script.R"], cwd=tmp_path, capture_output=True, text=True)
    lines = run.stdout.splitlines()
    assert run.returncode == 0, (formulas[len(lines) // 2], run.stderr)
    for spec, names, values in zip(specs, lines[::2], lines[1::2], strict=True):
        assert spec.names == tuple(names.split("\t")), spec.label
        found = spec.predictor.jacobian(point(spec)).toarray().ravel("F")
        expected = np.array(values.split(), dtype=float)
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12, err_msg=spec.label)


@pytest.mark.parametrize("formula", FORMULAS)
def test_derivatives_and_new_rows(frame, formula):
    spec = pickle.loads(pickle.dumps(gnm_spec(f"y ~ {formula}", frame, eliminate="g")))
    predictor, at = spec.predictor, point(spec)
    steps = np.eye(at.size) * 1e-6
    slopes = np.array([predictor(at + step) - predictor(at - step) for step in steps]).T / 2e-6
    np.testing.assert_allclose(predictor.jacobian(at).toarray(), slopes, rtol=1e-6, atol=1e-6)
    new, _ = spec.predictor_for(frame.iloc[[7, 2]])
    np.testing.assert_allclose(new(at), predictor(at)[[7, 2]])
    assert [k for held in spec.term_columns.values() for k in held] == list(range(len(spec.names)))


def test_order_of_terms(frame):
    def labels(formula, **options):
        return list(gnm_spec(formula, frame, **options).term_columns)

    assert labels("y ~ a:b + x") == ["(Intercept)", "x", "a:b"]
    assert labels("y ~ a:b + c + x", eliminate="c") == ["a:b", "x"]
    assert labels("y ~ 0 + a:b + gnm::Exp(x + 1) + z") == ["a:b", "Exp(x + 1)", "z"]


def test_repeated_names_are_told_apart(frame):
    names = gnm_spec("y ~ c + cq", frame.assign(cq=frame.x)).names
    assert names == ("(Intercept)", "cq", "cq.1")


def test_shared_levels_that_are_numbers_sort_as_numbers():
    data = pd.DataFrame({"y": [1, 2], "i": [9, 10], "j": [10, 11]})
    names = gnm_spec("y ~ 0 + MultHomog(i, j)", data).names
    assert names == tuple(f"MultHomog(i, j){level}" for level in (9, 10, 11))


def test_a_function_as_a_term(engine):
    def curve(x, top, middle, rate):
        return top / (1 + np.exp((middle - x) * rate))

    x = np.linspace(0, 10, 40)
    data = pd.DataFrame(
        {"x": x, "y": curve(x, 5, 4, 1) + np.random.default_rng(0).normal(0, 0.1, 40)}
    )
    expected = curve_fit(curve, x, data.y, [5, 4, 1], xtol=1e-14, ftol=1e-14)[0]
    formula = "y ~ 0 + Logistic(Const(x), 1, 1, 1)"
    fit = ll.gnm(formula, data, objects={"Logistic": curve}, start=[4, 3, 2], engine=engine)
    np.testing.assert_allclose(fit.coef, expected, rtol=1e-6)
    assert fit.coef.index[1] == "Logistic(Const(x), 1, ., 1)."
    saved = pickle.loads(pickle.dumps(fit.spec)).rebuilt(". ~ . + x")
    new, _ = saved.predictor_for(pd.DataFrame({"x": [4.0]}))
    assert new(np.array([6, 4, 1, 0.5])) == pytest.approx([3 + 2])


def test_a_known_power_of_a_negative_predictor(frame):
    spec = gnm_spec("y ~ 0 + Power(x, Const(3))", frame, objects={"Power": lambda x, k: x**k})
    np.testing.assert_allclose(spec.predictor(np.array([-2.0])), -8 * frame.x**3)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda a: a, "one argument for each"),
        (lambda a, b: a, "ignores argument 2"),
        (lambda a, b: 1.0, "returned float"),
        (lambda a, b: a * b * np.ones(60), "uses an array"),
        (lambda a, b: a if a else b, "cannot branch"),
        (lambda a, b: np.maximum(a, b), "cannot use maximum"),
    ],
)
def test_a_function_that_is_no_term(frame, function, message):
    with pytest.raises(ll.ModelError, match=message):
        gnm_spec("y ~ Own(a, x)", frame, objects={"Own": function})


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("c:Mult(a, b)", "part of an interaction"),
        ("Exp(x:Const(2))", "part of an interaction"),
        ("x + Const(1)", "offset"),
        ("Exp(a, b)", "one argument"),
        ("Mult()", "needs an argument"),
        ("Mult(a, 0)", "has no term"),
        ("Mult(a, b, delta = ~ x)", "no option delta"),
        ("Mult(a, b, inst = 0)", "whole number"),
        ("Dref(a)", "two factors"),
        ("instances(a, 2)", "one nonlinear term"),
        ("instances(Exp(x), 1.5)", "whole number"),
        ("Mult(a, y)", "response"),
        ("Mult(a, bb)", "neither a column"),
    ],
)
def test_bad_terms_are_pointed_at(frame, formula, message):
    with pytest.raises(ll.FormulaError, match=rf"(?s){message}.*\^"):
        gnm_spec(f"y ~ {formula}", frame)
