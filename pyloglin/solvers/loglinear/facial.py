"""Which cells a sparse table forces to zero (Fienberg and Rinaldo 2012).

The maximum-likelihood estimate fails to exist when the parameters can move so that some empty
cells fall while no other cell changes. The cells that cannot be made to fall are the facial set.
Masks and counts have the table's shape.
"""

import numpy as np

from pyloglin import limits
from pyloglin.algebra.hierarchy import Margins, count_parameters
from pyloglin.algebra.treatment_coding import TreatmentDesign
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers.boundary.recession import can_fall
from pyloglin.solvers.linalg.gram import GramFactor
from pyloglin.solvers.loglinear.margins import collapse
from pyloglin.solvers.loglinear.proportional import margins_of

# An eigenvalue below this share of the largest is rounding error.
_ZERO_EIGENVALUE = 1e-9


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
    positive = counts > 0
    size = count_parameters(counts.shape, margins)
    if spans_model(positive, margins, counts):
        return allowed, size
    face = allowed.copy()
    for observed in margins_of(counts, margins).values():
        face &= observed > 0
    doubtful = face & ~positive
    if len(margins) == 1 or not doubtful.any():
        return face, rank_on(face, margins)
    find = _null_by_cells if _few_outside(positive, size) else _null_by_parameters
    rank, effects = find(positive, doubtful, margins)
    if not effects.size:
        return face, rank
    face[doubtful] = ~can_fall(effects)
    return face, rank_on(face, margins)


def _null_by_parameters(positive: Mask, doubtful: Mask, margins: Margins) -> tuple[int, Floats]:
    """The rank on the `positive` cells, and how the `doubtful` ones can move while those stay.

    The second is (doubtful cells, directions), and is empty if none of those cells can move.
    """
    design = TreatmentDesign(positive.shape, margins)
    factor = GramFactor(design.gram(positive))
    directions = factor.null()
    if directions.size:
        directions = directions @ _effective(directions.T @ design.gram(doubtful) @ directions)
    return factor.rank, np.array([design.times(d)[doubtful] for d in directions.T]).T


def _null_by_cells(positive: Mask, doubtful: Mask, margins: Margins) -> tuple[int, Floats]:
    """The same, from a matrix over the empty cells and not over the parameters."""
    directions = _residual_projection(~positive, margins).null()
    effects = directions[doubtful[~positive]]
    rank = count_parameters(positive.shape, margins) - directions.shape[1]
    return rank, effects @ _effective(effects.T @ effects) if effects.size else effects


def _effective(gram: Floats) -> Floats:
    """The combinations of directions that have an effect, from the effects' cross-product."""
    eigenvalues, vectors = np.linalg.eigh(gram)
    return np.asarray(vectors[:, eigenvalues > _ZERO_EIGENVALUE * max(eigenvalues.max(), 1)])


def _few_outside(cells: Mask, parameters: int) -> bool:
    """Whether a matrix over the unmarked cells is smaller than one over the parameters."""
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
