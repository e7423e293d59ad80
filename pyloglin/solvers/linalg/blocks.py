"""Find the parameters that can be eliminated block by block.

Split the rows into groups: strata, layers, or the cells of a pattern. Parameters that each touch
one group only never meet those of another group, so their information is block-diagonal.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from pyloglin.algebra.predictor import Predictor
from pyloglin.arrays import Ints

# With fewer parameters, one dense factorization is faster than any split.
_WORTH_SPLITTING = 120
# A block with more parameters joins the shared ones, since blocks are inverted by eigenvalues.
_LARGEST_BLOCK = 400


@dataclass(frozen=True, eq=False)
class Blocks:
    """A split of the parameters into `local` ones, in blocks, and the `shared` rest.

    `local` lists the blocks' parameters end to end. `shapes` has (number of blocks, their size).
    """

    local: Ints
    shapes: tuple[tuple[int, int], ...]
    shared: Ints

    @staticmethod
    def unsplit(size: int) -> "Blocks":
        return Blocks(np.zeros(0, np.intp), (), np.arange(size))

    @property
    def cost(self) -> float:
        """Roughly, the operations in one factorization."""
        blocks = sum(10.0 * count * size**3 for count, size in self.shapes)
        return blocks + float(self.shared.size) ** 2 * (self.shared.size + self.local.size)


def find_blocks(predictor: Predictor, groups: Ints | None = None) -> Blocks:
    """The cheapest split, by `groups` or by a leaf that picks one parameter a row."""
    options = [Blocks.unsplit(predictor.size)]
    if predictor.size >= _WORTH_SPLITTING:
        if groups is not None:
            options.append(_split(predictor, groups))
        for leaf in predictor.leaves:
            per_row = np.diff(leaf.matrix.indptr)
            if per_row.max(initial=0) == 1 and leaf.matrix.shape[1] > 1:
                groups = np.full(predictor.rows, leaf.matrix.shape[1])
                groups[per_row == 1] = leaf.matrix.indices
                options.append(_split(predictor, groups))
    return min(options, key=lambda blocks: blocks.cost)


def _split(predictor: Predictor, groups: Ints) -> Blocks:
    row, column, _, _ = predictor.entries
    entry_group = groups[row]
    # A parameter that touches no row is a block of its own.
    group = groups.max() + 1 + np.arange(predictor.size)
    group[column] = entry_group
    in_one_group = np.bincount(column, entry_group != group[column], predictor.size) == 0
    sizes = np.bincount(group, in_one_group).astype(np.intp)[group]
    in_one_group &= sizes <= _LARGEST_BLOCK
    local = np.flatnonzero(in_one_group)
    local = local[np.lexsort((group[local], sizes[local]))]
    members = Counter(sizes[local].tolist())
    shapes = tuple((count // size, size) for size, count in members.items())
    return Blocks(local, shapes, np.flatnonzero(~in_one_group))
