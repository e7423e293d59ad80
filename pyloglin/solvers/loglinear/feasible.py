"""Whether any table with given zeros has given margins, by linear programming.

Raking has a solution exactly when some table with those margins is positive wherever the seed is
(Csiszár 1975). Nothing here yields a fitted value.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyloglin import limits
from pyloglin.algebra.numerics import ROUNDING
from pyloglin.algebra.treatment_coding import TreatmentDesign
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers.linalg.gram import GramFactor
from pyloglin.solvers.loglinear.facial import spans_model
from pyloglin.solvers.loglinear.margins import ratio
from pyloglin.solvers.loglinear.raking import Targets, constraints, margin_error

# The tightest tolerances that HiGHS allows, and a limit in seconds.
_OPTIONS = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "time_limit": 30,
}
_INFEASIBLE = 2  # linprog's status
# A cell that holds less than this share of its smallest margin is zero.
_ZERO_CELL = 1e-12
# A dual value below this share of the largest is zero.
_ZERO_DUAL = 1e-6
# A table whose margins have a larger relative error proves nothing.
_NEARLY_MET = 1e-6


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
    if not np.isfinite(table).all() or (error := margin_error(table, targets)) > _NEARLY_MET:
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

    remaining = cells.copy()
    while True:
        matrix, totals, _ = _scaled(remaining, targets)
        # Each cell is a common floor plus a part of its own. Raise the floor as far as it goes.
        answer = linprog(
            np.r_[np.zeros(matrix.shape[1]), -1],
            A_eq=sparse.hstack([matrix, sparse.csr_array(matrix @ np.ones((matrix.shape[1], 1)))]),
            b_eq=totals,
            options=_OPTIONS,
        )
        if answer.status == _INFEASIBLE and np.array_equal(remaining, cells):
            return _shortfall(cells, targets)
        if not answer.success or answer.x[-1] > _ZERO_CELL:
            break
        # By complementary slackness, a cell with a positive dual value is 0 in every solution.
        duals = answer.lower.marginals[:-1]
        remaining[remaining] = duals <= _ZERO_DUAL * duals.max()
    return None if np.array_equal(remaining, cells) else Obstacle(forced=cells & ~remaining)


def _scaled(cells: Mask, targets: Targets) -> tuple[Any, Floats, Floats]:
    """The constraints with each target as 1, and each cell in units of its smallest margin."""
    matrix, totals = constraints(cells, targets)
    units = np.min([np.broadcast_to(t, cells.shape)[cells] for t in targets.values()], axis=0)
    matrix = matrix.multiply(units).multiply(ratio(np.ones(totals.size), totals)[:, None])
    return sparse.csr_array(matrix), np.sign(totals), units


def _shortfall(cells: Mask, targets: Targets) -> Obstacle | None:
    """How much of the total the cells can hold without exceeding any target."""
    from scipy.optimize import linprog

    matrix, totals, units = _scaled(cells, targets)
    answer = linprog(-units / units.max(), A_ub=matrix, b_ub=totals, options=_OPTIONS)
    if not answer.success:
        return None
    parts = np.split(answer.slack, np.cumsum([target.size for target in targets.values()])[:-1])
    short = (part.reshape(t.shape) for part, t in zip(parts, targets.values(), strict=True))
    return Obstacle(most=float(units @ answer.x), short=tuple(short))
