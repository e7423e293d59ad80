"""Links and distributions (McCullagh and Nelder 1989), with R's names and log-likelihoods."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, gammaln, logit, ndtr, ndtri, xlog1py, xlogy

from pyloglin.advice import advice
from pyloglin.algebra.numerics import BELOW_ONE
from pyloglin.arrays import Floats
from pyloglin.errors import ModelError, check_choice

_LEAST_DOUBLE = float(np.finfo(float).tiny)
# Added to both sides of an empirical logit. It does not move the estimates, and this value
# reproduces gnm's deviance for the Wedderburn family.
_LOGIT_OFFSET = 5e-4

_Map = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Link:
    """A link g, its inverse, and the slope d(mean)/d(predictor) as a function of the predictor."""

    forward: _Map
    inverse: _Map
    slope: _Map


_LINKS = {
    "identity": Link(lambda mean: mean, lambda eta: eta, np.ones_like),
    "log": Link(np.log, np.exp, np.exp),
    # A negative predictor is outside this link's range, though its square is a valid mean.
    "sqrt": Link(np.sqrt, lambda eta: np.where(eta > 0, eta**2, np.nan), lambda eta: 2 * eta),
    "inverse": Link(np.reciprocal, np.reciprocal, lambda eta: -1 / eta**2),
    "1/mu^2": Link(lambda mean: mean**-2.0, lambda eta: eta**-0.5, lambda eta: -0.5 * eta**-1.5),
    "logit": Link(logit, expit, lambda eta: expit(eta) * expit(-eta)),
    "probit": Link(ndtri, ndtr, lambda eta: np.exp(-0.5 * eta**2) / np.sqrt(2 * np.pi)),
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


def poisson_deviances(y: Floats, mean: Floats) -> Floats:
    """2 (y log(y / mean) - (y - mean)), which is 0 where both are 0.

    Through log1p, because the plain form loses every digit when huge counts fit closely.
    """
    gap = y - mean
    with np.errstate(over="ignore"):
        terms: Floats = gap / np.maximum(mean, _LEAST_DOUBLE)
    np.log1p(np.maximum(terms, -BELOW_ONE, out=terms), out=terms)
    terms *= y
    terms -= gap
    terms *= 2
    return np.maximum(terms, 0, out=terms)


def _binomial_deviances(y: Floats, mean: Floats) -> Floats:
    return poisson_deviances(y, mean) + poisson_deviances(1 - y, 1 - mean)


def _gamma_deviances(y: Floats, mean: Floats) -> Floats:
    excess = (y - mean) / mean
    # Through log1p near a perfect fit, where the plain form can round to less than 0.
    logs = np.where(excess > -0.5, np.log1p(excess.clip(-0.5)), np.log(y / mean))
    return np.asarray(2 * np.maximum(excess - logs, 0))


def _wedderburn_deviances(y: Floats, mean: Floats) -> Floats:
    # The quasi-likelihood has no maximum at y = 0 or 1, so an empirical logit stands in.
    gap = np.log((y + _LOGIT_OFFSET) / (1 - y + _LOGIT_OFFSET)) - np.log(mean / (1 - mean))
    return np.asarray(2 * ((2 * y - 1) * gap + y / mean + (1 - y) / (1 - mean) - 2))


def _poisson_loglik(y: Floats, mean: Floats, weights: Floats, _: Floats, __: float) -> float:
    return float(weights @ (xlogy(y, mean) - mean - gammaln(y + 1)))


def _binomial_loglik(y: Floats, mean: Floats, weights: Floats, trials: Floats, _: float) -> float:
    successes = trials * y
    failures = trials * (1 - y)
    ways = gammaln(trials + 1) - gammaln(successes + 1) - gammaln(failures + 1)
    return float((weights / trials) @ (ways + xlogy(successes, mean) + xlog1py(failures, -mean)))


def _gaussian_loglik(y: Floats, _: Floats, weights: Floats, __: Floats, deviance: float) -> float:
    spread = np.log(2 * np.pi * deviance / y.size) + 1
    return float(np.log(weights).sum() - y.size * spread) / 2


def _gamma_loglik(y: Floats, mean: Floats, weights: Floats, _: Floats, deviance: float) -> float:
    if deviance == 0:
        return np.inf
    shape = weights.sum() / deviance
    scaled = shape * y / mean
    return float(weights @ (shape * np.log(scaled) - scaled - np.log(y) - gammaln(shape)))


def _wald_loglik(y: Floats, _: Floats, weights: Floats, __: Floats, deviance: float) -> float:
    total = weights.sum()
    return -float(total * (np.log(2 * np.pi * deviance / total) + 1) + 3 * weights @ np.log(y)) / 2


@dataclass(frozen=True)
class _Distribution:
    links: tuple[str, ...]  # the default comes first
    variance: _Map
    deviances: Callable[[Floats, Floats], Floats]
    loglik: Callable[[Floats, Floats, Floats, Floats, float], float] | None
    bounds: tuple[float, float]
    closed: bool  # whether a response may lie on a bound
    dispersed: bool = True  # whether the dispersion is estimated


_POSITIVE = (0.0, np.inf)
_PROPORTION_LINKS = ("logit", "probit", "cloglog", "cauchit", "log", "identity")
_POISSON = _Distribution(
    ("log", "identity", "sqrt"), lambda m: m, poisson_deviances, _poisson_loglik, _POSITIVE, True
)
_BINOMIAL = _Distribution(
    _PROPORTION_LINKS, lambda m: m * (1 - m), _binomial_deviances, _binomial_loglik, (0, 1), True
)
_DISTRIBUTIONS = {
    "poisson": replace(_POISSON, dispersed=False),
    "quasipoisson": replace(_POISSON, loglik=None),
    "binomial": replace(_BINOMIAL, dispersed=False),
    "quasibinomial": replace(_BINOMIAL, loglik=None),
    "gaussian": _Distribution(
        ("identity", "log", "inverse"),
        np.ones_like,
        lambda y, m: (y - m) ** 2,
        _gaussian_loglik,
        (-np.inf, np.inf),
        False,
    ),
    "Gamma": _Distribution(
        ("inverse", "log", "identity"), np.square, _gamma_deviances, _gamma_loglik, _POSITIVE, False
    ),
    "inverse.gaussian": _Distribution(
        ("1/mu^2", "inverse", "log", "identity"),
        lambda m: m**3,
        lambda y, m: (y - m) ** 2 / (y * m**2),
        _wald_loglik,
        _POSITIVE,
        False,
    ),
    "wedderburn": _Distribution(
        _PROPORTION_LINKS[:3],
        lambda m: (m * (1 - m)) ** 2,
        _wedderburn_deviances,
        None,
        (0, 1),
        True,
    ),
}


@dataclass(frozen=True)
class Family:
    """A distribution and a link, held by R's names for them so that it can be pickled."""

    name: str
    link_name: str

    @staticmethod
    def named(name: str, link: str | None = None) -> "Family":
        """Look a family up, forgiving letter case and a space or underscore for R's dot."""
        spellings = {known.lower(): known for known in _DISTRIBUTIONS}
        name = spellings.get(str(name).lower().replace("_", ".").replace(" ", "."), name)
        check_choice("family", name, _DISTRIBUTIONS)
        links = _DISTRIBUTIONS[name].links
        if link is not None:
            check_choice("link", link, links)
        return Family(name, link or links[0])

    @property
    def link(self) -> Link:
        return _LINKS[self.link_name]

    @property
    def distribution(self) -> _Distribution:
        return _DISTRIBUTIONS[self.name]

    @property
    def linked_bounds(self) -> Floats:
        """The predictor at the lower and upper bounds of the mean; often infinite."""
        with np.errstate(all="ignore"):
            return self.link.forward(np.array(self.distribution.bounds, dtype=float))

    def no_valid_start(self) -> ModelError:
        """The error that either engine raises when every start gives a mean out of range."""
        return ModelError(
            f"No starting values give valid means for the {self.name} family with the "
            f"{self.link_name} link. "
            + advice("Choose another link, or in gnm pass a valid start=.", "Choose another link.")
        )

    def loglik(
        self, y: Floats, mean: Floats, weights: Floats, trials: Floats, deviance: float
    ) -> float:
        """The log-likelihood of rows with positive weight; NaN for a quasi family."""
        loglik = self.distribution.loglik
        with np.errstate(divide="ignore", invalid="ignore"):  # a perfect fit's is infinite
            return np.nan if loglik is None else loglik(y, mean, weights, trials, deviance)


POISSON = Family("poisson", "log")
