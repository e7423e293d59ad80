"""Cell shares of known structure."""

from typing import Any

import numpy as np

import pyloglin as ll
from pyloglin.arrays import Floats


def scores(levels: int) -> Floats:
    """Equally spaced, one apart, and centred."""
    return np.arange(levels) - (levels - 1) / 2


def uniform_association(levels: int, strengths: Any, slope: float = 0.15) -> Floats:
    """(rows, columns, layers) shares. Each local log odds ratio of a layer is its strength.

    The rows' main effects fall by `slope` a level, and the columns' by 0.15.
    """
    x = scores(levels)
    margins = -slope * x[:, None] - 0.15 * x
    shares = np.exp(margins[..., None] + np.outer(x, x)[..., None] * np.atleast_1d(strengths))
    return np.asarray(shares / shares.sum(axis=(0, 1)) / shares.shape[2])


def dims_of(shares: Floats) -> dict[str, list[int]]:
    """The variables are a, b and c, and their levels count from 0."""
    return {name: list(range(size)) for name, size in zip("abc", shares.shape, strict=False)}


def multinomial(rng: np.random.Generator, shares: Floats, size: int) -> ll.Table:
    return ll.Table(rng.multinomial(size, shares.ravel()).reshape(shares.shape), dims_of(shares))
