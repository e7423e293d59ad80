"""Coefficients, intervals, errors and predictions. Literal numbers are from R 4.2.2."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyloglin as ll

pytestmark = pytest.mark.doubtful

DATA = Path(__file__).parents[2] / "fixtures" / "data"
MADE_UP = pd.DataFrame(
    {
        "y": [2, 3, 6, 7, 8, 9, 10, 12, 15, 4, 11, 20],
        "x": [1, 2, 3, 4, 5, 6, 7, 8, 9, 2, 5, 8],
        "g": list("abc") * 4,
        "k": np.repeat(list("pqrs"), 3),
    }
).assign(z=lambda frame: 2 * frame["x"] + 1)


def poisson(formula, data=MADE_UP, **options):
    return ll.gnm(formula, data, family="poisson", **options)


def test_an_aliased_column_is_nan_and_the_rest_are_as_without_it(engine):
    fit, plain = (poisson(f, engine=engine) for f in ("y ~ x + z + g", "y ~ x + g"))
    assert list(fit.coefficients()["note"]) == ["", "", "aliased", "", ""]
    assert np.isnan([fit.coef["z"], fit.se["z"]]).all()
    assert_allclose(fit.coef.drop("z"), plain.coef, 1e-6)
    assert_allclose(fit.vcov.drop(index="z", columns="z"), plain.vcov, 1e-5)
    assert_allclose(fit.confint("x", method="profile"), [[0.1015969015, 0.2855297902]], 1e-5)
    assert list(fit.estimable()) == [False, False, False, True, True]
    assert list(fit.estimable(pd.DataFrame({"x": [1, 1], "z": [2, 3]}))) == [True, False]
    new = pd.DataFrame({"x": [2.5, 2.5, np.nan], "z": [6, 7, 1], "g": "b"}, index=list("uvw"))
    with pytest.warns(ll.InferenceWarning, match="1 of the rows, so it is NaN: v"):
        found = fit.predict(new, se=True)
    assert_allclose(found, [[4.851859457, 1.126024477], [np.nan] * 2, [np.nan] * 2], 1e-6)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("affordable", [0, np.inf])
def test_aliasing_is_least_squares_on_the_columns_that_add_rank(seed, affordable, monkeypatch):
    monkeypatch.setattr("pyloglin.inference.aliasing._AFFORDABLE", affordable)
    random = np.random.default_rng(seed)
    columns = random.normal(size=(30, 4)) @ random.integers(-1, 2, (4, 7))
    kept = np.diff([0, *(np.linalg.matrix_rank(columns[:, :k]) for k in range(1, 8))]) > 0
    units, y = 10.0 ** random.integers(-4, 5, 7), random.normal(size=30)
    fit = ll.gnm("y ~ . - 1", pd.DataFrame(columns * units, columns=list("abcdefg")).assign(y=y))
    assert list(fit.coef.notna()) == list(fit.se.notna()) == list(kept)
    assert_allclose((fit.coef * units)[kept], np.linalg.lstsq(columns[:, kept], y, None)[0], 1e-6)


def test_aliasing_is_found_beside_a_column_far_from_zero():
    fit = poisson("y ~ x + z", MADE_UP.assign(x=MADE_UP["x"] + 2e5))
    assert list(fit.coefficients()["note"]) == ["", "", "aliased"]
    assert_allclose(fit.se["x"], poisson("y ~ x").se["x"], 1e-5)


@pytest.mark.parametrize("rows", [0, 2])
def test_new_data_may_have_no_complete_row(rows):
    found = poisson("y ~ x").predict(pd.DataFrame({"x": np.full(rows, np.nan)}), se=True)
    assert found.isna().sum().tolist() == [rows, rows]


def test_eliminated_strata_alias_what_is_constant_within_them(engine):
    data = MADE_UP.assign(w=np.repeat([1.0, 4, 2, 8], 3))
    fit = poisson("y ~ w + x", data, eliminate="k", engine=engine)
    plain = poisson("y ~ k + x", data)
    assert np.isnan(fit.coef["w"])
    assert_allclose(fit.se["x"], plain.se["x"], 1e-5)
    assert_allclose(fit.leverages(), plain.leverages(), 1e-5)
    assert_allclose(fit.predict(data, se=True), plain.predict(se=True), 1e-5)
    assert_allclose(fit.robust("g").se["x"], plain.robust("g").se["x"], 1e-5)


def test_separation_is_infinite_and_not_aliased(engine):
    data = MADE_UP.assign(y=MADE_UP["y"].where(MADE_UP["g"] != "c", 0))
    with pytest.warns(ll.BoundaryWarning, match=r"no finite estimate: gc\."):
        fit = poisson("y ~ x + z + g", data, engine=engine)
    assert list(fit.coefficients()["note"]) == ["", "", "aliased", "", "infinite"]
    rest = poisson("y ~ x + g", data[data["g"] != "c"])
    assert_allclose(fit.se.dropna(), rest.se, 1e-5)
    assert (fit.predict()[data["g"] == "c"] == 0).all()
    assert fit.drop1("g").loc["g", "delta_df"] == 2


def test_a_fixed_parameter_has_its_value_and_no_error(engine):
    row = poisson("y ~ x + g", constrain={"x": 0.2}, engine=engine).coefficients().loc["x"]
    assert (row["estimate"], row["note"]) == (0.2, "fixed")
    assert np.isnan(row["se"])


def test_intervals_and_leverages_match_glm(engine):
    fit = poisson("y ~ x + g", engine=engine)
    limits = [[-0.4129855627, 0.6766325547], [-0.3313721121, 0.7858464099]]
    assert_allclose(fit.confint("g", method="profile"), limits, 1e-5)
    assert_allclose(fit.leverages()[:3], [0.2297011063, 0.272140243, 0.3619247492], 1e-6)
    gamma = ll.gnm("y ~ x + g", MADE_UP, family="Gamma", link="log", engine=engine)
    row = gamma.coefficients().loc["x", ["estimate", "se", "t", "pvalue"]].astype(float)
    assert_allclose(row, [0.2199616194, 0.03574798795, 6.1531188752, 0.0002730614518], 1e-5)


@pytest.mark.parametrize("method", ["wald", "profile"])
def test_gaussian_intervals_are_those_of_lm(method):
    limits = ll.gnm("y ~ x + g", MADE_UP).confint("x", method=method)
    assert_allclose(limits, [[0.8825688775, 2.334097789]], 1e-6)


def test_one_parameter_has_a_profile(engine):
    fit = poisson("y ~ 1", engine=engine)
    limits, total = fit.confint(method="profile").to_numpy(), MADE_UP["y"].sum()
    means = 12 * np.exp(limits)
    assert_allclose(2 * (total * np.log(total / means) - total + means), [[3.841458821] * 2], 1e-5)


def test_a_nonlinear_profile_raises_the_deviance_by_the_critical_amount():
    fit = poisson("y ~ -1 + Exp(1 + x)")
    name = fit.coef.index[1]
    for limit in fit.confint([name], method="profile").iloc[0]:
        assert_allclose(fit.update(constrain={name: limit}).deviance - fit.deviance, 3.841459, 1e-5)


@pytest.mark.parametrize("cluster", [None, "k"])
def test_the_sandwich_is_its_formula(engine, cluster):
    fit = poisson("y ~ x", engine=engine).robust(cluster)
    design, mean = np.column_stack([np.ones(12), MADE_UP["x"]]), fit.fitted.to_numpy()
    scores = design * (MADE_UP["y"].to_numpy() - mean)[:, None]
    scores = scores.reshape(4, 3, 2).sum(axis=1) if cluster else scores
    bread = np.linalg.inv(design.T * mean @ design)
    wanted = bread @ scores.T @ scores @ bread * len(scores) / (len(scores) - 1)
    assert_allclose(pickle.loads(pickle.dumps(fit)).vcov, wanted, 1e-5)
    assert_allclose(fit.delta(lambda b: b).vcov, wanted, 1e-5)
    assert_allclose(fit.update().se, np.sqrt(wanted.diagonal()), 1e-5)
    assert_allclose(fit.predict(type="link", se=True)["se"][0] ** 2, wanted.sum(), 1e-5)
    assert "sandwich" in fit.summary()
    with pytest.warns(ll.InferenceWarning, match="robust"):
        fit.anova()


@pytest.mark.r
def test_a_robust_fit_can_be_crosschecked():
    check = ll.crosscheck(poisson("y ~ x + z + g").robust("k"))
    assert check.agrees
    assert "4 clusters" in check.r.summary()


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_delta_method_is_free_of_units(unit):
    fit = poisson("y ~ x", MADE_UP.assign(x=MADE_UP["x"] * unit))
    first, slope = fit.coef
    found = fit.delta(lambda b: {"root": -b.iloc[0] / b["x"], "ratio": np.exp(b["x"] * unit)})
    slopes = np.array([[-1 / slope, first / slope**2], [0, unit * np.exp(slope * unit)]])
    assert_allclose(found.vcov, slopes @ fit.vcov.to_numpy() @ slopes.T, 1e-8)


def test_scaled_scores_match_get_contrasts(engine):
    data = pd.read_csv(DATA / "mentalHealth.csv", dtype={"SES": str, "MHS": str})
    fit = poisson("count ~ SES + MHS + Mult(SES, MHS)", data, engine=engine)
    found = fit.contrasts(r"\)\.SES", reference="mean", scale="unit")
    assert_allclose(
        found.se,
        [0.11273427898, 0.11417655199, 0.12240951595, 0.11265735294, 0.12407059568, 0.09323651332],
        1e-5,
    )
    names = list(found.table.index)
    centred = fit.delta(lambda b: (gaps := b[names] - b[names].mean()) / np.linalg.norm(gaps))
    assert_allclose(centred.se, found.se, 1e-7)
    assert fit.coef[names].notna().all()
    assert fit.summary().tables["Coefficients"].set_index("name")["se"][names].isna().all()
    with pytest.warns(ll.InferenceWarning, match="do not determine"):
        assert fit.contrasts(names).estimate[1:].isna().all()


def test_unidiff_contrasts_match_get_contrasts():
    formula = (
        "count ~ country*origin + country*destination + Mult(Exp(country), origin:destination)"
    )
    fit = poisson(formula, ll.datasets.load("erikson").to_frame())
    found = fit.contrasts(r"\)\.country").table[["estimate", "se", "quasi_se"]]
    assert_allclose(
        found.T,
        [
            [0, 0.09949619216, -0.18101784206],
            [0, 0.03496835950, 0.05654722877],
            [0.02275632327, 0.02655062931, 0.05176619391],
        ],
        1e-5,
        1e-12,
    )


def test_a_base_level_gives_quasi_errors_to_treatment_coding():
    fit = poisson("y ~ g")
    found = fit.contrasts("g", base="ga")
    assert_allclose(found.se, [0, *fit.se[1:]])
    assert_allclose(found.table["quasi_se"] ** -2, MADE_UP.groupby("g")["y"].sum(), 1e-6)


def test_a_weight_on_its_boundary_is_said_to_be():
    random = np.random.default_rng(0)
    first, second = random.integers(0, 4, (2, 300))
    y = 1.3 * first - 0.3 * second + random.normal(0, 0.3, 300)
    data = pd.DataFrame({"y": y, "o": first.astype(str), "d": second.astype(str)})
    with pytest.warns(ll.BoundaryWarning, match="on the boundary"):
        fit = ll.gnm("y ~ -1 + Dref(o, d)", data)
    weight = fit.delta(lambda b: 1 / (1 + np.exp(b.iloc[1] - b.iloc[0])))
    assert_allclose(weight.estimate, 1, 1e-6)
    assert weight.se.isna().all()
    assert fit.coef[:2].isna().any()


def test_a_mean_at_the_edge_of_its_range_is_a_caution():
    data = pd.DataFrame({"y": [0, 0, 0, 1, 5, 9], "x": range(6)})
    with pytest.warns(ll.BoundaryWarning, match="edge of its range"):
        poisson("y ~ x", data, link="identity")


def test_predictions_for_very_many_strata_need_no_dense_matrix():
    random = np.random.default_rng(0)
    data = pd.DataFrame({"s": np.arange(60_000) // 2, "x": random.normal(size=60_000)})
    fit = ll.gnm("y ~ x", data.assign(y=random.normal(size=60_000)), eliminate="s")
    errors = fit.predict(data, se=True)["se"]
    assert_allclose((errors**2).sum() / fit.dispersion, 30_001, 1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.confint(level=95), "between 0 and 1"),
        (lambda fit: fit.confint(["nothing"]), "no coefficient 'nothing'"),
        (lambda fit: fit.contrasts("Mult("), "no regular expression"),
        (lambda fit: fit.contrasts("x"), "two levels"),
        (lambda fit: fit.contrasts("g", reference=[1, 2, 3]), "2 weights"),
        (lambda fit: fit.delta(lambda b: None), "must return numbers"),
        (lambda fit: fit.robust([1] * 12), "two clusters"),
        (lambda fit: fit.robust([np.nan] + [1, 2] * 5 + [3]), "missing in 1"),
        (lambda fit: fit.robust().confint(method="profile"), "robust"),
        (lambda fit: fit.robust("k").update(subset="x > 1"), "changes the rows"),
        (lambda fit: fit.predict(type="terms"), "not known"),
        (lambda fit: fit.drop1("k"), "no term k"),
        (lambda fit: fit.add1("x"), "already has"),
    ],
)
def test_bad_requests_are_explained(call, message):
    with pytest.raises(ll.PyloglinError, match=message):
        call(poisson("y ~ x + g"))


def test_labelled_weights_of_a_contrast_are_never_taken_by_position_in_silence():
    fit = poisson("y ~ 0 + g")
    expected = fit.contrasts("g", reference=[1, 2, 3]).estimate
    named = pd.Series([3, 2, 1], ["gc", "gb", "ga"])
    assert_allclose(fit.contrasts("g", reference=named).estimate, expected)
    with pytest.warns(ll.DataWarning, match="matched by position to ga, gb, gc"):
        fit.contrasts("g", reference=named.set_axis([*"cba"]))
