"""Bootstrap errors, against refits made one by one and against the delta method."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll

yamaguchi = ll.datasets.load("yamaguchi")


def phi_ratio(values):
    phi = values[values.index.str.startswith("phi")]
    return phi.iloc[2] / phi.iloc[0]


def unidiff(table, engine="native"):
    return ll.unidiff(table, "father", "son", "country", diagonal="exclude", engine=engine)


def test_replicates_are_exact_refits(engine):
    fit = unidiff(yamaguchi, engine).bootstrap(6, seed=3)
    tables = fit._bootstrap.data(range(6))[0].reshape(6, *yamaguchi.shape)
    ratios = [phi_ratio(unidiff(yamaguchi.with_counts(counts)).coef) for counts in tables]
    expected = np.sqrt(np.mean((np.array(ratios) - phi_ratio(fit.coef)) ** 2))
    assert fit.delta(phi_ratio).table["se"].item() == pytest.approx(expected, rel=1e-6)


def test_errors_are_near_the_delta_method_and_ignore_the_workers():
    fit = unidiff(yamaguchi)
    alone = fit.bootstrap(800).delta(phi_ratio).table["se"].item()
    assert alone == pytest.approx(fit.delta(phi_ratio).table["se"].item(), rel=0.1)
    with ThreadPoolExecutor(3) as pool:
        shared = pickle.loads(pickle.dumps(fit.bootstrap(800, executor=pool)))
    assert shared.delta(phi_ratio).table["se"].item() == alone
    assert "800 replicates" in shared.summary()


def test_rows_of_a_frame_give_the_error_of_a_mean():
    y = np.random.default_rng(0).exponential(size=200)
    fit = ll.gnm("y ~ 1", pd.DataFrame({"y": y})).bootstrap(2000)
    assert fit.se.item() == pytest.approx(y.std() / np.sqrt(200), rel=0.05)


def test_a_cell_that_replicates_empty_loses_its_error_only():
    table = ll.Table([[50, 40, 1], [30, 60, 20]], {"a": [1, 2], "b": ["x", "y", "z"]})
    with pytest.warns(ll.BoundaryWarning, match="sparse cell"):
        fit = ll.gnm("count ~ factor(a) * b", table).bootstrap(50)
    assert fit.coef.notna().all()
    assert fit.se.isna().tolist() == [False, False, False, True, False, True]


def test_bad_options_are_refused():
    fit = unidiff(yamaguchi)
    with pytest.raises(ll.ModelError, match="replicates=1"):
        fit.bootstrap(1)
    with pytest.raises(ll.ModelError, match="executor"):
        fit.bootstrap(10, executor=4)


PEOPLE = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (40, 4)), columns=[*"xyzw"])


@pytest.mark.parametrize(
    ("formula", "options"),
    [("z ~ x", {}), ("y ~ x", {"weights": "w"}), ("y ~ x", {"subset": "x > 3"})],
)
@pytest.mark.doubtful
def test_an_update_draws_from_its_own_data(formula, options):
    updated = ll.gnm("y ~ x", PEOPLE).bootstrap(20, seed=4).update(formula, **options)
    direct = ll.gnm(formula, PEOPLE, **options).bootstrap(20, seed=4)
    np.testing.assert_allclose(updated.se, direct.se, 1e-9)


def test_an_update_carries_no_errors_to_data_that_they_do_not_suit():
    fit, design = ll.gnm("y ~ x", PEOPLE.round()), ll.SurveyDesign(PEOPLE, weights="w")
    with pytest.raises(ll.ModelError, match="survey's design"):
        fit.bootstrap(5).update(data=design)
    with pytest.raises(ll.ModelError, match="clusters"):
        fit.robust("z").update(data=PEOPLE.assign(z=np.arange(40) % 4))


def test_a_constant_is_added_to_each_replicate_and_is_not_drawn():
    boston = ll.datasets.load("boston")
    fit = ll.loglin(boston, "{AS}{AO}{SO}{MA}{MO}", add=0.5).bootstrap(20)
    cases = fit._bootstrap.data(range(20))[0] - 0.5
    assert (cases.sum(axis=1) == boston.total).all()
    assert not cases[:, boston.counts.ravel() == 0].any()
    assert fit.se.notna().all()
