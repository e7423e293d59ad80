"""Studies of the tables and records of complex samples."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, stdtr

import pyloglin as ll
from simulation import methods
from simulation.designs import FEW, MANY, SPARSE, UNEQUAL, WEIGHTED, Design
from simulation.populations import dims_of, uniform_association
from simulation.study import Answer, Method, Sample, Study, by_pvalue, by_row, interval

_BOOTSTRAPS = 100
_LARGER = [
    Design("weights only", (1,) * 3000),
    Design("skewed weights", (1,) * 3000, skew=1),
    Design("300 clusters", (10,) * 300),
    Design("40 clusters", (100,) * 40, paired=True),
]


def studies() -> Iterator[Study]:
    for build, design in product((_two_way, _square), (WEIGHTED, MANY, FEW, UNEQUAL, SPARSE)):
        yield build(design)
    yield from map(_many_df, _LARGER)
    yield from map(_layers, (WEIGHTED, MANY))
    yield from map(_records, (WEIGHTED, MANY, FEW, UNEQUAL))


class _Drawn(NamedTuple):
    """The records of a sample. With `dims`, models are fitted to their table."""

    design: Design
    frame: pd.DataFrame
    dims: dict[str, list[int]] | None = None

    def described(self, by_replicates: bool) -> Any:
        design = self.design
        survey = (design.describe_by_replicates if by_replicates else design.describe)(self.frame)
        return survey if self.dims is None else survey.table(list(self.dims), levels=self.dims)


def _fit(sample: Sample, variance: str, model: Any, *arguments: Any, **options: Any) -> Any:
    data = sample.fit(_described, variance == "replicates")
    if variance == "bootstrap":
        options["replicates"] = _BOOTSTRAPS
    return data.fit(model, *arguments, variance=variance, **options)


def _variances(design: Design) -> list[str]:
    # A jackknife of single records needs hundreds of refits a sample, and is nearly linearization.
    return ["linearization", *["jackknife"] * design.is_clustered, "bootstrap", "replicates"]


def _described(drawn: _Drawn, by_replicates: bool) -> Sample:
    return Sample(drawn.described(by_replicates))


def _on_table(method: Method) -> Method:
    """The same method, for a function that takes the survey's table and has no `variance`."""
    return Method(method.name, lambda s: method.apply(s.fit(_described, False)), method.is_interval)


def _tables(design: Design, without: Any, with_effect: Any) -> Any:
    def draw(rng: np.random.Generator, effect: bool) -> _Drawn:
        shares = with_effect if effect else without
        return _Drawn(design, design.cells(rng, shares), dims_of(shares))

    return draw


def _two_way(design: Design) -> Study:
    """3 x 3, or 5 x 5 if sparse. The effect is a uniform association."""
    levels = 5 if design is SPARSE else 3
    strength = (3.4 if design is SPARSE else 9) / np.sqrt(design.effective_size)
    shares = [uniform_association(levels, each)[..., 0] for each in (0, strength)]

    def of_fit(variance: str, row: tuple[str, str], sample: Sample) -> Answer:
        tests = _fit(sample, variance, _tests_of_independence)
        return by_pvalue(tests["pvalue"][row], tests["note"][row])

    def uniform(variance: str, sample: Sample, **options: Any) -> Any:
        return _fit(
            sample, variance, methods.gnm, "~ a + b + I(as.numeric(a) * as.numeric(b))", **options
        )

    def coefficient(variance: str, sample: Sample, **options: Any) -> Answer:
        return by_row(uniform(variance, sample, **options).confint().iloc[-1], strength)

    def residual(sample: Sample) -> Answer:
        fit = uniform("linearization", sample)
        return by_pvalue(2 * stdtr(fit.design_df, -abs(fit.residuals("adjusted").iloc[levels + 1])))

    found = []
    for variance in _variances(design):
        found += [
            Method(f"Rao-Scott F, {variance}", partial(of_fit, variance, ("deviance", "F"))),
            Method(f"Wald F, {variance}", partial(of_fit, variance, ("Wald", "F"))),
            interval(f"Coefficient, {variance}", partial(coefficient, variance)),
        ]
    others = [*product(["deviance", "Pearson"], ["first-order", "second-order"]), ("Pearson", "F")]
    for row in [*others, ("Wald", "chi-square")]:
        name = " ".join(row)
        found.append(Method(name[0].upper() + name[1:], partial(of_fit, "linearization", row)))
    found.append(interval("Adjusted residual", residual))
    for estimator, variance in [
        ("efficient", "linearization"),
        ("clogg-eliason", "corrected"),
        ("clogg-eliason", "model"),
    ]:
        apply = partial(coefficient, variance, estimator=estimator)
        found.append(interval(f"Coefficient, {estimator}, {variance}", apply))
    return Study("Survey tables, two-way", design.name, _tables(design, *shares), found)


def _tests_of_independence(table: ll.Table, **options: Any) -> pd.DataFrame:
    return ll.loglin(table, "{a}{b}", **options).survey_tests()


def _many_df(design: Design) -> Study:
    """5 x 5 x 4. The effect is an association that weakens from layer to layer."""
    step = 3.5 / np.sqrt(design.effective_size)
    shares = [
        uniform_association(5, 0.15 - each * np.array([-1, 0, 0, 1]) * 2) for each in (0, step)
    ]

    def fit(sample: Sample, model: str) -> Any:
        return _fit(sample, "linearization", ll.loglin, model)

    def by_layer(sample: Sample) -> Answer:
        formula = "~ a*b + a*c + b*c + I(as.numeric(a) * as.numeric(b)):c"
        larger = _fit(sample, "linearization", methods.gnm, formula)
        tests = fit(sample, "{ab}{ac}{bc}").survey_tests(larger)
        return by_pvalue(tests["pvalue"]["deviance", "F"])

    found = [
        Method("Test of fit, 48 df", lambda s: by_pvalue(fit(s, "{ab}{ac}{bc}").pvalue)),
        Method("Nested fits, 3 df", by_layer),
    ]
    return Study("Survey tables, 5 x 5 x 4", design.name, _tables(design, *shares), found)


def _square(design: Design) -> Study:
    """4 x 4. The effect is a shift of the row margin."""
    shift = 6.5 / np.sqrt(design.effective_size)
    shares = [uniform_association(4, 0.3, 0.15 + each)[..., 0] for each in (0, shift)]
    tests = list(map(_on_table, methods.homogeneity_tests("Rao-Scott", "Wald")))
    return Study(
        "Survey tables, marginal homogeneity", design.name, _tables(design, *shares), tests
    )


def _layers(design: Design) -> Study:
    """3 x 3 x 3. The effect is an association that weakens from layer to layer."""
    strengths = 0.8 - 7 / np.sqrt(design.effective_size) * np.array([-1, 0, 1])
    shares = [uniform_association(3, each) for each in ([0.8] * 3, strengths)]

    def fit(variance: str, sample: Sample, effect: str = "multiplicative", **options: Any) -> Any:
        return _fit(sample, variance, ll.association, *"abc", layer_effect=effect, **options)

    def against_constant(variance: str, sample: Sample) -> Answer:
        return methods.between(fit(variance, sample, "homogeneous"), fit(variance, sample))

    def phi(variance: str, sample: Sample) -> Answer:
        row = fit(variance, sample).phi_table().table.iloc[-1]
        return by_row(row, strengths[2] / np.linalg.norm(strengths))

    def trend(sample: Sample) -> Answer:
        found = fit("linearization", sample, layer_formula="~ as.numeric(c)").layer_coefficients()
        return by_pvalue(found.table["pvalue"].iloc[1])

    found = [Method("Linear trend in phi", trend)]
    for variance in ["linearization"] + ["jackknife"] * design.is_clustered:
        found += [
            Method(f"UNIDIFF against constant, {variance}", partial(against_constant, variance)),
            interval(f"Phi, {variance}", partial(phi, variance)),
        ]
    return Study("Survey tables, layer effects", design.name, _tables(design, *shares), found)


def _records(design: Design) -> Study:
    """Regressions on a skewed x that goes with the cluster, and on a factor g of four levels."""
    slope = 4.5 / np.sqrt(design.effective_size)

    def draw(rng: np.random.Generator, effect: bool) -> _Drawn:
        x = np.exp(design.noise(rng, 0.5) / 2) / 0.6  # its standard deviation is about 1
        g = np.digitize(design.noise(rng, 0.3), [-0.7, 0, 0.7])
        mean = effect * slope * (x - 2 + (g - 1.5))
        outcomes = {"y": mean + design.noise(rng), "z": ndtr(design.noise(rng)) < expit(2 * mean)}
        return _Drawn(design, pd.DataFrame({"x": x, "g": g, "w": design.weights(rng), **outcomes}))

    def t_test(variance: str, sample: Sample) -> Answer:
        fit = _fit(sample, variance, methods.gnm, "y ~ x + g")
        return by_pvalue(fit.coefficients()["pvalue"]["x"])

    def factor(variance: str, row: tuple[str, str], sample: Sample) -> Answer:
        tests = _fit(sample, variance, _tests_of_factor)
        return by_pvalue(tests["pvalue"][row], tests["note"][row])

    def logit(variance: str, sample: Sample) -> Answer:
        fit = _fit(sample, variance, methods.gnm, "z ~ x + g", family="binomial")
        return by_row(fit.confint(["x"]).iloc[0], 2 * slope)

    found = []
    for variance in _variances(design):
        found += [
            Method(f"t of x, {variance}", partial(t_test, variance)),
            Method(f"Rao-Scott F of g, {variance}", partial(factor, variance, ("deviance", "F"))),
            Method(f"Wald F of g, {variance}", partial(factor, variance, ("Wald", "F"))),
            interval(f"Logit coefficient, {variance}", partial(logit, variance)),
        ]
    return Study("Survey records", design.name, draw, found)


def _tests_of_factor(design: ll.SurveyDesign, **options: Any) -> pd.DataFrame:
    # The test follows the variance of the larger fit.
    return ll.gnm("y ~ x", design).survey_tests(ll.gnm("y ~ x + factor(g)", design, **options))
