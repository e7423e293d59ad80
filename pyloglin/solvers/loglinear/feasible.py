"""Whether any table with given zeros has given margins, by linear programming.

Raking has a solution exactly when some table with those margins is positive wherever the seed is
(Csiszár 1975). Nothing here yields a fitted value.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyloglin import limits
from pyloglin.algebra.treatment_coding import TreatmentDesign
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers.linalg.gram import GramFactor
from pyloglin.solvers.loglinear.facial import spans_model
from pyloglin.solvers.loglinear.margins import ratio
from pyloglin.solvers.loglinear.raking import ROUNDING, Targets, constraints, margin_error

_OPTIONS = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "time_limit": 30,
}
_NOTHING = 1e-12  # of a cell's smallest margin


@dataclass(frozen=True, eq=False)
class Obstacle:
    """Either cells that are `forced` to zero, or the `most` of the total that fits the targets.

    `short` then has each target's unfilled share in one table that holds that much.
    """

    forced: Mask | None = None
    most: float = 1.0
    short: tuple[Floats, ...] = ()


def is_witness(table: Floats, cells: Mask, targets: Targets) -> bool:
    """Whether a raked table shows that the targets can be met with all `cells` positive.

    A cell that is forced to zero holds no more than the margins' errors leave it. If the larger
    cells can move the margins in every way that all cells can, they can absorb those errors.
    """
    if not np.isfinite(table).all() or (error := margin_error(table, targets)) > 1e-6:
        return False
    large = table > 100 * max(error, ROUNDING)
    if np.array_equal(large, cells) or spans_model(large, tuple(targets), table):
        return True
    if sum(target.size for target in targets.values()) > limits.MAX_PARAMETERS:
        return False
    design = TreatmentDesign(cells.shape, tuple(targets))
    rank = GramFactor(design.gram(large)).rank
    return rank == design.size or rank == GramFactor(design.gram(cells)).rank


def obstacle(cells: Mask, targets: Targets) -> Obstacle | None:
    """What keeps the marked cells from meeting targets that sum to 1; None if nothing is found."""
    from scipy.optimize import linprog  # slow to import, and seldom needed

    left = cells.copy()
    while True:
        matrix, wanted, _ = _scaled(left, targets)
        # Each cell is a common floor plus a part of its own. Raise the floor as far as it goes.
        answer = linprog(
            np.r_[np.zeros(matrix.shape[1]), -1],
            A_eq=sparse.hstack([matrix, sparse.csr_array(matrix @ np.ones((matrix.shape[1], 1)))]),
            b_eq=wanted,
            options=_OPTIONS,
        )
        if answer.status == 2 and np.array_equal(left, cells):
            return _shortfall(cells, targets)
        if not answer.success or answer.x[-1] > _NOTHING:
            break
        # A cell with a price on it is zero in every solution.
        prices = answer.lower.marginals[:-1]
        left[left] = prices <= 1e-6 * prices.max()
    return None if np.array_equal(left, cells) else Obstacle(forced=cells & ~left)


def _scaled(cells: Mask, targets: Targets) -> tuple[Any, Floats, Floats]:
    """The constraints with each target as 1, and each cell in units of its smallest margin."""
    matrix, wanted = constraints(cells, targets)
    units = np.min([np.broadcast_to(t, cells.shape)[cells] for t in targets.values()], axis=0)
    matrix = matrix.multiply(units).multiply(ratio(np.ones(wanted.size), wanted)[:, None])
    return sparse.csr_array(matrix), np.sign(wanted), units


def _shortfall(cells: Mask, targets: Targets) -> Obstacle | None:
    from scipy.optimize import linprog

    matrix, wanted, units = _scaled(cells, targets)
    answer = linprog(-units / units.max(), A_ub=matrix, b_ub=wanted, options=_OPTIONS)
    if not answer.success:
        return None
    parts = np.split(answer.slack, np.cumsum([target.size for target in targets.values()])[:-1])
    short = (part.reshape(t.shape) for part, t in zip(parts, targets.values(), strict=True))
    return Obstacle(most=float(units @ answer.x), short=tuple(short))
