"""How far sampling error alone raises the measures of association that cannot be negative.

Tables are shares, (layers, levels of y, levels of x), of a simple random sample.
"""

import numpy as np
from scipy.special import ndtr

from pyloglin.arrays import Floats

_TINY = 1e-300


def bias_of(name: str, shares: Floats, values: Floats, size: Floats) -> Floats:
    """The bias of each of the `values`: one a layer, or one partial measure for all layers.

    `size` has the effective size of the whole sample, for each value.
    """
    if name.endswith("_xy"):
        shares = shares.swapaxes(1, 2)
    totals = shares.sum(axis=(1, 2)).clip(_TINY)
    rows, columns = (np.count_nonzero(shares.sum(axis=axis), axis=1) for axis in (2, 1))
    if name == "cramers_v":
        # Pearson's X² is too large by its df.
        df = (rows - 1) * (columns - 1)
        slope = 2 * size * totals * values * (np.minimum(rows, columns) - 1)  # of X² in V
        return np.asarray(df / np.where(slope > 0, slope, np.nan))
    if name.startswith("tau_") and name != "tau_b":
        # Each predictor level past the first explains one case's worth (Light and Margolin 1971).
        gained = (columns - 1).clip(0) / size
        whole = totals
    elif name.startswith("lambda"):
        margins = shares.sum(axis=2, keepdims=True)
        gained = _excess_of_modes(shares, size) - _excess_of_modes(margins, size)
        whole = totals - margins.max(axis=(1, 2))
    else:
        return np.zeros(values.size)
    if values.size < len(shares):
        gained, whole = gained.sum(keepdims=True), whole.sum(keepdims=True)
    return np.asarray(gained / whole.clip(_TINY))


def _excess_of_modes(shares: Floats, size: Floats) -> Floats:
    """By layer, how far the largest shares of the columns are expected to exceed the true ones."""
    if shares.shape[1] < 2:
        return np.zeros(len(shares))
    second, first = np.moveaxis(np.sort(shares, axis=1)[:, -2:], 1, 0)
    spread = np.sqrt((first + second) / size[:, None])
    gap = (first - second) / spread.clip(_TINY)
    density = np.exp(-(gap**2) / 2) / np.sqrt(2 * np.pi)
    return np.asarray((spread * (density - gap * ndtr(-gap))).sum(axis=1))
