"""Which cells a sparse table forces to zero (Fienberg and Rinaldo 2012).

The maximum-likelihood estimate fails to exist when the parameters can move so that some empty
cells fall while no other cell changes. The cells that cannot be made to fall are the facial set.
"""

import numpy as np
from scipy import sparse

from pyloglin.algebra.corner import CornerDesign
from pyloglin.algebra.hierarchy import Margins, count_parameters
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import EngineError
from pyloglin.solvers.gram import GramFactor
from pyloglin.solvers.proportional import margins_of

_NOISE = 1e-9


def spans_model(present: Mask, margins: Margins, weights: Floats) -> bool:
    """A quick proof that the `present` cells determine every parameter. False proves nothing.

    They do if they hold a cell and all that differ from it only in the variables of one margin,
    for with that cell as reference the model matrix of those cells is triangular.
    """
    centre = np.unravel_index(weights.argmax(), weights.shape)
    return all(
        present[tuple(slice(None) if a in margin else at for a, at in enumerate(centre))].all()
        for margin in margins
    )


def rank_on(cells: Mask, margins: Margins) -> int:
    """The rank of the model on the marked cells."""
    if len(margins) == 1:  # the table has been summed to the model's variables
        return int(cells.sum())
    if cells.all():
        return count_parameters(cells.shape, margins)
    return GramFactor(CornerDesign(cells.shape, margins).gram(cells)).rank


def facial_set(counts: Floats, allowed: Mask, margins: Margins) -> tuple[Mask, int]:
    """The allowed cells that are fitted above zero, and the model's rank on them."""
    positive = counts > 0
    if spans_model(positive, margins, counts):
        return allowed, count_parameters(counts.shape, margins)
    face = allowed.copy()
    for observed in margins_of(counts, margins).values():
        face &= observed > 0
    doubtful = face & ~positive
    if not doubtful.any():
        return face, rank_on(face, margins)

    design = CornerDesign(counts.shape, margins)
    factor = GramFactor(design.gram(positive))
    if factor.rank == design.size:
        return face, factor.rank
    # Of the moves that leave the positive cells alone, keep those that change a doubtful cell.
    moves = factor.null()
    strength, mix = np.linalg.eigh(moves.T @ design.gram(doubtful) @ moves)
    moves = moves @ mix[:, strength > _NOISE * max(strength.max(), 1)]
    if not moves.size:
        return face, factor.rank
    effects = np.column_stack([design.times(move)[doubtful] for move in moves.T])
    face[doubtful] = ~can_fall(effects)
    return face, GramFactor(design.gram(face)).rank


def can_fall(effects: Floats) -> Mask:
    """The rows i for which some c has effects @ c <= 0 throughout and < 0 at i."""
    from scipy.optimize import linprog  # slow to import, and seldom needed

    lengths = np.linalg.norm(effects, axis=1)
    moving = lengths > _NOISE * 100
    scaled = effects[moving] / lengths[moving, None]
    _, first, copies = np.unique(scaled.round(9), axis=0, return_index=True, return_inverse=True)
    rows, moves = len(first), effects.shape[1]
    # Maximize the sum of falls s, with effects @ c + s <= 0 and 0 <= s <= 1. Moves add and
    # scale, so at the optimum every row that can fall at all has s = 1.
    answer = linprog(
        np.concatenate([np.zeros(moves), -np.ones(rows)]),
        A_ub=sparse.hstack([sparse.csr_array(scaled[first]), sparse.identity(rows)]),
        b_ub=np.zeros(rows),
        bounds=[(None, None)] * moves + [(0, 1)] * rows,
    )
    if not answer.success:
        raise EngineError(
            f"The search for cells forced to zero failed: {answer.message} "
            "Merge sparse levels, or pass add=0.5."
        )
    falls = np.zeros(len(effects), dtype=bool)
    falls[moving] = (answer.x[moves:] > 0.5)[copies.ravel()]
    return falls
