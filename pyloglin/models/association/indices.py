"""Odds ratios of the fitted table, and the indices that sum them up for a layer."""

import numpy as np
from scipy import sparse

from pyloglin.errors import ModelError
from pyloglin.models.association.derivatives import Jet
from pyloglin.models.association.parameters import Measure, Reading, crossed


def local_log_odds_ratios(reading: Reading) -> Measure:
    cells = np.arange(reading.included.size).reshape(reading.included.shape)
    corners = np.array([cells[:, :-1, :-1], cells[:, 1:, 1:], cells[:, 1:, :-1], cells[:, :-1, 1:]])
    kept = reading.included.ravel()[corners].all(axis=0)

    def function(at: Jet) -> Jet:
        total = reading.total(at)
        a, d, c, b = (total[corner[kept]] for corner in corners)
        return a + d - b - c

    index = crossed(*reading.layer_axes, *(axis[:-1] for axis in reading.cell_axes))
    return Measure(function, index, kept.ravel())


def association_coefficient(reading: Reading, weighting: str, altham: bool = False) -> Measure:
    """The weighted standard deviation of each layer's interaction (Goodman 1996)."""
    rows, columns = reading.interior.any(axis=(0, 2)), reading.interior.any(axis=(0, 1))
    counted = reading.included.any(axis=0) & np.outer(rows, columns)
    if altham and counted.sum() < rows.sum() * columns.sum():
        raise ModelError(
            "Altham's index sums over all odds ratios, and this model leaves cells out. "
            "Use association_coefficient(), or fit the diagonal with diagonal='layer'."
        )
    live = np.asarray(reading.interior.any(axis=(1, 2)))
    centring, layers = reading.centring(counted, weighting), int(live.sum())
    weights = centring.weights / (1 if weighting == "none" else centring.weights.sum())
    factor = 2 * np.sqrt(counted.sum()) if altham else 1.0
    cells = np.flatnonzero(live)[:, None] * counted.size + centring.cells

    def function(at: Jet) -> Jet:
        total = reading.total(at)
        interaction = centring.columns(total.value[cells].T).T
        spread = np.sqrt(interaction**2 @ weights)
        # Centring is an orthogonal projection, so the slopes need not pass through it.
        entries = (interaction * weights / np.where(spread > 0, spread, 1)[:, None]).ravel()
        places = np.repeat(np.arange(layers), cells.shape[1]), cells.ravel()
        slopes = total.mapped(
            sparse.csr_array((entries, places), (layers, total.value.size))
        ).slopes
        return Jet(spread, slopes) * factor

    return Measure(function, reading.layers, live)
