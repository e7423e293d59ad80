"""Design-based covariances on the native engine (Binder 1983; Skinner and Vallet, section 5)."""

from typing import Any

import numpy as np

from pyloglin.algebra.estimates import Covariance, Parameters
from pyloglin.algebra.sandwich import SandwichCovariance
from pyloglin.arrays import Floats, Mask
from pyloglin.specs.base import Spec
from pyloglin.survey.plan import Survey, estimating
from pyloglin.survey.resampling import Given
from pyloglin.survey.sampling import Sampling, operator

_AT_ONCE = 4_000_000  # records times columns


def linearized(spec: Spec, fit: Parameters, rows: Mask) -> Covariance:
    spec = spec.general
    survey, eta = spec.survey, spec.predictor(fit.values)
    assert survey is not None
    weights, scores = spec.problem.working(eta, rows)
    if survey.of_table:  # the score's slope in each count
        scores = weights / np.where(rows, spec.family.link.slope(eta), 1).clip(1e-300)
    jacobian, root = spec.predictor.jacobian(fit.values, scores), _root(survey)
    shape = root.shape[0], jacobian.shape[1]
    whole = operator(shape, lambda x: root @ (jacobian @ x), lambda x: jacobian.T @ (root.T @ x))
    return SandwichCovariance(fit.covariance, whole, survey.rounding)


def variance(survey: Survey, columns: Floats) -> Floats:
    if survey.of_table and survey.sampling is not None and survey.sampling.supplied is not None:
        return _by_replicates(survey, survey.sampling, columns)
    root = _root(survey)
    batch = max(1, _AT_ONCE // root.shape[0])
    parts = np.array_split(columns, 1 + columns.shape[1] // batch, axis=1)
    return np.hstack([columns.T @ (root.T @ (root @ part)) for part in parts if part.size])


def _by_replicates(survey: Survey, sampling: Sampling, columns: Floats) -> Floats:
    """Each replicate's counts are scaled by its own total, as they are for its refit."""
    given = Given(sampling, survey.by_record(survey.powers[0]))
    sums = np.vstack([survey.sums(survey.powers[0]), given.totals(range(given.factors.size))])
    totals = estimating("pml", sums[:, None], survey.size)[0] @ columns
    centre = totals[0] if given.mse else totals[1:][given.factors > 0].mean(axis=0)
    root = (totals[1:] - centre) * np.sqrt(given.factors)[:, None]
    return np.asarray(root.T @ root)


def _root(survey: Survey) -> Any:
    """`Sampling.root` times `Survey.loadings`, applied to a few columns at a time."""
    assert survey.sampling is not None
    root, loadings = survey.sampling.root(survey.powers[0]), survey.loadings()
    batch = max(1, _AT_ONCE // survey.places.size)

    def by_parts(whole: Any) -> Any:
        return lambda x: np.hstack(
            [np.zeros((whole.shape[0], 0))]
            + [whole @ x[:, at : at + batch] for at in range(0, x.shape[1], batch)]
        )

    whole = root @ loadings
    return operator(whole.shape, by_parts(whole), by_parts(whole.T))
