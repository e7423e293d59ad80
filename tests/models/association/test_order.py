"""Which order of levels a model takes, how it names a level, and when quasi errors are withheld."""

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll
from tests.rcompat.reference.script_runner import run

VARIABLES = "origin", "destination", "cohort"
WORDS = ["low", "mid", "high"]


@pytest.fixture(scope="module")
def people():
    rng, n = np.random.default_rng(3), 3000
    origin, step = rng.integers(3, size=n), rng.integers(4, size=n)
    utility = (1 - 0.2 * step)[:, None] * np.outer(origin - 1, [-1, 0, 1]) + rng.gumbel(size=(n, 3))
    frame = pd.DataFrame({"origin": origin, "destination": utility.argmax(axis=1)})
    return frame.assign(cohort=1920 + 10 * step, y=rng.normal(size=n) + frame.sum(axis=1))


def tabulated(people, **changes):
    return ll.Table.from_frame(people.assign(**changes), VARIABLES)


def test_uniform_association_of_text_classes_is_that_of_their_codes(people, engine):
    bands = np.array(["0-8 years", "9-12 years", "13+ years"])
    text = tabulated(
        people, origin=bands[people["origin"]], destination=bands[people["destination"]]
    )
    found, expected = (
        ll.association(table, *VARIABLES, pattern="uniform", engine=engine).pattern_parameters()
        for table in (text, tabulated(people))
    )
    assert found.estimate.item() == pytest.approx(expected.estimate.item())
    assert found.estimate.item() == pytest.approx(0.7, abs=0.1)


def test_ranges_do_not_say_which_class_is_highest(people):
    bands = np.array(["0-8 years", "9-12 years", "13+ years"])
    text = people.assign(origin=bands[people["origin"]], destination=bands[people["destination"]])
    with pytest.warns(ll.DataWarning, match="highest to lowest: 0-8 years, 9-12.*classes="):
        ll.diagonal_reference(text, "y", "origin", "destination", mobility=["moved", "upward"])


def test_an_accidental_reference_level_is_named(people):
    table = tabulated(people, origin=np.take(WORDS, people["origin"]))
    first = table.dims["origin"][0]
    assert f"reference level of origin is '{first}'" in ll.gnm("~ origin", table).summary()
    for formula in ("~ 0 + origin", "~ relevel(origin, 'mid')"):
        assert "reference level" not in ll.gnm(formula, table).summary()


def test_a_plot_of_layers_in_no_stated_order_warns(people):
    figures = pytest.importorskip("matplotlib.figure")
    table = tabulated(people, cohort=np.take([*WORDS, "top"], people["cohort"] // 10 % 4))
    with pytest.warns(ll.DataWarning, match="plot's axis.*levels="):
        ll.plots.layer_scores(ll.unidiff(table, *VARIABLES), figures.Figure().subplots())


@pytest.mark.parametrize("stream", [False, True])
def test_an_arrow_dictionary_states_no_order(people, tmp_path, stream):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    words = arrow.array(np.take(WORDS, people["origin"])).dictionary_encode()
    parquet.write_table(arrow.table({"a": words, "b": people["cohort"]}), tmp_path / "p.parquet")
    with pytest.warns(ll.DataWarning, match="'a' was never stated"):
        ll.measures(ll.read_table(tmp_path / "p.parquet", stream=stream), "a", "b")


@pytest.mark.parametrize(
    ("convert", "label"),
    [
        (lambda years: years, "1930"),
        (lambda years: years.astype(float).astype("category"), "1930.0"),
        (lambda years: pd.cut(years, np.arange(1915.0, 1960, 10), right=False), "[1925, 1935)"),
        (lambda years: pd.to_datetime(years.astype(str)).astype("category"), "1930-01-01"),
    ],
)
def test_every_argument_names_a_level_alike(people, convert, label):
    size = (people["cohort"] == 1930).sum()
    people = people.assign(cohort=convert(people["cohort"]))
    table = tabulated(people)
    assert table.subset({"cohort": label}).total == size
    fit = ll.unidiff(table, *VARIABLES)
    assert fit.phi_table(reference=label).estimate.iloc[1] == 1
    assert fit.percent_differences(reference=label).estimate.iloc[1] == 0
    uniform = ll.association(table, *VARIABLES, layer_effect="uniform")
    assert uniform.beta_table(reference=label).estimate.iloc[1] == 0
    assert ll.gnm("y ~ 1", people, subset=f"cohort == '{label}'").nobs == size
    assert len(ll.SurveyDesign(people).subset(f"cohort %in% c('{label}')")) == size
    means = ll.gnm(f"y ~ relevel(factor(cohort, ordered = FALSE), '{label}')", people)
    expected = people.groupby("cohort", observed=True)["y"].mean().iloc[1]
    assert means.coef.iloc[0] == pytest.approx(expected)
    assert means.predict(pd.DataFrame({"cohort": [label]})).item() == pytest.approx(expected)


@pytest.mark.r
def test_an_r_script_finds_a_level_that_is_spelt_otherwise(people, tmp_path):
    dated = people.assign(born=pd.to_datetime(people["cohort"].astype(str)).astype("category"))
    formulas = "y ~ I(born == '1930-01-01')", "y ~ relevel(born, '1930-01-01')"
    fits = {formula: ll.gnm(formula, dated) for formula in formulas}
    for formula, found in run(fits, tmp_path).items():
        assert not found["trouble"]
        assert found["deviance"] == pytest.approx([fits[formula].deviance])


def test_codes_in_a_formula_match_exactly():
    codes = pd.DataFrame({"code": ["1.1", "01", "2"], "y": [1.0, 2.0, 3.0]})
    assert len(ll.SurveyDesign(codes).subset("code %in% c('1.10', '1', '2')")) == 1


@pytest.mark.parametrize("effect", ["multiplicative", "uniform"])
def test_a_trend_has_only_ordinary_errors(people, engine, effect):
    figures = pytest.importorskip("matplotlib.figure")
    options = {"layer_effect": effect, "layer_formula": "~ cohort", "engine": engine}
    fit = ll.association(tabulated(people), *VARIABLES, **options)
    scores = fit.phi_table() if effect == "multiplicative" else fit.beta_table()
    assert scores.table["quasi_se"].isna().all()
    assert "Only ordinary standard errors" in repr(scores)
    assert "nan" not in repr(scores)
    drawn, ordinary = (
        ll.plots.layer_scores(fit, figures.Figure().subplots(), intervals=kind)
        for kind in ("comparison", "confidence")
    )
    assert "would mislead" in " ".join(drawn.get_xlabel().split())
    np.testing.assert_array_equal(*(ax.collections[0].get_segments() for ax in (drawn, ordinary)))


def test_free_layer_scores_keep_their_quasi_errors(people):
    assert ll.unidiff(tabulated(people), *VARIABLES).phi_table().table["quasi_se"].notna().all()


@pytest.mark.parametrize("pattern", ["quasi-symmetry", "crossings", "full"])
def test_an_unknown_diagonal_is_refused(people, pattern):
    with pytest.raises(ll.ModelError, match="diagonal='free'"):
        ll.unidiff(tabulated(people), *VARIABLES, pattern=pattern, diagonal="free")
