"""The data and options of ll.gnm."""

import re

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll
from pyloglin.models.nonlinear.spec import gnm_spec


@pytest.fixture
def frame():
    return pd.DataFrame(
        {
            "s": [1, 4, 2, 6, 3, 0],
            "f": [4, 1, 6, 2, 3, 0],
            "a": list("ppqqrr"),
            "b": list("uvuvuv"),
            "x": [1.0, 2, 3, 5, 8, 13],
            "gap": [1.0, np.nan, 0, 1, 5, 2],
        },
        index=list("ABCDEF"),
    )


@pytest.fixture
def table():
    return ll.Table([[10, 20, 5], [30, 45, 9]], {"a": ["z", "m"], "b": [3, 1, 2]})


@pytest.mark.parametrize("formula", ["count ~ a + b", "Freq ~ .", "~ a + b"])
def test_a_table_is_poisson_with_its_own_levels(table, formula, engine):
    fit = ll.gnm(formula, table, engine=engine)
    assert list(fit.coef.index) == ["(Intercept)", "am", "b1", "b2"]
    expected = np.outer(table.counts.sum(1), table.counts.sum(0)) / table.total
    np.testing.assert_allclose(fit.fitted.counts, expected, rtol=1e-6)


def test_cells_left_out_have_weight_zero(table):
    holed = table.with_structural_zeros(np.eye(2, 3, dtype=bool))
    spec = gnm_spec("~ a", holed, subset="!(a == 'm' & b == 2)", weights=np.full((2, 3), 2))
    assert spec.weights.tolist() == [0, 2, 2, 2, 0, 0]
    assert np.array_equal(spec.table.structural_zeros.ravel(), spec.weights == 0)
    assert spec.notes == ("Structural zeros left out: 3, and the 64 cases in them.",)
    with pytest.raises(ll.DataError, match="lacks values in 6 cells"):
        gnm_spec("~ a", table, offset=np.full((2, 3), np.nan))


def test_values_for_cells_are_matched_by_label(table):
    backwards = table.to_frame().set_index(["a", "b"])["count"][::-1]
    assert gnm_spec("~ a", table, weights=backwards).weights.tolist() == [10, 20, 5, 30, 45, 9]


def test_binomial_responses_agree(frame):
    frame = frame.assign(n=frame.s + frame.f, p=(frame.s / (frame.s + frame.f)).fillna(0))
    cases = pd.concat([frame.assign(won=True, n=frame.s), frame.assign(won=False, n=frame.f)])
    cases = cases.assign(word=cases.won.map({True: "yes", False: "no"}), one=cases.won * 1)
    fits = [ll.gnm("cbind(s, f) ~ b", frame, family="binomial")]
    for name, data in [("p", frame), ("won", cases), ("word", cases), ("one", cases)]:
        fits.append(ll.gnm(f"{name} ~ b", data, family="binomial()", weights="n"))
    for fit in fits:
        np.testing.assert_allclose(fit.coef, np.log([6 / 13, 10 / 3 * 13 / 6]), rtol=1e-6)
    assert fits[0].aic == pytest.approx(fits[1].aic)
    with pytest.warns(ll.DataWarning, match="not whole"):
        ll.gnm("p ~ b", frame, family="binomial")


@pytest.mark.parametrize(
    ("text", "link"),
    [
        ("binomial(link=probit)", "probit"),
        ("binomial('cloglog')", "cloglog"),
        ("quasipoisson()", "log"),
        ("inverse.gaussian(link = 1/mu^2)", "1/mu^2"),
    ],
)
def test_families_as_r_spells_them(frame, text, link):
    assert gnm_spec("I(x/x) ~ a", frame, family=text).family.link_name == link


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("s ~ gap", {}),
        ("gap ~ x", {}),
        ("s ~ Mult(b, Exp(gap))", {}),
        ("s ~ Dref(a, b, delta = ~ gap)", {}),
        ("s ~ MultHomog(x, gap)", {}),
        ("s ~ Exp(x + Const(gap))", {}),
        ("s ~ x", {"weights": "gap"}),
        ("s ~ x", {"offset": "2 * gap"}),
        ("s ~ x", {"eliminate": "gap:b"}),
        ("s ~ x", {"subset": "gap >= 0"}),
    ],
)
def test_missing_values_are_found_anywhere(frame, formula, options):
    spec = gnm_spec(formula, frame, **options)
    assert list(spec.index) == list("ACDEF")
    assert spec.notes == spec.cautions == ("Rows dropped for missing values: 1.",)


def test_dropped_rows_give_a_warning(frame):
    with pytest.warns(ll.DataWarning, match="missing values: 1"):
        fit = ll.gnm("s ~ gap", frame)
    kept = frame.dropna()
    np.testing.assert_allclose(fit.coef, np.polyfit(kept.gap, kept.s, 1)[::-1])


def test_a_subset_drops_unused_levels(frame):
    spec = gnm_spec("s ~ a", frame, subset=frame.a != "p")
    assert (spec.names, spec.notes) == (("(Intercept)", "ar"), ())


def test_constraints_and_starts(frame):
    def read(**options):
        spec = gnm_spec("s ~ a + x", frame, **options)
        return spec.fixed or spec.start

    assert read(constrain="x") == read(constrain=3) == {3: 0}
    assert read(constrain=re.compile("^a")) == read(constrain=["aq", np.int64(2)]) == {1: 0, 2: 0}
    assert read(constrain={"x": 2}) == read(start=[np.nan, None, np.nan, 2]) == {3: 2}
    assert read(start=pd.Series({"x": 1, "aq": np.nan})) == {3: 1}


def test_later_changes_to_the_inputs_do_not_matter(frame):
    weights, extra = np.ones(6), np.arange(6.0)
    spec = ll.gnm("x ~ v", frame, weights=weights, objects={"v": extra}).spec
    weights[:] = extra[:] = frame.loc[:, "x"] = 7
    for each in (spec, spec.rebuilt()):
        assert each.response.tolist() == [1, 2, 3, 5, 8, 13]
        assert each.weights.tolist() == [1] * 6
        assert each.predictor(np.array([0.0, 1])).tolist() == [0, 1, 2, 3, 4, 5]


def test_rebuilding(frame):
    spec = gnm_spec("s ~ gap + x + instances(Exp(f), 2)", frame, constrain={3: 1, 2: 5})
    fewer = spec.rebuilt(". ~ . - gap - Exp(f, inst = 2)", same_rows=True)
    assert fewer.names == ("(Intercept)", "x", "Exp(., inst = 1).f")
    assert (fewer.fixed, fewer.index.size) == ({1: 5, 2: 1}, 5)
    assert "Constraints left out with their parameters: x." in spec.rebuilt("~ . - x").cautions
    whole = spec.rebuilt("~ . - gap", family="poisson")
    assert (whole.index.size, whole.family.link_name) == (6, "log")
    with pytest.raises(ll.DataError, match="cannot be compared"):
        whole.rebuilt("~ . + gap", same_rows=True)
    with pytest.raises(ll.ModelError, match="no option"):
        spec.rebuilt(famly="poisson")
    dotted = gnm_spec("s ~ . - f - gap", frame, contrasts={"b": "sum"})
    assert dotted.rebuilt("~ . - a").names == ("(Intercept)", "b1", "x")


def test_new_rows(frame):
    spec = gnm_spec("s ~ gap", frame, offset="2 * x", eliminate="b")
    new = pd.DataFrame({"gap": [1, 1, np.nan, 1], "x": [1, 2, 3, 4], "b": ["v", "u", "u", None]})
    at = np.array([1.0, 10, 20])
    predictor, complete = spec.predictor_for(new)
    assert (predictor(at).tolist(), complete.tolist()) == ([23, 15], [True, True, False, False])
    assert spec.predictor_for(new, np.zeros(4))[0](at).tolist() == [21, 11]
    assert spec.predictor_for(new[2:])[0](at).size == 0
    with pytest.raises(ll.DataError, match="not seen"):
        spec.predictor_for(new.assign(b="w"))
    with pytest.raises(ll.DataError, match="Give offset="):
        spec.rebuilt(offset=np.ones(6)).predictor_for(frame)
    with pytest.raises(ll.FormulaError, match="neither a column"):
        gnm_spec("s ~ v", frame, objects={"v": np.arange(6)}).predictor_for(frame)


def test_columns_follow_the_rows_used(frame):
    spec = gnm_spec("s ~ gap", frame)
    for given in ("a", frame.a, frame.a[::-1], list("ppqqrr"), list("pqqrr")):
        assert list(spec.column(given)) == list("pqqrr")
    for given in ("nothing", [1, 2], frame.a.reset_index(drop=True)):
        with pytest.raises(ll.DataError):
            spec.column(given)


def test_strata_do_not_count_as_parameters():
    data = pd.DataFrame({"y": 1.0, "x": np.arange(200_000.0), "id": np.arange(200_000) // 2})
    spec = gnm_spec("y ~ x", data, eliminate="id")
    assert (spec.names, spec.predictor.size) == (("x",), 100_001)
    for formula in ("y ~ factor(id)", "y ~ Mult(factor(id), x)", "y ~ MultHomog(id, id)"):
        with pytest.raises(ll.LimitError, match="eliminate"):
            gnm_spec(formula, data[:30_000])


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("~ a", {}, "needs a response"),
        ("a ~ x", {}, "factor or text"),
        ("cbind(s, f) ~ x", {}, "2 columns"),
        ("cbind(s, -f) ~ x", {"family": "binomial"}, "0 or more"),
        ("s ~ x", {"family": "binomial"}, "from 0 to 1"),
        ("s ~ x", {"family": "Gamma"}, "above 0"),
        ("-s ~ x", {"family": "poisson"}, "0 or more"),
        ("log(s) ~ x", {}, "finite"),
        ("s ~ x", {"family": "poisson(logit)"}, "not known"),
        ("s ~ x", {"family": "poisson(log)", "link": "sqrt"}, "disagree"),
        ("s ~ x", {"family": print}, "must be text"),
        ("s ~ x", {"weights": "-x"}, "weights must be"),
        ("s ~ x", {"weights": "a"}, "Numbers are needed"),
        ("s ~ x", {"weights": [1, 2]}, "6 rows"),
        ("s ~ x", {"weights": np.zeros(6)}, "weight 0"),
        ("s ~ x", {"weights": pd.Series(np.ones(6))}, "index"),
        ("s ~ x", {"offset": "log(f)"}, "infinite"),
        ("s ~ x", {"eliminate": "s * f"}, "one factor"),
        ("s ~ x", {"subset": "x"}, "true or false"),
        ("s ~ x", {"subset": "x < 0"}, "No row is left"),
        ("s ~ x", {"constrain": "xx"}, "Did you mean 'x'"),
        ("s ~ x", {"constrain": 2}, "from 0 to 1"),
        ("s ~ x", {"constrain": [True, False]}, "cannot use True"),
        ("s ~ x", {"constrain": re.compile("q")}, "no name matches"),
        ("s ~ x", {"constrain": {"x": 1, 1: 2}}, "two values"),
        ("s ~ x", {"constrain": {"x": np.nan}}, "finite"),
        ("s ~ x", {"start": [1]}, "2 parameters"),
        ("s ~ x", {"starts": 0}, "whole number"),
        ("s ~ x", {"seed": None}, "whole number"),
        ("s ~ x", {"objects": {"Exp": np.exp}}, "another name"),
        ("s ~ x", {"engine": "sas"}, "not known"),
    ],
)
def test_bad_input_is_explained(frame, formula, options, message):
    with pytest.raises(ll.PyloglinError, match=message):
        ll.gnm(formula, frame, **options)
