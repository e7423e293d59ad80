"""Studies of multinomial tables, from dense to sparse."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations, product
from typing import Any

import numpy as np

import pyloglin as ll
from simulation import methods
from simulation.methods import between
from simulation.populations import multinomial, scores, uniform_association
from simulation.study import Answer, Method, Sample, Study, by_limits, by_pvalue, by_row, interval

# The mean count of a cell.
DENSITIES = {"dense": 50, "sparse": 6, "very sparse": 2}
NORMAL = 1.959964


def studies() -> Iterator[Study]:
    for build, density in product((_log_linear, _square), DENSITIES):
        yield build(density)
    # On very sparse tables these models seldom have a finite optimum, and take long to say so.
    yield from map(_layers, ("dense", "sparse"))
    yield _row_column("dense", 1800, 0.12)
    yield _row_column("weak association", 1800, 0.03)
    yield _row_column("sparse", 216, 0.17)


def _log_linear(density: str) -> Study:
    """4 x 4 x 3. The effect is an association of a and b, the same in each layer."""
    size = 48 * DENSITIES[density]
    strength = 5 / np.sqrt(size)
    small, large, corner = "{ac}{bc}", "{ab}{ac}{bc}", "a3:b3"

    def draw(rng: np.random.Generator, effect: bool) -> ll.Table:
        return multinomial(rng, uniform_association(4, [effect * strength] * 3), size)

    def term(kind: str, sample: Sample) -> Answer:
        found = sample.fit(ll.term_tests, max_order=2).set_index("term")
        return by_pvalue(found[f"{kind}_pvalue"]["{ab}"])

    def searched(sample: Sample) -> Answer:
        found = sample.fit(ll.search, lower=small, upper=small)
        return by_pvalue(found["pvalue"][0])

    def corner_lambda(sample: Sample) -> Any:
        return sample.fit(ll.loglin, large).tidy().set_index(["term", "level"]).loc["a:b", "3:3"]

    def residual(sample: Sample) -> Answer:
        value = sample.fit(ll.loglin, large).residuals("adjusted")[0, 0, 0]
        return by_limits(value - NORMAL, value + NORMAL, 0)

    def coefficient(change: Any, sample: Sample, **options: Any) -> Answer:
        fit = change(sample.fit(methods.gnm, "~ a*b + a*c + b*c"))
        return by_row(fit.confint([corner], **options).iloc[0], 9 * strength)

    def odds_ratio(sample: Sample) -> Answer:
        return by_row(sample.data.odds_ratios("a", "b").iloc[0], np.exp(strength))

    def three_way(sample: Sample) -> Answer:
        return by_pvalue(sample.fit(ll.term_tests)["partial_pvalue"].iloc[-1])

    # Replicates of a very sparse table nearly all lie on a boundary, and are slow to say so.
    by_bootstrap = partial(coefficient, lambda fit: fit.bootstrap(100))
    bootstrap = [interval("Coefficient, `bootstrap`", by_bootstrap)] * (density != "very sparse")
    return Study(
        "Log-linear models, 4 x 4 x 3",
        density,
        draw,
        [
            Method("Test of fit", lambda s: by_pvalue(s.fit(ll.loglin, small).pvalue)),
            Method("Test of fit in `search`", searched),
            Method(
                "Nested fits", lambda s: between(*(s.fit(ll.loglin, m) for m in (small, large)))
            ),
            Method("Partial association", partial(term, "partial")),
            Method("Marginal association", partial(term, "marginal")),
            interval("Three-way term", three_way),
            Method("z of a lambda", lambda s: by_pvalue(corner_lambda(s)["pvalue"])),
            interval("Lambda", lambda s: by_row(corner_lambda(s), 2.25 * strength)),
            interval("Adjusted residual", residual),
            interval("Coefficient, Wald", partial(coefficient, lambda fit: fit)),
            interval("Coefficient, profile", partial(coefficient, lambda f: f, method="profile")),
            interval("Coefficient, `robust`", partial(coefficient, lambda fit: fit.robust())),
            *bootstrap,
            interval("Observed odds ratio", odds_ratio),
        ],
    )


def _layers(density: str) -> Study:
    """5 x 5 x 3. The effect is an association that weakens from layer to layer."""
    size = 75 * DENSITIES[density]
    step = 5.5 / np.sqrt(size)
    strengths = 0.5 - step * np.array([-1, 0, 1]) / 2
    ratio = strengths[2] / strengths[0]
    x = scores(5)
    odds_ratios = [(i - j) * (k - m) for i, j in combinations(x, 2) for k, m in combinations(x, 2)]

    def draw(rng: np.random.Generator, effect: bool) -> ll.Table:
        return multinomial(rng, uniform_association(5, strengths if effect else [0.5] * 3), size)

    def fit(sample: Sample, effect: str = "multiplicative", **options: Any) -> Any:
        return sample.fit(ll.association, *"abc", layer_effect=effect, **options)

    def trend(sample: Sample) -> Answer:
        found = fit(sample, layer_formula="~ as.numeric(c)").layer_coefficients()
        return by_pvalue(found.table["pvalue"].iloc[1])

    def last(name: str, truth: float, **options: Any) -> Any:
        return lambda s: by_row(getattr(fit(s), name)(**options).table.iloc[-1], truth)

    def quasi(sample: Sample) -> Answer:
        table = fit(sample).phi_table(reference=0, log=True).table
        gap = table["estimate"][2] - table["estimate"][1]
        reach = NORMAL * np.hypot(table["quasi_se"][2], table["quasi_se"][1])
        return by_limits(gap - reach, gap + reach, np.log(strengths[2] / strengths[1]))

    def beta(sample: Sample) -> Answer:
        row = fit(sample, "uniform").beta_table(reference=0).table.iloc[-1]
        return by_row(row, strengths[2] - strengths[0])

    length = np.linalg.norm(strengths)
    spread = strengths[2] * np.mean(x**2)
    return Study(
        "Layer effects, 5 x 5 x 3",
        density,
        draw,
        [
            Method("UNIDIFF against constant", lambda s: between(fit(s, "homogeneous"), fit(s))),
            Method("Linear trend in phi", trend),
            interval("Phi", last("phi_table", strengths[2] / length)),
            interval("Ratio of phis", last("phi_table", ratio, reference=0)),
            interval("Log ratio of phis", last("phi_table", np.log(ratio), reference=0, log=True)),
            interval("The same, by quasi errors", quasi),
            interval(
                "Percent difference", last("percent_differences", 100 * ratio - 100, reference=0)
            ),
            interval("Pattern", last("pattern", 4 * length, weighting="uniform")),
            interval("Local log odds ratio", last("local_log_odds_ratios", strengths[2])),
            interval(
                "Association coefficient",
                last("association_coefficient", spread, weighting="uniform"),
            ),
            interval(
                "Altham index", last("altham_index", 2 * strengths[2] * np.linalg.norm(odds_ratios))
            ),
            interval("Uniform layer effect", beta),
        ],
    )


def _row_column(situation: str, size: int, strength: float) -> Study:
    """6 x 6. The effect is a uniform association."""
    x = scores(6)

    def draw(rng: np.random.Generator, effect: bool) -> ll.Table:
        return multinomial(rng, uniform_association(6, effect * strength)[..., 0], size)

    def fit(sample: Sample, pattern: str) -> Any:
        return sample.fit(ll.association, "a", "b", pattern=pattern)

    def score(sample: Sample) -> Answer:
        table = fit(sample, "rc").scores(weighting="uniform").table
        sign = np.sign(table["estimate"].iloc[:6] @ x)  # scores are known only up to their sign
        return by_row(table.iloc[1], sign * x[1] / x.std())

    def intrinsic(sample: Sample) -> Answer:
        table = fit(sample, "rc").intrinsic_association(weighting="uniform").table
        return by_row(table.iloc[0], strength * x.var())

    def uniform(sample: Sample) -> Answer:
        return by_row(fit(sample, "uniform").pattern_parameters().table.iloc[0], strength)

    return Study(
        "Association models, 6 x 6",
        situation,
        draw,
        [
            Method("Uniform against none", lambda s: between(fit(s, "null"), fit(s, "uniform"))),
            Method("RC against none", lambda s: between(fit(s, "null"), fit(s, "rc"))),
            interval("RC against uniform", lambda s: between(fit(s, "uniform"), fit(s, "rc"))),
            interval("RC's test of fit", lambda s: by_pvalue(fit(s, "rc").pvalue)),
            interval("Uniform association", uniform),
            interval("RC score", score),
            interval("Intrinsic association", intrinsic),
        ],
    )


def _square(density: str) -> Study:
    """5 x 5. The effect is a shift of the row margin."""
    size = 25 * DENSITIES[density]

    def draw(rng: np.random.Generator, effect: bool) -> ll.Table:
        shares = uniform_association(5, 0.3, slope=0.15 + effect * 5 / np.sqrt(size))
        return multinomial(rng, shares[..., 0], size)

    tests = methods.homogeneity_tests("likelihood ratio", "Stuart-Maxwell", "Bhapkar")
    return Study("Marginal homogeneity, 5 x 5", density, draw, tests)
