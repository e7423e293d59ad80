"""`update` gives the fit that a fresh call with the same options gives, errors included."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll

# Some of these errors deserve a warning, which `assert_same` compares among the notes.
pytestmark = pytest.mark.filterwarnings("ignore::pyloglin.InferenceWarning")


def simulated_people(n=900):
    rng = np.random.default_rng(0)
    origin, other = rng.integers(4, size=(2, n))
    destination = np.where(rng.random(n) < 0.4, origin, other)
    x = rng.normal(size=n)
    people = pd.DataFrame(
        {"o": origin, "d": destination, "x": x, "cohort": rng.integers(2, size=n)}
    )
    people["y"] = (
        np.array([0, 2, 2.5, 5]) @ (0.4 * np.eye(4)[origin] + 0.6 * np.eye(4)[destination]).T
    )
    people["y"] += x + rng.normal(size=n)
    return people.assign(psu=np.arange(n) // 15, w=rng.uniform(1, 3, n))


PEOPLE = simulated_people()
DESIGN = ll.SurveyDesign(PEOPLE, weights="w", psu="psu")
YAMAGUCHI = ll.datasets.load("yamaguchi")

mobility = partial(ll.association, YAMAGUCHI, "father", "son", "country")
outcome = partial(ll.diagonal_reference, PEOPLE, "y", "o", "d")
survey_mobility = partial(ll.association, DESIGN.table(["o", "d", "cohort"]), "o", "d", "cohort")
survey_outcome = partial(ll.diagonal_reference, DESIGN, "y", "o", "d")

# Each has a model, its first options, and the changes.
PLAIN = [
    (mobility, {"pattern": "row", "add": 0.5}, {"layer_effect": "multiplicative"}),
    (outcome, {"covariates": "x"}, {"weights_by": "origin"}),
]
SURVEYS = [
    (survey_mobility, {"pattern": "uniform"}, {"diagonal": "common"}),
    (survey_mobility, {"pattern": "quasi-independence"}, {"variance": "jackknife"}),
    (survey_outcome, {"variance": "bootstrap", "replicates": 20, "seed": 3}, {"covariates": "x"}),
    (survey_outcome, {"covariates": "x"}, {"estimator": "unweighted"}),
]
OTHERS = [
    (mobility, {"diagonal": "exclude"}, {"diagonal": "include"}),
    (mobility, {"pattern": "rc", "ndim": 2}, {"pattern": "uniform", "ndim": 1}),
    (outcome, {"mobility": "moved", "bounded": True}, {"mobility": None}),
]


def assert_same(updated, fresh):
    assert type(updated) is type(fresh)
    assert updated.summary().facts == fresh.summary().facts
    assert updated.summary().notes == fresh.summary().notes
    assert updated.tidy()["se"].notna().any()
    pd.testing.assert_frame_equal(updated.tidy(), fresh.tidy(), rtol=1e-9)


@pytest.mark.parametrize(("model", "options", "changes"), PLAIN + SURVEYS + OTHERS)
def test_an_update_is_a_fresh_fit_and_leaves_the_first_alone(model, options, changes):
    first = model(**options)
    updated = first.update(**changes)
    assert_same(updated, model(**options | changes))
    assert not updated.tidy().equals(first.tidy())
    assert_same(first.update(), first)
    assert {name: updated.call[name] for name in changes} == changes


@pytest.mark.parametrize(("model", "options", "changes"), PLAIN)
def test_an_update_keeps_its_engine_or_takes_another(model, options, changes, engine):
    updated = model(**options).update(engine=engine).update(**changes)
    assert updated.engine == engine
    assert updated.deviance == pytest.approx(model(**options | changes).deviance, rel=1e-8)


@pytest.mark.parametrize(("model", "options", "changes"), PLAIN)
@pytest.mark.parametrize("errors", ["robust", "clustered", "bootstrap"])
def test_robust_and_bootstrap_errors_carry_over(model, options, changes, errors):
    def with_errors(fit):
        if errors == "bootstrap":
            return fit.bootstrap(15, seed=4)
        cluster = "psu" if model is outcome else "father"
        return fit.robust(cluster if errors == "clustered" else None, adjust=False)

    updated = with_errors(model(**options)).update(**changes)
    fresh = model(**options | changes)
    assert_same(updated, with_errors(fresh))
    assert not np.allclose(updated.tidy()["se"], fresh.tidy()["se"])


def test_clusters_do_not_carry_over_to_other_rows():
    with pytest.raises(ll.ModelError, match="clusters may no longer match"):
        mobility().robust().update(diagonal="exclude")
    with pytest.raises(ll.ModelError, match="clusters may no longer match"):
        outcome().robust("psu").update(data=PEOPLE[::-1])


def test_a_bootstrap_does_not_carry_over_to_a_survey():
    with pytest.raises(ll.ModelError, match="ignore the survey's design"):
        outcome().bootstrap(5).update(data=DESIGN)


def test_an_executor_runs_the_replicates_of_an_update():
    with ThreadPoolExecutor(1) as executor:
        updated = survey_outcome().update(variance="jackknife", executor=executor)
    assert_same(updated, survey_outcome(variance="jackknife"))


def test_short_forms_and_other_data_can_be_updated():
    fit = ll.unidiff(YAMAGUCHI, "father", "son", "country")
    assert_same(fit.update(pattern="rc"), mobility(pattern="rc", layer_effect="multiplicative"))
    assert_same(
        outcome().update(data=PEOPLE[:500]), ll.diagonal_reference(PEOPLE[:500], "y", "o", "d")
    )


def test_an_update_reads_the_data_as_they_were_when_first_fitted():
    people = PEOPLE.copy()
    fit = ll.diagonal_reference(people, "y", "o", "d")
    people["x"] = 0.0
    assert_same(fit.update(covariates="x"), outcome(covariates="x"))


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (mobility, {"patern": "rc"}, "'patern' is no option of association.*pattern"),
        (mobility, {"pattern": "cr"}, "pattern='cr' is not known"),
        (mobility, {"ndim": 2}, "belong to pattern='rc'"),
        (mobility, {"variance": "jackknife"}, "survey"),
        (outcome, {"layer": "cohort"}, "'layer' is no option of diagonal_reference"),
        (outcome, {"slopes": "each"}, "slopes='each' is not known"),
        (outcome, {"engine": "stata"}, "engine='stata'"),
    ],
)
def test_a_wrong_option_is_refused(model, changes, message):
    with pytest.raises(ll.ModelError, match=message):
        model().update(**changes)


def test_an_update_warns_and_refuses_as_a_fresh_fit_does():
    fit = ll.diagonal_reference(
        PEOPLE.assign(gaps=PEOPLE.x.where(PEOPLE.x < 2), twice=2 * PEOPLE.x), "y", "o", "d"
    )
    with pytest.warns(ll.DataWarning, match="Rows dropped"):
        fit.update(covariates="gaps")
    with pytest.raises(ll.DataError, match="twice is a linear function of x"):
        fit.update(covariates=["x", "twice"])


SQUARE = ll.Table([[50, 9, 4], [12, 60, 7], [3, 15, 40]], {"o": list("abc"), "d": list("abc")})


@pytest.mark.parametrize(
    ("model", "data", "name", "value"),
    [
        (partial(ll.loglin, SQUARE, "{o}{d}"), "table", "structural_zeros", np.eye(3, dtype=bool)),
        (partial(ll.loglin, SQUARE, "{o}{d}"), "table", "offset", np.eye(3).tolist()),
        (partial(ll.gnm, "~ o + d", SQUARE), "data", "offset", np.eye(3)),
        (
            partial(ll.association, SQUARE, "o", "d", pattern="uniform"),
            "table",
            "row_scores",
            [1, 2, 4],
        ),
    ],
)
def test_an_option_by_position_is_not_carried_to_a_reordered_table(model, data, name, value):
    fit = model(**{name: value})
    assert fit.update(**{data: SQUARE}).deviance == pytest.approx(fit.deviance)
    with pytest.raises(ll.ModelError, match=f"{name}= was given by position"):
        fit.update(**{data: SQUARE.reorder({"o": list("cba")})})


def test_an_option_by_label_follows_a_reordered_table():
    fit = ll.loglin(SQUARE, "{o}{d}", structural_zeros=[("a", "a")])
    reordered = fit.update(table=SQUARE.reorder({"o": list("cba")}))
    assert reordered.deviance == pytest.approx(fit.deviance)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("row_scores", {"pattern": "uniform", "row_scores": (1, 2, 4)}),
        ("pattern", {"pattern": ll.Levels(np.eye(3, dtype=int))}),
        ("pattern", {"pattern": ["uniform", ll.Covariate(pd.DataFrame(np.eye(3)))]}),
    ],
)
def test_nor_are_tuples_and_the_matrices_of_patterns(name, options):
    fit = ll.association(SQUARE, "o", "d", **options)
    with pytest.raises(ll.ModelError, match=f"{name}= was given by position"):
        fit.update(table=SQUARE.reorder({"o": list("bac")}))


def test_a_labelled_pattern_follows_a_reordered_table():
    matrix = pd.DataFrame(np.eye(3, dtype=int), list("abc"), list("abc"))
    fit = ll.association(SQUARE, "o", "d", pattern=ll.Levels(matrix))
    reordered = fit.update(table=SQUARE.reorder({"o": list("bac")}))
    assert reordered.deviance == pytest.approx(fit.deviance)
