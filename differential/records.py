"""Models of data frames: linear and nonlinear formulas, and diagonal reference models."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import pyloglin as ll
from differential import parts
from differential.case import Case
from differential.parts import pick
from pyloglin.algebra.families import Family

# Keeps the link of a mean response finite when every response is 0.
_OFF_ZERO = 1e-12
LINEAR = [
    "{a} + x", "{a} + {b}", "{a} * {b}", "{a} * x + z", "{a} + {b} + x + I(2 * x)",
    "0 + {a}:x + {b}",
    "{a} + poly(x, 2)", "{a} + year", "year + I(year^2)", "{a} + {b} + Diag({a}, {b})",
    "Symm({a}, {b})", "x * z + log(year)", "1",
]  # fmt: skip
# Each with the signal that its data get, from the scores u and v of the two factors.
NONLINEAR = {
    "{a} + {b} + Mult({a}, {b})": lambda u, v, x, z: u + v + 2 * u * v,
    "{a} + {b} + MultHomog({a}, {b})": lambda u, v, x, z: u - v + 2 * u * v,
    "{a} + Mult(Exp({a}), x)": lambda u, v, x, z: u + np.exp(u / 2) * x,
    "{b} + Mult({a}, x + z)": lambda u, v, x, z: v + (2 + u) * (x + z),
    "Dref({a}, {b}) + x": lambda u, v, x, z: 0.6 * u + 0.4 * v + 0.2 * x,
    "Dref({a}, {b}, delta = ~ 1 + z)": lambda u, v, x, z: v + (u - v) / (1 + np.exp(-z)),
    "Mult(1, Exp(x))": lambda u, v, x, z: np.exp(0.7 * x),
    "{a} + Mult(1, Inv(Const(1) + I(x^2)))": lambda u, v, x, z: u / 4 + 2 / (1 + x**2),
}


def _frame(rng: Generator, family: Family, rows: int, classes: int, signal: Any) -> Any:
    """Records, the names of their two factors, and the options that the response needs."""
    first, second = parts.names(rng, 2)
    labels = parts.levels(rng, classes)
    scores = rng.permutation(np.linspace(-1, 1, classes))
    a = rng.integers(classes, size=rows)
    b = np.where(rng.random(rows) < 0.2, a, rng.integers(classes, size=rows))
    x, z = rng.normal(size=(2, rows))
    y, trials = parts.response(rng, family, signal(scores[a], scores[b], x, z))
    frame = pd.DataFrame({"y": y, "x": x, "z": z, "year": rng.integers(1990, 2020, rows)})
    frame["stratum"] = pd.Categorical(rng.integers(max(2, rows // 15), size=rows))
    for name, codes in ((first, a), (second, b)):
        frame[name] = pd.Categorical.from_codes(codes, labels)
    if rng.random() < 0.1:
        frame.loc[rng.integers(rows), "x"] = np.nan
    options: dict[str, Any] = {"family": family.name, "link": family.link_name}
    if trials is not None:
        options["weights"] = trials
    elif rng.random() < 0.3:
        options["weights"] = rng.lognormal(0, 0.7, rows) * (rng.random(rows) > 0.05)
    return frame, (first, second), options


def _formula(rng: Generator, family: Family, right: str, drawn: Any) -> Case:
    frame, names, options = drawn
    formula = "y ~ " + right.format(a=parts.quoted(names[0]), b=parts.quoted(names[1]))
    unit = float(np.abs(family.link.forward(np.array([frame["y"].mean() * 0.9 + _OFF_ZERO])))[0])
    if rng.random() < 0.2:
        options["eliminate"] = "stratum"
    if rng.random() < 0.2:
        options["offset"] = rng.uniform(-0.05, 0.05, len(frame)) * min(unit, 5)
    if rng.random() < 0.15 and right != "1":
        options["constrain"] = [1]
    if rng.random() < 0.1:
        options["subset"] = "z < 1"
    if rng.random() < 0.15:
        options["contrasts"] = pick(rng, ["sum", "helmert"])
    about = f"{formula}, {len(frame)} rows, mean {frame['y'].mean():.2g}"
    return Case(ll.gnm, lambda: (formula, frame), options, about)


def _additive(u: Any, v: Any, x: Any, z: Any) -> Any:
    return 0.6 * u + 0.4 * v + 0.3 * x


def linear(rng: Generator) -> Case:
    family = pick(rng, parts.FAMILIES)
    size = pick(rng, [15, 40, 100])
    drawn = _frame(rng, family, size, int(rng.integers(2, 5)), _additive)
    right = pick(rng, LINEAR)
    if right.startswith("year") and size == 100:
        right += " + I(year^3)"
    return _formula(rng, family, right, drawn)


def _usual_family(rng: Generator) -> Family:
    """Any family and link, but most often one of the three that are most used."""
    usual = [Family.named(name) for name in ("gaussian", "poisson", "binomial")]
    family: Family = pick(rng, usual if rng.random() < 0.6 else parts.FAMILIES)
    return family


def nonlinear(rng: Generator) -> Case:
    family = _usual_family(rng)
    right, signal = pick(rng, list(NONLINEAR.items()))
    drawn = _frame(rng, family, pick(rng, [60, 150]), int(rng.integers(3, 5)), signal)
    return _formula(rng, family, right, drawn)


def diagonal(rng: Generator) -> Case:
    weight = pick(rng, [0.3, 0.6, 0.6, 1.0, 1.3])

    def signal(u: Any, v: Any, x: Any, z: Any) -> Any:
        return weight * u + (1 - weight) * v + 0.2 * x

    size = pick(rng, [80, 200])
    classes = int(rng.integers(3, 5))
    frame, names, options = _frame(rng, _usual_family(rng), size, classes, signal)
    choices: dict[str, list[Any]] = {
        "covariates": [None, "x", ["x", "z"], ["x", "year"]],
        "weights_by": [None, None, None, "origin", "destination"],
        "mobility": [None, None, None, "moved", ["moved", "direction"], "steps"],
    }
    options |= {name: pick(rng, values) for name, values in choices.items()}
    if options["covariates"] and rng.random() < 0.25:
        options["slopes"] = "class"
    options |= pick(rng, [{}, {}, {}, {"bounded": True}, {"one_step": True}])
    if len(options) == 5 and not options["weights_by"] and rng.random() < 0.3:
        options["weight_covariates"] = "z"
    about = f"{size} rows, {classes} classes, weight {weight}, mean {frame['y'].mean():.2g}"
    return Case(ll.diagonal_reference, lambda: (frame, "y", *names), options, about)
