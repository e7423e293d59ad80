"""How far sampling error alone raises Goodman and Kruskal's tau and Cramér's V.

Tables are shares, (layers, levels of y, levels of x), of a simple random sample.
"""

import numpy as np

from pyloglin.arrays import Floats


def bias_of(name: str, shares: Floats, values: Floats, size: Floats) -> Floats:
    """The bias of each of the `values`: one a layer, or one partial measure for all layers.

    `size` has the effective size of the whole sample, for each value.
    """
    totals = shares.sum(axis=(1, 2))
    rows, columns = (np.count_nonzero(shares.sum(axis=axis), axis=1) for axis in (2, 1))
    if name == "cramers_v":
        excess = (rows - 1) * (columns - 1)  # of Pearson's X², which is its df
        scale = 2 * size * totals * values * (np.minimum(rows, columns) - 1)  # its slope in V
    elif name in ("tau_yx", "tau_xy"):
        # Each level of the predictor past the first explains one case's worth of variation.
        excess = ((columns if name == "tau_yx" else rows) - 1).clip(0)
        if values.size < len(shares):
            excess = excess.sum(keepdims=True)
            totals = totals.sum(keepdims=True)
        scale = size * totals
    else:
        return np.zeros(values.size)
    return np.asarray(excess / np.where(scale > 0, scale, np.nan))
