"""Association models, each with a simulated table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

import pyloglin as ll
from differential import parts
from differential.case import Case
from pyloglin.arrays import Floats

ANY_SHAPE = ["null", "uniform", "row", "column", "row+column", "rc", "full", "levels", "covariate"]
SQUARE = ["quasi-independence", "quasi-symmetry", "crossings"]
EFFECTS = ["homogeneous", "uniform", "multiplicative", "multiplicative", "heterogeneous"]
FLAWS = ["none", "zeros", "row", "column", "layer", "cell", "thin", "shares", "huge"]


def table_of(counts: Floats, names: Sequence[str] = "LRC") -> ll.Table:
    return ll.Table(counts, {n: list(range(k)) for n, k in zip(names, counts.shape, strict=True)})


def simulate(rng: Generator, shape: tuple[int, ...], mean: float = 60.0, phi: Any = None) -> Floats:
    """Counts, layers by rows by columns, with one pattern at a strength `phi` in each layer."""
    layers, rows, columns = shape
    pattern = np.outer(np.linspace(-1, 1, rows), np.linspace(-1, 1, columns))
    pattern += 0.6 * np.eye(rows, columns) + rng.normal(0, 0.2, (rows, columns))
    phi = rng.uniform(0.5, 1.3, layers) if phi is None else np.asarray(phi)
    logs = phi[:, None, None] * pattern
    logs += rng.normal(0, 0.3, (layers, rows, 1)) + rng.normal(0, 0.3, (layers, 1, columns))
    return rng.poisson(mean * np.exp(logs) / np.exp(logs).mean()).astype(float)


def _pattern(rng: Generator, shape: tuple[int, int]) -> Any:
    name = str(rng.choice(ANY_SHAPE + SQUARE * (shape[0] == shape[1])))
    if name == "levels":
        return ll.Levels(rng.integers(4, size=shape))
    return ll.Covariate(rng.normal(size=shape)) if name == "covariate" else name


def draw(seed: int) -> tuple[ll.Table, list[str], dict[str, Any]]:
    """A table, the names of its layer variables, and options. The flaw goes by the seed."""
    rng = np.random.default_rng(seed)
    flaw = FLAWS[seed % len(FLAWS)]
    rows = int(rng.integers(4, 7))
    shape = rows, rows if rng.random() < 0.7 else int(rng.integers(3, 7))
    sizes = (2, 2) if rng.random() < 0.25 else (int(rng.integers(2, 5)),)
    layers = int(np.prod(sizes))
    phi = rng.uniform(0.5, 1.3, layers) * rng.choice([1, 1, 1, -1], layers)
    counts = simulate(rng, (layers, *shape), phi=phi)
    zeros = rng.random(counts.shape) < 0.06 * (flaw == "zeros")
    emptied: dict[str, Any] = {
        "row": np.s_[0, 1],
        "column": np.s_[:, :, 2],
        "layer": 1,
        "cell": np.s_[:, 0, 2],
    }
    if flaw in emptied:
        counts[emptied[flaw]] = 0
    if flaw == "thin":
        counts[0] = rng.binomial(counts[0].astype(int), 0.03)
    counts *= {"shares": 1 / counts.sum(), "huge": parts.HUGE}.get(flaw, 1)

    options: dict[str, Any] = {
        "pattern": _pattern(rng, shape),
        "layer_effect": str(rng.choice(EFFECTS)),
    }
    if options["pattern"] == "rc" and min(shape) > 4 and rng.random() < 0.4:
        options["ndim"] = 2
    elif rng.random() < 0.15:
        options["pattern"] = [options["pattern"], _pattern(rng, shape)]
    elif rng.random() < 0.15:
        options["baseline"] = _pattern(rng, shape)
    if shape[0] == shape[1]:
        options["diagonal"] = str(rng.choice(["include", "include", "exclude", "common", "layer"]))
    if options["layer_effect"] in ("uniform", "multiplicative") and rng.random() < 0.25:
        options |= {"layer_formula": "~ year", "layer_data": {"year": 1980 + 10 * phi}}

    names = [*"LM"[: len(sizes)], "R", "C"]
    order = rng.permutation(len(names))
    counts, zeros = (each.reshape(*sizes, *shape).transpose(order) for each in (counts, zeros))
    if zeros.any():
        options["structural_zeros"] = zeros
    return table_of(counts, [names[at] for at in order]), names[:-2], options


def association(rng: Generator) -> Case:
    """A `draw` under awkward names, now and then made sparse, weighted or two-way."""
    seed = int(rng.integers(2**31))
    plain, layers, options = draw(seed)
    counts = plain.counts
    flaw = FLAWS[seed % len(FLAWS)]
    if flaw not in ("shares", "huge") and (chance := rng.random()) < 0.2:
        thinned = rng.binomial(counts.astype(int), 0.06)
        counts = thinned if chance < 0.1 else counts * rng.lognormal(0, 0.2, counts.shape)
        flaw += ", sparse" if chance < 0.1 else ", weighted"
    called = dict(zip(plain.names, parts.names(rng, counts.ndim), strict=True))
    labels = parts.levels(rng, max(counts.shape))
    dims = {name: labels[:size] for name, size in zip(called.values(), counts.shape, strict=True)}
    if rng.random() < 0.15 and "structural_zeros" not in options:
        layers = []
        options = {name: value for name, value in options.items() if not name.startswith("layer")}
        options.pop("baseline", None)
    if rng.random() < 0.05:
        options["add"] = 0.5
    if options["pattern"] == "rc" and "diagonal" in options and rng.random() < 0.3:
        options["equal_scores"] = True
    variables = called["R"], called["C"], [called[name] for name in layers] or None
    about = f"{counts.shape}, flaw: {flaw}"
    return Case(ll.association, lambda: (ll.Table(counts, dims), *variables), options, about)
