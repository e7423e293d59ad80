"""Which cells a sparse table forces to zero (Fienberg and Rinaldo 2012).

The maximum-likelihood estimate fails to exist when the parameters can move so that some empty
cells fall while no other cell changes. The cells that cannot be made to fall are the facial set.
"""

import numpy as np
from scipy import sparse

from pyloglin import limits
from pyloglin.algebra.hierarchy import Margins, count_parameters
from pyloglin.algebra.treatment_coding import TreatmentDesign
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import EngineError
from pyloglin.solvers.linalg.gram import GramFactor
from pyloglin.solvers.loglinear.margins import collapse
from pyloglin.solvers.loglinear.proportional import margins_of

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
    if len(margins) == 1:
        return int(np.count_nonzero(collapse(cells.astype(float), margins[0])))
    size = count_parameters(cells.shape, margins)
    if cells.all():
        return size
    if _few_outside(cells, size):
        return size - int((~cells).sum()) + _residual_projection(~cells, margins).rank
    return GramFactor(TreatmentDesign(cells.shape, margins).gram(cells)).rank


def facial_set(counts: Floats, allowed: Mask, margins: Margins) -> tuple[Mask, int]:
    """The allowed cells that are fitted above zero, and the model's rank on them."""
    positive, size = counts > 0, count_parameters(counts.shape, margins)
    if spans_model(positive, margins, counts):
        return allowed, size
    face = allowed.copy()
    for observed in margins_of(counts, margins).values():
        face &= observed > 0
    doubtful = face & ~positive
    if len(margins) == 1 or not doubtful.any():
        return face, rank_on(face, margins)
    find = _moves_of_cells if _few_outside(positive, size) else _moves_of_parameters
    rank, effects = find(positive, doubtful, margins)
    if not effects.size:
        return face, rank
    face[doubtful] = ~can_fall(effects)
    return face, rank_on(face, margins)


def _moves_of_parameters(positive: Mask, doubtful: Mask, margins: Margins) -> tuple[int, Floats]:
    """The rank on the `positive` cells, and how the `doubtful` ones can move while those stay.

    The moves are the columns, and there are none if the doubtful cells are held in place.
    """
    design = TreatmentDesign(positive.shape, margins)
    factor = GramFactor(design.gram(positive))
    moves = factor.null()
    if moves.size:
        moves = moves @ _felt(moves.T @ design.gram(doubtful) @ moves)
    return factor.rank, np.array([design.times(move)[doubtful] for move in moves.T]).T


def _moves_of_cells(positive: Mask, doubtful: Mask, margins: Margins) -> tuple[int, Floats]:
    """The same, from a matrix over the empty cells and not over the parameters."""
    moves = _residual_projection(~positive, margins).null()
    effects = moves[doubtful[~positive]]
    rank = count_parameters(positive.shape, margins) - moves.shape[1]
    return rank, effects @ _felt(effects.T @ effects) if effects.size else effects


def _felt(gram: Floats) -> Floats:
    """The mixtures of moves that have an effect, given the cross-product of their effects."""
    strength, mixtures = np.linalg.eigh(gram)
    return np.asarray(mixtures[:, strength > _NOISE * max(strength.max(), 1)])


def _few_outside(cells: Mask, parameters: int) -> bool:
    return cells.size - int(np.count_nonzero(cells)) < min(parameters, limits.MAX_PARAMETERS)


def _residual_projection(among: Mask, margins: Margins) -> GramFactor:
    """I - P among the marked cells, where P projects a table on the model's space.

    Its null space holds the tables of that space that are zero in every other cell. P is the sum
    of the terms' orthogonal projections, each a product over the axes. So an entry depends only
    on the axes on which its two cells differ, and is looked up by them.
    """
    entries = np.zeros([min(size, 2) for size in among.shape])  # at first, 1 for each term
    for margin in ((), *margins):
        entries[tuple(slice(None) if axis in margin else 0 for axis in range(among.ndim))] = 1
    cells = np.nonzero(among)
    differing = np.zeros((cells[0].size,) * 2, dtype=np.int32)
    for size, levels in zip(among.shape, cells, strict=True):
        entries = entries.reshape(min(size, 2), -1).T  # each axis in turn goes to the back
        if size > 1:
            entries = entries @ (np.array([[1, 1], [size - 1, -1]]) / size)
            differing = 2 * differing + (levels[:, None] != levels)
    residual = -entries.ravel()[differing]
    residual.flat[:: len(residual) + 1] += 1
    return GramFactor(residual, lengths=np.ones(len(residual)))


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
            f"The search for cells forced to zero failed: {answer.message} Merge sparse levels."
        )
    falls = np.zeros(len(effects), dtype=bool)
    falls[moving] = (answer.x[moves:] > 0.5)[copies.ravel()]
    return falls
