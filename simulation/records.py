"""Studies of regressions and diagonal reference models of records."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

import pyloglin as ll
from simulation.designs import FEW, MANY, UNEQUAL, Design
from simulation.methods import between, gnm
from simulation.study import Answer, Method, Sample, Study, by_limits, by_pvalue, by_row, interval
from simulation.tables import NORMAL


def studies() -> Iterator[Study]:
    yield from map(_regressions, (1000, 60))
    yield from map(_clustered, (MANY, FEW, UNEQUAL))
    yield from map(_diagonal, (2000, 200))


def _regressions(size: int) -> Study:
    """Independent records. The effects are those of a normal x and a factor g of four levels."""
    slope = 4 / np.sqrt(size)

    def draw(rng: np.random.Generator, effect: bool) -> pd.DataFrame:
        x = rng.normal(size=size)
        g = np.arange(size) % 4
        mean = effect * slope * (x + g - 1.5)
        columns = {
            "y": mean + rng.normal(size=size),
            "uneven": mean + rng.normal(size=size) * np.hypot(x, 1) / 1.5,
            "z": rng.random(size) < expit(2 * mean),
            "n": rng.negative_binomial(3 * np.exp(0.8 * mean), 0.6),  # variances 5/3 of means
        }
        return pd.DataFrame({"x": x, "g": g, **columns})

    def fit(sample: Sample, outcome: str, family: str = "gaussian") -> Any:
        return sample.fit(gnm, f"{outcome} ~ x + factor(g)", family=family)

    def dropped(outcome: str, family: str, sample: Sample) -> Answer:
        return by_pvalue(fit(sample, outcome, family).drop1("factor(g)")["delta_pvalue"].iloc[1])

    def coefficient(outcome: str, family: str, sample: Sample) -> Answer:
        return by_pvalue(fit(sample, outcome, family).coefficients()["pvalue"]["x"])

    def profile(sample: Sample) -> Answer:
        found = fit(sample, "z", "binomial").confint(["x"], method="profile")
        return by_row(found.iloc[0], 2 * slope)

    def uneven(change: Any, sample: Sample) -> Answer:
        return by_row(change(fit(sample, "uneven")).confint(["x"]).iloc[0], slope)

    def prediction(sample: Sample) -> Answer:
        new = pd.DataFrame({"x": [1.0], "g": [3]})
        estimate, se = fit(sample, "z", "binomial").predict(new, type="link", se=True).iloc[0]
        return by_limits(estimate - NORMAL * se, estimate + NORMAL * se, 5 * slope)

    found = []
    for outcome, family in [("y", "gaussian"), ("z", "binomial"), ("n", "quasipoisson")]:
        found += [
            Method(f"Coefficient, {family}", partial(coefficient, outcome, family)),
            Method(f"`drop1`, {family}", partial(dropped, outcome, family)),
        ]
    found += [
        interval("Profile, binomial", profile),
        interval("Prediction, binomial", prediction),
        interval("Unequal variances, `robust`", partial(uneven, lambda fit: fit.robust())),
        interval("Unequal variances, `bootstrap`", partial(uneven, lambda f: f.bootstrap(100))),
    ]
    return Study("Regressions", f"{size:,} records", draw, found)


def _clustered(design: Design) -> Study:
    """A skewed x and an error that both go with the cluster."""
    slope = 4.5 / np.sqrt(design.effective_size)

    def draw(rng: np.random.Generator, effect: bool) -> pd.DataFrame:
        x = np.exp(design.noise(rng, 0.5) / 2) / 0.6
        error = design.noise(rng)
        mean = effect * slope * (x - 2)
        z = ndtr(error) < expit(2 * mean)
        return pd.DataFrame({"x": x, "y": mean + error, "z": z, "cluster": design.units})

    def test(outcome: str, family: str, sample: Sample) -> Answer:
        fit = sample.fit(gnm, f"{outcome} ~ x", family=family).robust("cluster")
        return by_pvalue(fit.coefficients()["pvalue"]["x"])

    found = [
        Method(f"Coefficient, {family}", partial(test, outcome, family))
        for outcome, family in [("y", "gaussian"), ("z", "binomial")]
    ]
    return Study("Clustered errors by `robust`", design.name, draw, found)


def _diagonal(size: int) -> Study:
    """Four classes and an origin weight of 0.35. The effect is that of having moved."""
    means, weight = np.array([2.0, 1.2, 0.7, 0.0]), 0.35
    moving = 7.5 / np.sqrt(size)

    def draw(rng: np.random.Generator, effect: bool) -> pd.DataFrame:
        origin = rng.integers(4, size=size)
        destination = np.where(rng.random(size) < 0.3, origin, rng.integers(4, size=size))
        mean = weight * means[origin] + (1 - weight) * means[destination]
        mean += effect * moving * (origin != destination)
        flat = effect * mean + rng.normal(size=size)
        outcomes = {"y": mean + rng.normal(size=size), "flat": flat}
        return pd.DataFrame({"o": origin, "d": destination, **outcomes})

    def fit(sample: Sample, outcome: str = "y", **options: Any) -> Any:
        return sample.fit(ll.diagonal_reference, outcome, "o", "d", **options)

    def moved(sample: Sample, **options: Any) -> Any:
        return fit(sample, mobility="moved", **options)

    def any_weight(sample: Sample) -> Answer:
        return between(fit(sample, "flat", intercepts="common"), fit(sample, "flat"))

    def profile(sample: Sample) -> Answer:
        return by_row(moved(sample).confint(["origin weight"], method="profile").iloc[0], weight)

    cell = weight * means[0] + (1 - weight) * means[3] + moving
    return Study(
        "Diagonal reference models",
        f"{size:,} records",
        draw,
        [
            Method("Mobility, likelihood ratio", lambda s: between(fit(s), moved(s))),
            Method(
                "Mobility, t", lambda s: by_pvalue(moved(s).mobility_effects()["pvalue"].item())
            ),
            Method("One weight against no classes", any_weight),
            interval("Weight", lambda s: by_row(moved(s).weights().iloc[0], weight)),
            interval(
                "Weight, bounded",
                lambda s: by_row(moved(s, bounded=True).weights().iloc[0], weight),
            ),
            interval("Weight, profile", profile),
            interval(
                "Class mean", lambda s: by_row(moved(s).class_profiles().loc[0].iloc[0], means[0])
            ),
            interval("Cell mean", lambda s: by_row(moved(s).cell_means().loc[(0, 3)], cell)),
        ],
    )
