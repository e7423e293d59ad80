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
