"""Design-based covariances on the native engine (Binder 1983; Skinner and Vallet, section 5)."""

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pyloglin.algebra.estimates import Covariance, Parameters
from pyloglin.algebra.numerics import TINY, batches
from pyloglin.algebra.sandwich import SandwichCovariance
from pyloglin.arrays import Floats, Mask
from pyloglin.fitting.spec import Spec
from pyloglin.survey.plan import Survey, estimating
from pyloglin.survey.sampling import operator

# Records times columns in one batch, which keeps an array to 32 MB.
_AT_ONCE = 4_000_000


class _UnitScores(LinearOperator):  # type: ignore[misc]
    """The (sampling units, parameters) matrix whose cross-product is the variance of the score.

    It is known by its products, and pickles as the two parts that it was made from.
    """

    def __init__(self, survey: Survey, row_scores: Any) -> None:
        self._survey = survey
        self._row_scores = row_scores
        self._root = _root(survey)
        super().__init__(float, (self._root.shape[0], row_scores.shape[1]))

    def _matmat(self, columns: Floats) -> Floats:
        return np.asarray(self._root @ (self._row_scores @ columns))

    def _rmatmat(self, columns: Floats) -> Floats:
        return np.asarray(self._row_scores.T @ (self._root.T @ columns))

    def _transpose(self) -> Any:
        return operator(self.shape[::-1], self._rmatmat, self._matmat)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._survey, self._row_scores)


def linearized(spec: Spec, fit: Parameters, rows: Mask) -> Covariance:
    spec = spec.general
    survey = spec.survey
    eta = spec.predictor(fit.values)
    assert survey is not None
    weights, scores = spec.problem.working(eta, rows)
    if survey.of_table:  # the score's slope in each count
        scores = weights / np.where(rows, spec.family.link.slope(eta), 1).clip(TINY)
    unit_scores = _UnitScores(survey, spec.predictor.jacobian(fit.values, scores))
    return SandwichCovariance(fit.covariance, unit_scores, survey.rounding)


def variance(survey: Survey, columns: Floats) -> Floats:
    if survey.replicated:
        return _by_replicates(survey, columns)
    root = _root(survey)
    batch = max(1, _AT_ONCE // root.shape[0])
    parts = np.array_split(columns, 1 + columns.shape[1] // batch, axis=1)
    return np.hstack([columns.T @ (root.T @ (root @ part)) for part in parts if part.size])


def _by_replicates(survey: Survey, columns: Floats) -> Floats:
    """A table's counts are scaled by each replicate's own total, as they are for its refit."""
    assert survey.sampling is not None
    power = survey.powers[0] if survey.of_table else 0  # the scores of records are weighted already
    resampling = survey.resampling(survey.by_record(power))

    def totals_of(sums: Floats) -> Floats:
        if not survey.of_table:
            return sums @ columns
        totals = estimating("pml", sums[:, None], survey.size)[0] @ columns
        return np.where(sums.any(axis=1, keepdims=True), totals, np.nan)

    numbers = range(resampling.factors.size)
    lots = batches(len(numbers), len(columns), _AT_ONCE)
    parts = [totals_of(resampling.totals(numbers[lot])) for lot in lots]
    totals = np.vstack([np.zeros((0, columns.shape[1])), *parts])
    # A replicate with no record of a small domain has no shares.
    kept = ~np.isnan(totals).any(axis=1)
    totals = totals[kept]
    factors = resampling.factors[kept]
    supplied = survey.sampling.supplied
    if supplied is None or supplied.mse:
        centre = totals_of(survey.sums(power))
    else:
        centre = totals[factors > 0].mean(axis=0)
    root = (totals - centre) * np.sqrt(factors)[:, None]
    return np.asarray(root.T @ root)


def _root(survey: Survey) -> Any:
    """`Sampling.root` times `Survey.loadings`, applied to a few columns at a time."""
    assert survey.sampling is not None
    whole = survey.sampling.root(survey.powers[0]) @ survey.loadings()

    def times(matrix: Any, columns: Floats) -> Floats:
        lots = batches(columns.shape[1], survey.places.size, _AT_ONCE)
        return np.hstack([np.zeros((matrix.shape[0], 0)), *(matrix @ columns[:, k] for k in lots)])

    return operator(whole.shape, partial(times, whole), partial(times, whole.T))
