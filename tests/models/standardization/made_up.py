"""Small tables for the tests."""

import numpy as np

import pyloglin as ll


def table(counts, **options):
    """Variables A, B, ... with levels a0, a1, ..."""
    sizes = zip("ABCD", np.shape(counts), strict=False)
    dims = {name: [f"{name.lower()}{at}" for at in range(size)] for name, size in sizes}
    return ll.Table(counts, dims, **options)


def drawn(seed, *shape, spread=1.0):
    return table(20 * np.random.default_rng(seed).lognormal(0, spread, shape))
