"""Nonlinear models as applied work has them, each with data simulated from the model itself."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit

import pyloglin as ll
from differential.association import simulate, table_of
from differential.case import Case
from differential.parts import pick


def _curve(rng: Generator, formula: str, x: Any, mean: Any) -> Case:
    noise = pick(rng, [0.03, 0.1, 0.3]) * np.ptp(mean)
    frame = pd.DataFrame({"x": x, "y": rng.normal(mean, noise)})
    return Case(ll.gnm, lambda: (formula, frame), about=f"{formula}, {len(frame)} rows")


def _doses(rng: Generator) -> Any:
    return rng.uniform(0, 10, pick(rng, [15, 40, 120]))


def decay(rng: Generator) -> Case:
    x = _doses(rng)
    return _curve(rng, "y ~ Mult(1, Exp(x))", x, 2 + 5 * np.exp(-rng.uniform(0.03, 0.8) * x))


def saturation(rng: Generator) -> Case:
    x = _doses(rng)
    mean = 8 - 6 / (1 + rng.uniform(0.05, 2) * x)
    return _curve(rng, "y ~ Mult(1, Inv(Const(1) + x))", x, mean)


def growth(rng: Generator) -> Case:
    x = _doses(rng)
    mean = 1 + 6 * expit(rng.uniform(0.4, 3) * (x - rng.uniform(2, 8)))
    return _curve(rng, "y ~ Mult(1, Inv(Const(1) + Exp(1 + x)))", x, mean)


def switch(rng: Generator) -> Case:
    """A diagonal reference model whose origin weight is logistic in a covariate."""
    size = pick(rng, [150, 600])
    origin, destination = rng.integers(4, size=(2, size))
    age = rng.normal(size=size)
    weight = expit(rng.uniform(0.3, 2) * age)
    y = rng.normal(weight * origin + (1 - weight) * destination, pick(rng, [0.5, 1.5]))
    frame = pd.DataFrame({"y": y, "o": origin, "d": destination, "age": age})
    options = {"weight_covariates": "age"}
    return Case(ll.diagonal_reference, lambda: (frame, "y", "o", "d"), options, f"{size} rows")


def _mobility(rng: Generator, layers: int) -> ll.Table:
    classes = int(rng.integers(5, 8))
    return table_of(simulate(rng, (layers, classes, classes), mean=pick(rng, [4, 15, 100])))


def rc(rng: Generator) -> Case:
    table = _mobility(rng, 1)
    options = {"diagonal": pick(rng, ["include", "exclude"])}
    return Case(ll.rc, lambda: (table, "R", "C"), options, str(table.shape))


def unidiff(rng: Generator) -> Case:
    table = _mobility(rng, int(rng.integers(2, 6)))
    options = {"diagonal": pick(rng, ["include", "exclude"])}
    return Case(ll.unidiff, lambda: (table, "R", "C", "L"), options, str(table.shape))


def draw(seed: int) -> Case:
    """The models take turns by seed."""
    models = decay, saturation, growth, switch, rc, unidiff
    return models[seed % len(models)](np.random.default_rng(seed))
