"""What has an estimate must not depend on the engine, or on where it started."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares

import pyloglin as ll
from differential.association import simulate, table_of
from tests.solvers.stored import stored

pytestmark = pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")

FIRST, SECOND = np.array([[-2, -1, 0.3, 1, 2], [1, -1, 0.5, -0.7, 0.1]])


def test_the_only_layer_with_cases_has_a_phi_of_one(engine):
    phi = stored("one_layer_with_cases").run(engine).phi_table().table["estimate"]
    assert list(phi) == approx([1, np.nan], nan_ok=True)


def rc2(**options):
    phi = np.array([[0.3, 0.1], [0.1, 0.5], [0.2, -0.3]])
    counts = 100 * np.exp(np.einsum("km,mi,mj->kij", phi, [FIRST, SECOND], [FIRST, SECOND]))
    model = {"pattern": "rc", "ndim": 2, "equal_scores": True, "layer_effect": "multiplicative"}
    model["starts"] = 2
    return ll.association(table_of(counts), "R", "C", "L", **model, **options)


def test_two_dimensions_of_equal_scores_off_five_levels_diagonal_are_not_identified():
    with pytest.warns(ll.InferenceWarning, match="three different sets"):
        fit = rc2(diagonal="exclude")
    assert fit.phi.isna().all(axis=None)
    assert fit.scores(se=False).isna().all()
    assert fit.intrinsic_association().table["estimate"].isna().all()
    assert fit.pattern(se=False).isna().all()
    assert fit.local_log_odds_ratios(se=False).notna().any()
    assert "not identified" in " ".join(str(fit.summary()).split())


def test_the_diagonal_identifies_them():
    found = rc2().scores(se=False).to_numpy()[:5]
    assert abs(np.corrcoef(found, FIRST)[0, 1]) == approx(1)


@pytest.mark.parametrize(
    ("case", "name"),
    [
        ("saturated_multiplier", "Mult(Exp(.), x).階級10"),
        ("saturated_weight", "logit origin weight:z"),
    ],
)
def test_a_parameter_on_a_flat_part_has_no_estimate(case, name):
    # R leaves both beyond 1e14 in size, at the same deviance.
    with pytest.warns(ll.BoundaryWarning, match="run off to infinity") as caught:
        fit = stored(case).run("native")
    assert any(name in str(each.message) for each in caught)
    assert np.isnan([fit.coef[name], fit.se[name]]).all()


@pytest.mark.parametrize("first_year", [0, 1980, 19800])
def test_a_phi_that_the_formula_fixes_is_given_wherever_the_years_start(engine, first_year):
    # The baseline absorbs the intercept, so the centred phi can only be the standardized years.
    steps = np.array([0.0, 3, 4, 11])
    counts = simulate(np.random.default_rng(3), (4, 4, 4), 200, phi=0.5 + steps / 10)
    fit = ll.association(
        table_of(counts),
        *"RCL",
        pattern="quasi-independence",
        baseline="quasi-independence",
        layer_effect="multiplicative",
        layer_formula="~ year",
        layer_data={"year": first_year + steps},
        engine=engine,
    )
    spread = np.linalg.norm(steps - steps.mean())
    assert list(fit.phi) == approx((steps - steps.mean()) / spread)
    assert list(fit.phi_table().table["estimate"]) == approx(list(fit.phi))
    year = fit.layer_coefficients().table.loc["year"]
    assert (year["estimate"], year["se"]) == approx((1 / spread, 0))


@pytest.mark.r
@pytest.mark.parametrize("case", ["phi_fixed_by_formula_1", "phi_fixed_by_formula_2"])
def test_the_engines_agree_on_a_phi_that_the_formula_fixes(case):
    assert ll.crosscheck(stored(case).run("native")).agrees


def test_scores_off_four_levels_diagonal_are_not_identified(engine):
    # Two products of scores whose difference off the diagonal is only row and column effects.
    logs = np.outer(FIRST[:4], SECOND[:4]) / 3
    off = ~np.eye(4, dtype=bool)

    def misfit(p):
        return (np.outer(p[:4], p[4:8]) + p[8:12, None] + p[12:] - logs)[off]

    draws = np.random.default_rng(0).normal(0, 2, (12, 16))
    exact = [f.x for f in (least_squares(misfit, p, max_nfev=99) for p in draws) if f.cost < 1e-16]
    assert min(abs(np.corrcoef(p[:4], FIRST[:4])[0, 1]) for p in exact) < 0.95

    table = table_of(100 * np.exp(np.multiply.outer([1, 0.5], logs)))
    options = {"pattern": "rc", "layer_effect": "multiplicative", "diagonal": "layer"}
    with pytest.warns(ll.InferenceWarning, match="different sets of scores"):
        fit = ll.association(table, *"RCL", **options, engine=engine)
    assert list(fit.phi) == approx(np.array([2, 1]) / 5**0.5)
    assert fit.scores(se=False).isna().all()
    assert fit.intrinsic_association().table["estimate"].isna().all()
    assert fit.pattern_parameters().table["estimate"].isna().all()
    assert fit.pattern(se=False).notna().sum() == 12
    assert "different sets of scores" in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize("seed", range(4))
def test_column_scores_rise_when_column_effects_leave_the_rows_none(engine, seed):
    rows, effects = np.random.default_rng(seed).normal(size=(2, 5))
    logs = np.outer(rows, FIRST) / 3 + np.outer(np.arange(5), effects) / 5
    table = table_of(100 * np.exp(logs), "RC")
    fit = ll.association(table, *"RC", pattern=["column", "rc"], seed=seed, engine=engine)
    found = fit.scores(weighting="uniform", se=False).to_numpy()
    assert np.isnan(found[:5]).all()
    assert found[5:] == approx((FIRST - FIRST.mean()) / FIRST.std())


def test_a_multiplier_on_its_way_to_zero_identifies_nothing_beside_it(engine):
    # Only the first level's slope on x is left, and two parameters share it.
    fit = stored("multiplier_tending_to_zero").run(engine)
    assert fit.se.filter(like="Mult").isna().all()
    assert fit.se["E13"] == approx(258.712419)  # from R


@pytest.mark.parametrize(
    ("levels", "options", "unique"),
    [
        (5, {"equal_scores": True, "baseline": "uniform", "diagonal": "exclude"}, False),
        (5, {"equal_scores": True, "diagonal": "exclude"}, True),
        (5, {"diagonal": "exclude"}, True),
        (3, {"ndim": 2}, True),
        (3, {"baseline": "uniform"}, True),
    ],
)
def test_scores_are_withheld_only_where_they_solve_several_quadratics(levels, options, unique):
    scores = FIRST[:levels] + SECOND[:levels]
    logs = np.outer(scores, scores) / 4 + np.random.default_rng(0).normal(0, 0.05, (levels,) * 2)
    fit = ll.association(table_of(100 * np.exp(logs), "RC"), *"RC", pattern="rc", **options)
    assert set(fit.scores(se=False).notna()) == {unique}


def test_a_diagonal_that_layers_share_identifies_their_scores_on_four_levels():
    rows, columns = np.random.default_rng(1).normal(size=(2, 3, 4))
    logs = rows[:, :, None] * columns[:, None] / 2 + np.diag([0.8, 0.5, 1, 0.3])
    options = {"pattern": "rc", "layer_effect": "heterogeneous", "diagonal": "common"}
    fit = ll.association(table_of(1000 * np.exp(logs)), *"RCL", **options)
    found = fit.intrinsic_association(weighting="uniform").table["estimate"]
    assert list(found) == approx(rows.std(axis=1) * columns.std(axis=1) / 2)
