"""Seeded data for the workloads."""

import string

import numpy as np
import pandas as pd


def long_form(counts: np.ndarray, names: list[str]) -> pd.DataFrame:
    """A row for each cell, with levels c000, c001, ... and a column "count"."""
    places = np.indices(counts.shape, dtype=np.int16)
    columns = {
        name: pd.Categorical.from_codes(place.ravel(), [f"c{level:03d}" for level in range(size)])
        for name, place, size in zip(names, places, counts.shape, strict=True)
    }
    return pd.DataFrame({**columns, "count": counts.ravel()})


def two_way_associations(variables: int, levels: int, *, seed: int = 1) -> pd.DataFrame:
    """Poisson counts, ten a cell on average, in which every pair of variables is associated."""
    random = np.random.default_rng(seed)
    log_means = np.zeros([levels] * variables)
    for pair in zip(*np.tril_indices(variables, -1), strict=True):
        others = tuple(axis for axis in range(variables) if axis not in pair)
        log_means += np.expand_dims(random.normal(0, 0.25, (levels, levels)), others)
    means = np.exp(log_means)
    counts = random.poisson(10 * means / means.mean())
    return long_form(counts, list(string.ascii_uppercase[:variables]))


def mobility_tables(classes: int, layers: int, *, seed: int = 2) -> pd.DataFrame:
    """Square tables that share one pattern of association, each at its own strength."""
    random = np.random.default_rng(seed)
    ladder = np.linspace(-1, 1, classes)
    shared = ladder[:, None] * ladder + np.identity(classes)
    shared += random.normal(0, 0.2, shared.shape)
    log_means = np.multiply.outer(shared, random.uniform(0.6, 1.4, layers))
    origins, destinations = random.normal(0, 0.4, (2, classes, layers))
    log_means += origins[:, None] + destinations
    return long_form(random.poisson(25 * np.exp(log_means)), ["origin", "destination", "layer"])


def two_dimensions(size: int, *, seed: int = 3) -> pd.DataFrame:
    """A square table from an RC(2) model, whose second dimension is half as strong."""
    random = np.random.default_rng(seed)
    row_scores = random.normal(0, [0.5, 0.25], (size, 2))
    log_means = row_scores @ random.standard_normal((2, size))
    log_means += np.add.outer(*random.normal(0, 0.4, (2, size)))
    return long_form(random.poisson(20 * np.exp(log_means)), ["row", "col"])


def outcomes(people: int = 200_000, classes: int = 7, *, seed: int = 4) -> pd.DataFrame:
    """A row a person: nine covariates, and an outcome whose origin weight is 0.35."""
    random = np.random.default_rng(seed)
    origin = random.integers(classes, size=people)
    stays = random.random(people) < 0.3
    destination = np.where(stays, origin, random.integers(classes, size=people))
    x = random.normal(size=(people, 9))
    mean = 0.5 * (0.35 * origin + 0.65 * destination) + x @ random.normal(0, 0.3, 9)
    columns = {f"x{number}": column for number, column in enumerate(x.T, 1)}
    sides = {"origin": origin, "destination": destination}
    labels = {name: [f"c{code}" for code in codes] for name, codes in sides.items()}
    return pd.DataFrame({**columns, "y": mean + random.normal(size=people), **labels})


def stratified_sample(people: int = 5159, strata: int = 18, *, seed: int = 5) -> pd.DataFrame:
    """Mobility among seven classes, with weights that vary between strata and a little within."""
    random = np.random.default_rng(seed)
    origin = random.integers(7, size=people)
    destination = np.where(random.random(people) < 0.3, origin, random.integers(7, size=people))
    stratum = random.integers(strata, size=people)
    weight = random.uniform(300, 2500, strata)[stratum] * random.lognormal(0, 0.15, people)
    classes = np.array([f"c{code}" for code in range(7)])
    sides = {"origin": classes[origin], "destination": classes[destination]}
    return pd.DataFrame({**sides, "stratum": stratum, "weight": weight})


def matched_sets(strata: int, *, seed: int = 6) -> pd.DataFrame:
    """Four counts for each stratum, which has a rate of its own, and three covariates."""
    random = np.random.default_rng(seed)
    stratum = np.repeat(np.arange(strata), 4)
    x = random.normal(size=(stratum.size, 3))
    y = random.poisson(random.gamma(2, 1, strata)[stratum] * np.exp(x @ [0.3, -0.2, 0.1]))
    return pd.DataFrame({"y": y, "stratum": stratum, **dict(zip("abc", x.T, strict=True))})
