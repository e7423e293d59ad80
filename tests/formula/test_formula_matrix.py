"""Designs on new data, missing values, size, and refusals."""

import pickle

import numpy as np
import pandas as pd
import pytest

from pyloglin.errors import DataError, DataWarning, FormulaError, LimitError, ModelError
from pyloglin.formula.evaluate import complete_rows, evaluate
from pyloglin.formula.expand import expand
from pyloglin.formula.matrix import learn
from pyloglin.formula.parser import parse
from pyloglin.formula.scope import Scope
from pyloglin.formula.variables import learn_factor

FRAME = pd.DataFrame(
    {
        "a": pd.Categorical(list("zbmzbmzbm"), list("zbm")),
        "b": pd.Categorical(list("zzzbbbmmm"), list("zbm")),
        "o": pd.Categorical(list("lhlhlhlhl"), list("lh"), ordered=True),
        "x": [1.0, 4, 2, 8, 5, 7, 3, 9, 10],
        "i": [1, 2, 100000] * 3,
        "s": ["10", "2", "2.5"] * 3,
    }
)
OBJECTS = {"m": np.arange(9).reshape(3, 3) % 4, "short": [1, 2]}


def design_of(text, frame=FRAME, rows=None, **options):
    formula = parse(text)
    return learn(formula, expand(formula, formula.right), Scope(frame, OBJECTS), rows, **options)


def value_of(text, frame=FRAME):
    formula = parse("~" + text)
    return evaluate(formula, formula.right, Scope(frame, OBJECTS))


@pytest.mark.parametrize(
    "term",
    [
        "a*x",
        "poly(x, 3)",
        "as.numeric(a)",
        "as.numeric(factor(i))",
        "factor(i)",
        "Symm(a, b)",
        "Diag(a, b)",
        "Topo(a, b, spec = m)",
        "interaction(a, b)",
        "as.numeric(interaction(a, b))",
        "relevel(a, 2)",
        "I(o > 'l')",
        "I(a:b)",
        "as.numeric(factor(a, labels = c('p', 'q', 'r')))",
        "as.numeric(s)",
        "C(a, sum)",
        "o",
    ],
)
def test_each_row_alone_is_coded_as_in_the_fit(term):
    design = design_of("~" + term)
    whole = design.matrix(Scope(FRAME, OBJECTS)).toarray()
    design = pickle.loads(pickle.dumps(design))
    plain = FRAME.astype({"a": str, "b": str, "o": str, "i": float})
    for row in range(len(FRAME)):
        np.testing.assert_allclose(
            design.matrix(Scope(plain.iloc[[row]])).toarray(), whole[[row]], atol=1e-14
        )


@pytest.mark.parametrize("term", ["a", "as.numeric(a)", "Symm(a, b)", "Topo(a, b, spec = m)"])
def test_an_unseen_level_is_named(term):
    new = Scope(pd.DataFrame({"a": ["z", "new"], "b": ["z", "z"]}))
    design = design_of("~" + term)
    with pytest.raises(DataError, match="'new'"):
        design.matrix(new)
    assert design.matrix(new, np.array([True, False])).shape == (1, design.width)


@pytest.mark.parametrize(
    "dtype", ["float", "Float64", "Int64", "object", "category", "string", "boolean"]
)
def test_missing_values(dtype):
    scope = Scope(pd.DataFrame({"v": pd.Series([1, None, 0], dtype="Int64").astype(dtype)}))
    formula = parse("~ v + factor(v) + as.numeric(v) + I(v == 1) + Diag(v, v) + Symm(v, v)")
    terms = expand(formula, formula.right)
    for node in terms.variables:
        assert complete_rows(formula, [node], scope).tolist() == [True, False, True]
    design = learn(formula, terms, scope)
    assert design.complete(scope).tolist() == [True, False, True]
    with pytest.raises(DataError, match="missing in 1 rows"):
        design.matrix(scope)


def test_values_that_become_missing_give_a_warning():
    with pytest.warns(DataWarning, match="undefined in 2 rows"):
        assert np.isnan(value_of("sqrt(x - 3)")).sum() == 2
    with pytest.warns(DataWarning, match="3 rows are outside"):
        assert value_of("factor(a, levels = c('m', 'z'))").codes[:3].tolist() == [1, -1, 0]


def test_text_and_large_integers():
    assert value_of("as.numeric(s)")[:3].tolist() == [10, 2, 2.5]
    assert value_of("as.numeric(s)", pd.DataFrame({"s": ["B", "a"]})).tolist() == [2, 1]
    with pytest.raises(FormulaError, match="'n/a'"):
        value_of("as.numeric(s)", pd.DataFrame({"s": ["1", "n/a"]}))
    assert len(value_of("factor(k)", pd.DataFrame({"k": [2**60, 2**60 + 1]})).levels) == 2


@pytest.mark.parametrize(
    ("text", "error", "words"),
    [
        ("~ xx", FormulaError, "Did you mean 'x'"),
        ("~ sin(x)", FormulaError, "cannot be used"),
        ("~ F", FormulaError, "not a column"),
        ("~ log(a)", FormulaError, "Numbers are needed"),
        ("~ log(x, foo = 1)", FormulaError, "no argument foo"),
        ("~ poly(i, 3)", FormulaError, "from 1 to 2"),
        ("~ I(a < b)", FormulaError, "ordered"),
        ("~ I(x:i)", FormulaError, "joins factors"),
        ("~ Symm(a, o)", FormulaError, "same levels"),
        ("~ Topo(a, o, spec = m)", FormulaError, "shape"),
        ("~ relevel(a, 'q')", FormulaError, "no such level"),
        ("x ~ x", FormulaError, "response"),
        ("~ short", DataError, "9 rows"),
        ("~ log(x - 1)", DataError, "infinite"),
        ("~ factor(x > 0)", DataError, "needs two"),
    ],
)
def test_refusals(text, error, words):
    with pytest.raises(error, match=words):
        design_of(text).matrix(Scope(FRAME, OBJECTS))


def test_contrasts_by_variable():
    design = design_of("~ a + b + factor(i)", contrasts={"a": "sum", "factor(i)": "contr.poly"})
    assert design.names[1:] == ("a1", "a2", "bb", "bm", "factor(i).L", "factor(i).Q")
    for contrasts in ("summ", {"aa": "sum"}, {"x": "sum"}):
        with pytest.raises(ModelError, match=r"[Cc]ontrasts"):
            design_of("~ a + x", contrasts=contrasts)


@pytest.mark.parametrize(
    ("text", "levels", "codes"),
    [
        ("a", ("z", "m"), [0, 1, 0]),
        ("i", ("1", "100000"), [0, 1, 0]),
        ("a:b", ("z:z", "z:b", "m:z"), [0, 2, 1]),
        ("i:b", ("1:z", "1:b", "100000:z"), [0, 2, 1]),
    ],
)
def test_learn_factor(text, levels, codes):
    formula, rows = parse("~" + text), np.array([0, 2, 3])
    factor = pickle.loads(pickle.dumps(learn_factor(formula, formula.right, Scope(FRAME), rows)))
    assert (factor.levels, factor.codes(Scope(FRAME), rows).tolist()) == (levels, codes)


def test_many_levels_stay_sparse():
    size = 100_000
    frame = pd.DataFrame({"g": pd.Categorical(np.arange(2 * size) % size), "x": 1.0})
    frame["h"] = frame["g"]
    assert design_of("~ 0 + g + g:x", frame).matrix(Scope(frame)).nnz == 4 * size
    assert design_of("~ g", frame, contrasts="sum").matrix(Scope(frame)).nnz == 6 * size - 4
    formula = parse("~ g:h")
    assert len(learn_factor(formula, formula.right, Scope(frame)).levels) == size
    with pytest.raises(LimitError, match="columns"):
        design_of("~ g:h", frame)


def test_polynomial_contrasts_of_many_levels():
    frame = pd.DataFrame({"o": pd.Categorical(range(120), ordered=True), "x": np.arange(120)})
    columns = design_of("~ o", frame).matrix(Scope(frame)).toarray()[:, 1:]
    np.testing.assert_allclose(columns.T @ columns, np.eye(119), atol=1e-12)
    np.testing.assert_allclose(columns, value_of("poly(x, 119)", frame).values, atol=1e-9)


def test_no_columns():
    design = design_of("~ 0")
    assert (design.names, design.matrix(Scope(FRAME)).shape) == ((), (9, 0))


@pytest.mark.parametrize("dtype", ["int64", "Int32", "object"])
def test_integers_as_levels_rise_whatever_their_type(dtype):
    values = [10, -2, 100000, 9, 10, *([] if dtype == "int64" else [None])]
    factor = Scope(pd.DataFrame({"k": pd.Series(values, dtype=dtype)})).value(
        "k", integer_levels=True
    )
    assert factor.levels == ("-2", "9", "10", "100000")
    assert factor.codes.tolist() == [2, 0, 3, 1, 2, -1][: len(values)]
