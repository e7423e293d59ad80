"""What the families' generators share: awkward names, flawed counts and responses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

import pyloglin as ll
from pyloglin.algebra.families import _DISTRIBUTIONS, Family
from pyloglin.arrays import Floats

NAMES = ["class", "if", "a b", "NA", "é", "it's", 'say "x"', "a`b", "x:y", "1", "T", "a\\b", "階級"]
LEVELS = [*NAMES, "a", "A", "10", "2", " pad ", "NULL", "stop('x')", "<5", "%s"]
FAMILIES = [Family(name, link) for name, each in _DISTRIBUTIONS.items() for link in each.links]
FLAWS = ["none", "none", "sparse", "sparse", "margin", "weighted", "tiny", "huge", "uneven"]
# Units of counts, weights and responses, far enough from 1 to expose any absolute tolerance.
TINY = 1e-9
SMALL = 1e-6
LARGE = 1e6
HUGE = 1e9


def pick(rng: Generator, choices: Sequence[Any]) -> Any:
    return choices[int(rng.integers(len(choices)))]


def names(rng: Generator, count: int) -> list[str]:
    pool = NAMES if rng.random() < 0.5 else list("ABCDEF")
    return [pool[at] for at in rng.permutation(len(pool))[:count]]


def levels(rng: Generator, count: int) -> list[Any]:
    pool = pick(rng, [LEVELS, list("abcdefghijkl"), list(range(5, 17))])
    return [pool[at] for at in rng.permutation(len(pool))[:count]]


def quoted(name: str) -> str:
    """The name as a formula has it."""
    return "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"


def flawed(rng: Generator, mean: Floats, flaw: str) -> Floats:
    """Poisson counts in proportion to `mean`, with one of the `FLAWS`."""
    if flaw == "uneven":
        mean = mean * np.exp(rng.normal(0, 2.5, mean.shape))
    size = {"sparse": pick(rng, [0.7, 2, 4]), "uneven": 2000}.get(flaw, 40)
    counts: Floats = rng.poisson(size * mean / mean.mean()).astype(float)
    if flaw == "margin":
        counts[(0, 1)[: int(rng.integers(1, 3))]] = 0
    if flaw == "weighted":
        counts *= rng.lognormal(0, 0.5, counts.shape)
    return counts * {"tiny": TINY, "huge": HUGE}.get(flaw, 1)


def table(rng: Generator, most: int = 4) -> tuple[ll.Table, str]:
    """A table of two to `most` variables, and its flaw."""
    ways = int(rng.integers(2, most + 1))
    flaw = pick(rng, FLAWS)
    shape = tuple(int(size) for size in rng.integers(2, 4 if ways > 3 else 6, ways))
    counts = flawed(rng, np.exp(rng.normal(0, 0.6, shape)), flaw)
    dims = {name: levels(rng, size) for name, size in zip(names(rng, ways), shape, strict=True)}
    return ll.Table(counts, dims), flaw


def margins(rng: Generator, variables: Sequence[str]) -> list[list[str]]:
    """A generating class, which is often not decomposable."""
    ways = len(variables)
    if ways > 2 and rng.random() < 0.4:
        return [[variables[at - 1], variables[at]] for at in range(ways)]
    sizes = rng.integers(1, ways + (rng.random() < 0.15), int(rng.integers(1, 5)))
    return [[variables[at] for at in rng.permutation(ways)[:size]] for size in sizes]


def response(rng: Generator, family: Family, signal: Floats) -> tuple[Floats, Floats | None]:
    """A response whose mean follows `signal`, and the numbers of trials if it has any."""
    signal = (signal - signal.mean()) / (signal.std() or 1)
    top = family.distribution.bounds[1]
    ends = (0.15, 0.8) if top == 1 else np.array([1, 5]) * pick(rng, [0.6, 5, 50])
    low, high = family.link.forward(np.array(ends, dtype=float))
    mean = family.link.inverse(low + (high - low) * (signal.clip(-2.5, 2.5) / 5 + 0.5))
    if family.name == "wedderburn":
        return rng.beta(20 * mean, 20 * (1 - mean)), None
    if top == 1:
        trials = rng.integers(1, pick(rng, [2, 6, 60]), mean.size)
        return rng.binomial(trials, mean) / trials, trials.astype(float)
    unit = pick(rng, [1, 1, 1, 1, SMALL, LARGE])
    if family.name.endswith("poisson"):
        return unit * rng.poisson(mean).astype(float), None
    if family.name == "gaussian":
        return unit * rng.normal(mean, 0.08 * mean.mean()), None
    return unit * rng.gamma(30, mean / 30), None
