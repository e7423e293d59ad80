"""Raking: the table nearest a seed, in the Kullback-Leibler sense, that has given margins."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from pyloglin import limits
from pyloglin.algebra.estimates import Control, Convergence
from pyloglin.algebra.numerics import ROUNDING, SAFE_STEP
from pyloglin.arrays import Axes, Floats, Mask
from pyloglin.progress import count_iteration
from pyloglin.solvers.linalg.gram import GramFactor
from pyloglin.solvers.loglinear.margins import collapse, ratio
from pyloglin.solvers.loglinear.proportional import MARGIN_OVERHEAD, fit_margins, margins_of

# Each margin keeps every axis, at length 1 where it was summed.
Targets: TypeAlias = Mapping[Axes, Floats]

# Newton's method that has not converged in so many steps has impossible targets.
_NEWTON_STEPS = 200
# The most that one step may change a log mean.
_LONGEST_STEP = 10
# Impossible targets drive cells to 0. Below this they are about to underflow.
_UNDERFLOW = 1e-290
# Margins repeat each other's totals. This slight ridge spares us a decision on the rank.
_RIDGE = 1e-13


def rake(seed: Floats, targets: Targets, control: Control) -> tuple[Floats, Convergence]:
    """Proportional fitting, and Newton's method if that is slow. Seed and targets sum to 1."""
    fitted = seed.copy()
    size = sum(target.size for target in targets.values())
    # What a few Newton steps cost, in cycles.
    patience = 100 + 100 * len(targets) + size**3 / (len(targets) * (seed.size + MARGIN_OVERHEAD))
    affordable = size <= limits.MAX_PARAMETERS
    # Half the iterations are kept for Newton. Impossible targets drive cells out of range.
    first = Control(control.tol, (control.max_iter + 1) // 2) if affordable else control
    with np.errstate(all="ignore"):
        record = fit_margins(fitted, targets, first, patience if affordable else np.inf)
        if record.converged or record.iterations == control.max_iter:
            return fitted, record
        return fitted, _newton(fitted, targets, control, record.iterations)


def margin_error(table: Floats, targets: Targets) -> float:
    """The largest relative distance of any margin from its target."""
    errors = []
    for axes, margin in margins_of(table, tuple(targets)).items():
        target = targets[axes]
        errors.append(ratio(abs(margin - target), np.where(target > 0, target, target.sum())).max())
    return float(np.max(errors))


def constraints(cells: Mask, targets: Targets) -> tuple[Any, Floats]:
    """The `csr_array` that sums the marked cells to every target in turn, and those targets."""
    rows = []
    first = 0
    for target in targets.values():
        numbers = np.arange(first, first + target.size).reshape(target.shape)
        rows.append(np.broadcast_to(numbers, cells.shape)[cells])
        first += target.size
    count = len(rows[0])
    places = np.concatenate(rows), np.tile(np.arange(count), len(rows))
    matrix = sparse.csr_array((np.ones(places[0].size), places), (first, count))
    return matrix, np.concatenate([target.ravel() for target in targets.values()])


def _newton(fitted: Floats, targets: Targets, control: Control, done: int) -> Convergence:
    """Improve `fitted` in place, by steps on the log of each margin's multipliers."""
    cells = fitted > 0
    sums, totals = constraints(cells, targets)
    converged = False
    change = np.inf
    iteration = done
    while iteration < min(control.max_iter, done + _NEWTON_STEPS):
        iteration += 1
        count_iteration()
        mean = fitted[cells]
        if not mean.size or not mean.min() > _UNDERFLOW:
            break
        gap = totals - sums @ mean
        gram = (sums.multiply(mean) @ sums.T).toarray()
        gram[np.diag_indices_from(gram)] *= 1 + _RIDGE
        step = GramFactor(gram, tol=0).solve(gap)
        move = sums.T @ step
        change = float(np.abs(move).max())
        error = ratio(np.abs(gap), totals).max()
        if error <= ROUNDING or not change > control.tol / 10:
            converged = bool(error <= max(control.tol, ROUNDING))
            break
        length = min(1, _LONGEST_STEP / change)
        while length * change > SAFE_STEP:
            if not length * (gap @ step) < mean @ (np.expm1(length * move) - length * move):
                break  # the dual objective rises
            length /= 2
        fitted[cells] = mean * np.exp(length * move)
        for axes, target in targets.items():  # far faster for a margin that is far off
            fitted *= ratio(target, collapse(fitted, axes))
    return Convergence("proportional fitting, then Newton", converged, iteration, change)


def pseudocounts(shares: Floats, prior: Floats) -> float:
    """Fienberg and Holland's k, from observed and prior proportions that differ."""
    return float(np.vdot(shares, 1 - shares) / np.square(prior - shares).sum())
