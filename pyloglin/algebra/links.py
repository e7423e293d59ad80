"""Link functions, under R's names."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from pyloglin.arrays import Floats

_Map = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Link:
    """A link g, its inverse, and the slope d(mean)/d(predictor) as a function of the predictor."""

    forward: _Map
    inverse: _Map
    slope: _Map


LINKS = {
    "identity": Link(lambda mean: mean, lambda eta: eta, np.ones_like),
    "log": Link(np.log, np.exp, np.exp),
    # A negative predictor is outside this link's range, though its square is a valid mean.
    "sqrt": Link(np.sqrt, lambda eta: np.where(eta > 0, eta**2, np.nan), lambda eta: 2 * eta),
    "inverse": Link(np.reciprocal, np.reciprocal, lambda eta: -1 / eta**2),
    "1/mu^2": Link(lambda mean: mean**-2.0, lambda eta: eta**-0.5, lambda eta: -0.5 * eta**-1.5),
    "logit": Link(
        special.logit, special.expit, lambda eta: special.expit(eta) * special.expit(-eta)
    ),
    "probit": Link(
        special.ndtri, special.ndtr, lambda eta: np.exp(-0.5 * eta**2) / np.sqrt(2 * np.pi)
    ),
    "cloglog": Link(
        lambda mean: np.log(-np.log1p(-mean)),
        lambda eta: -np.expm1(-np.exp(eta)),
        lambda eta: np.exp(eta - np.exp(eta)),
    ),
    "cauchit": Link(
        lambda mean: -np.cos(np.pi * mean) / np.sin(np.pi * np.minimum(mean, 1 - mean)),
        lambda eta: np.arctan2(1, -eta) / np.pi,
        lambda eta: 1 / (np.pi * (1 + eta**2)),
    ),
}
