"""What a survey's tests must share with the plain tests, and with its coefficients' tests."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyloglin as ll
from simulation.designs import FEW, MANY, UNEQUAL
from simulation.populations import uniform_association

pytestmark = pytest.mark.doubtful

VARIANCES = ["linearization", "jackknife", "bootstrap", "replicates"]


def near(survey_pvalue, plain_pvalue):
    """On the scale of z, so that p-values of any size compare."""
    z = stats.norm.isf([survey_pvalue, plain_pvalue])
    return z[0] == pytest.approx(z[1], rel=0.08, abs=0.15)


@pytest.mark.filterwarnings("ignore::pyloglin.BoundaryWarning")
@pytest.mark.parametrize("emptied", [0, 2])
@pytest.mark.parametrize("seed", range(4))
def test_unit_weights_give_nearly_the_plain_tests_of_a_table(seed, emptied):
    rng = np.random.default_rng(seed)
    shares = uniform_association(4, rng.uniform(0.2, 0.6, 2))
    counts = rng.multinomial(1500, shares.ravel())
    counts[np.argsort(counts)[:emptied]] = 0
    cells = np.unravel_index(np.arange(counts.size).repeat(counts), shares.shape)
    people = pd.DataFrame(dict(zip("abc", cells, strict=True))).assign(w=1.0)
    tables = (
        ll.SurveyDesign(people, weights="w").table([*"abc"]),
        ll.Table.from_frame(people, [*"abc"]),
    )
    effects = ("homogeneous", "multiplicative")
    survey, plain = (
        ll.compare(
            ll.loglin(table, "{ac}{bc}"),
            *(ll.association(table, *"abc", layer_effect=effect) for effect in effects),
        )
        for table in tables
    )
    assert all(map(near, survey["pvalue"], plain["pvalue"]))
    assert all(map(near, survey["delta_pvalue"][1:], plain["delta_pvalue"][1:]))


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("seed", range(3))
def test_unit_weights_give_nearly_the_plain_tests_of_records(seed, family):
    rng = np.random.default_rng(seed)
    people = pd.DataFrame({"x": rng.normal(size=4000), "g": rng.integers(4, size=4000), "w": 1.0})
    mean = 0.4 + 0.03 * people["x"] + 0.02 * people["g"]
    draws = {
        "gaussian": rng.normal,
        "binomial": lambda p: rng.binomial(1, p),
        "poisson": rng.poisson,
    }
    people["y"] = draws[family](mean)
    survey, plain = (
        ll.gnm("y ~ x + factor(g)", data, family=family).drop1()["delta_pvalue"][1:]
        for data in (ll.SurveyDesign(people, weights="w"), people)
    )
    assert all(map(near, survey, plain))


def sample(seed, variance):
    rng = np.random.default_rng(seed)
    design = [MANY, FEW, UNEQUAL][seed % 3]
    frame = design.cells(rng, uniform_association(3, 0.5)[..., 0])
    frame["x"] = design.noise(rng, 0.3)
    frame["y"] = 0.6 * frame["a"] + 0.4 * frame["b"] + 0.1 * frame["x"] + design.noise(rng)
    describe = design.describe_by_replicates if variance == "replicates" else design.describe
    return describe(frame)


SCORES = "I(as.numeric(a) * as.numeric(b))"
PAIRS = {
    "linear": lambda data, term, **given: ll.gnm(f"y ~ a{' + x' * term}", data, **given),
    "logit": lambda data, term, **given: ll.gnm(
        f"I(y > 1) ~ a{' + x' * term}", data, family="binomial", **given
    ),
    "table": lambda data, term, **given: ll.gnm(
        "~ a + b" + f" + {SCORES}" * term, data.table(["a", "b"]), **given
    ),
    "diagonal": lambda data, term, **given: ll.diagonal_reference(
        data, "y", "a", "b", covariates=["x"] * term, **given
    ),
}


@pytest.mark.parametrize("variance", VARIANCES)
@pytest.mark.parametrize(("seed", "model"), list(enumerate(PAIRS)))
def test_the_wald_test_of_one_term_is_that_coefficients_test(seed, model, variance):
    options = {"variance": variance} | ({"replicates": 30} if variance == "bootstrap" else {})
    small, large = (PAIRS[model](sample(seed, variance), term, **options) for term in (0, 1))
    (name,) = set(large.coef.index) - set(small.coef.index)
    coefficient, wald = large.coefficients().loc[name], small.survey_tests(large).xs(("Wald", "F"))
    assert wald["statistic"] == pytest.approx(coefficient["t"] ** 2, rel=1e-6)
    assert wald["pvalue"] == pytest.approx(coefficient["pvalue"], rel=1e-5)
