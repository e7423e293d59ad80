"""Find the parameters that can be eliminated block by block.

Split the rows into groups: strata, layers, or the cells of a pattern. Parameters that each touch
one group only never meet those of another group, so their information is block-diagonal.
"""

from dataclasses import dataclass

import numpy as np

from pyloglin.algebra.predictor import Predictor
from pyloglin.arrays import Ints

_WORTH_IT = 120  # parameters
_LARGEST_BLOCK = 400


@dataclass(frozen=True, eq=False)
class Blocks:
    """`local` lists the blocks end to end, and `shapes` how many there are of each size."""

    local: Ints
    shapes: tuple[tuple[int, int], ...]
    shared: Ints

    @property
    def cost(self) -> float:
        """Roughly, the operations in one factorization."""
        blocks = sum(10.0 * count * size**3 for count, size in self.shapes)
        return blocks + float(self.shared.size) ** 2 * (self.shared.size + self.local.size)


def find_blocks(predictor: Predictor, groups: Ints | None = None) -> Blocks:
    """The cheapest split, by `groups` or by a leaf that picks one parameter a row."""
    options = [Blocks(np.zeros(0, np.intp), (), np.arange(predictor.size))]
    if predictor.size >= _WORTH_IT:
        if groups is not None:
            options.append(_split(predictor, groups))
        for leaf in predictor.leaves:
            held = np.diff(leaf.matrix.indptr)
            if held.max(initial=0) == 1 and leaf.matrix.shape[1] > 1:
                groups = np.full(predictor.rows, leaf.matrix.shape[1])
                groups[held == 1] = leaf.matrix.indices
                options.append(_split(predictor, groups))
    return min(options, key=lambda blocks: blocks.cost)


def _split(predictor: Predictor, groups: Ints) -> Blocks:
    row, column, _, _ = predictor.entries
    met = groups[row]
    # A parameter that touches no row is a block of its own.
    home = groups.max() + 1 + np.arange(predictor.size)
    home[column] = met
    alone = np.bincount(column, met != home[column], predictor.size) == 0
    sizes = np.bincount(home, alone).astype(np.intp)[home]
    alone &= sizes <= _LARGEST_BLOCK
    local = np.flatnonzero(alone)
    local = local[np.lexsort((home[local], sizes[local]))]
    found, members = np.unique(sizes[local], return_counts=True)
    shapes = tuple((int(n // size), int(size)) for size, n in zip(found, members, strict=True))
    return Blocks(local, shapes, np.flatnonzero(~alone))
