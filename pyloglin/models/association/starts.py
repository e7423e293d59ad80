"""Starting values for the sweeps over an association model's table."""

import numpy as np

from pyloglin.arrays import Floats, Ints
from pyloglin.models.association.structure import is_identity
from pyloglin.models.association.sweeps import Sweeper

# In a table with gaps, every second run of so many starts draws the scores of both sides.
_RUN = 4
# Up to so many layers, each sparse one gets a start of its own.
_FEW_LAYERS = 6


def has_gaps(sweeper: Sweeper) -> bool:
    """Whether the scores need not fit some cells: those left out, or taken up by linear terms.

    The product of the scores is free there, and each way of filling it can be a local optimum.
    """
    return bool(sweeper.scores) and (bool(sweeper.cells) or not sweeper.counted.all())


def numbers_of_starts(sweeper: Sweeper) -> tuple[int, int]:
    """The starts to try in any case, and the most to try if they end at different optima."""
    if has_gaps(sweeper):
        return 2 * _RUN, 8 * _RUN
    if sweeper.scores:
        return 6, 24
    if not any(component.role == "pattern" for component in sweeper.scaled):
        return 1, 1
    return 3 + _sparse_layers(sweeper).size, 12 + _sparse_layers(sweeper).size


def _sparse_layers(sweeper: Sweeper) -> Ints:
    """Among few layers, those with empty cells. Each gets a start in which it alone has a pattern.

    The fit may be best in the limit where its empty cells vanish and the others' phi goes to 0.
    """
    empty = (sweeper.counted & (sweeper.counts == 0)).any(axis=(1, 2))
    return np.flatnonzero(empty & (sweeper.layers <= _FEW_LAYERS))


def start(sweeper: Sweeper, seed: int, number: int) -> Floats:
    """Phi of 1 and scores from the residuals; then phi from the residuals; then draws."""
    rng = np.random.default_rng([seed, number])
    values = np.zeros(sweeper.model.size)
    mean = sweeper.mean(values)
    for _ in range(3):
        sweeper.fit_margins(values, mean)
    for component in sweeper.scaled:
        if component.role == "pattern":
            phi = _phi(sweeper, mean, number, rng)
            if not is_identity(component.layers):
                phi = np.linalg.lstsq(component.layers.toarray(), phi, rcond=None)[0]
            values[component.at] = phi
    if not sweeper.scores:
        return values
    _fit_linear_terms(sweeper, values, mean)
    scores = rng.normal(size=(len(sweeper.scores), sweeper.shape[1]))
    if number < 2:
        vectors = _singular_vectors(sweeper, mean, weighted=number == 0)
        scores[: len(vectors)] = vectors[: len(scores)]
    for (part, _), row in zip(sweeper.scores, scores, strict=True):
        values[part.columns] = (row - row.mean()) / (row.std() or 1)
    if number // _RUN % 2 and has_gaps(sweeper):
        # With the rows' scores at zero, every draw would fill the gaps in the same way.
        for part, _ in sweeper.scores:
            values[part.rows] = rng.normal(size=sweeper.shape[0])
        _fit_linear_terms(sweeper, values, sweeper.mean(values))
    return values


def _fit_linear_terms(sweeper: Sweeper, values: Floats, mean: Floats) -> None:
    for _ in range(3 if sweeper.cells else 0):
        sweeper.sweep(values, mean, linear=True)


def _phi(sweeper: Sweeper, mean: Floats, number: int, rng: np.random.Generator) -> Floats:
    phi: Floats = np.ones(sweeper.layers)
    if number == 1 and not sweeper.scores:
        residuals = _residuals(sweeper, mean).reshape(sweeper.layers, -1)
        phi = residuals @ np.asarray(residuals[np.abs(residuals).sum(axis=1).argmax()])
        phi = residuals @ (phi @ residuals)
    elif not sweeper.scores and 0 <= number - 3 < (alone := _sparse_layers(sweeper)).size:
        phi = np.where(np.arange(phi.size) == alone[number - 3], 1, 0.02)
    elif number > 1 and (number % 2 or not sweeper.scores):
        phi = rng.normal(size=phi.shape)
    return np.asarray(phi / (np.abs(phi).max() or 1))


def _singular_vectors(sweeper: Sweeper, mean: Floats, *, weighted: bool) -> Floats:
    """Column scores from the residuals of the pooled table, a row a dimension."""
    weights = mean.sum(axis=0) if weighted else np.ones(sweeper.shape)
    rows, columns = (np.sqrt(weights.sum(axis=axis)) for axis in (1, 0))
    crossed = weights * _residuals(sweeper, mean.sum(axis=0, keepdims=True))[0]
    crossed = np.nan_to_num(crossed / np.outer(rows, columns))
    vectors = np.linalg.svd(crossed, full_matrices=False)[2]
    return np.asarray(np.nan_to_num(vectors / np.where(columns > 0, columns, np.inf)))


def _residuals(sweeper: Sweeper, mean: Floats) -> Floats:
    """Double-centred log ratios of counts to means; pooled over layers if `mean` is."""
    counts = sweeper.counts
    counts = counts if len(mean) == len(counts) else counts.sum(axis=0, keepdims=True)
    small = 0.5 * min(1, counts[counts > 0].min())
    logs = np.log((counts + small) / (mean + small))
    logs -= logs.mean(axis=1, keepdims=True)
    return np.asarray(logs - logs.mean(axis=2, keepdims=True))
