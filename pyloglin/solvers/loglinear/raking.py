"""Raking: the table nearest a seed, in the Kullback-Leibler sense, that has given margins."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from pyloglin import limits
from pyloglin.algebra.estimates import Control, Convergence
from pyloglin.arrays import Axes, Floats, Mask
from pyloglin.progress import count_iteration
from pyloglin.solvers.linalg.gram import GramFactor
from pyloglin.solvers.loglinear.margins import collapse, ratio
from pyloglin.solvers.loglinear.proportional import fit_margins, margins_of

# Each margin keeps every axis, at length 1 where it was summed.
Targets: TypeAlias = Mapping[Axes, Floats]

ROUNDING = 1e-14
_NEWTON_STEPS = 200


def rake(seed: Floats, targets: Targets, control: Control) -> tuple[Floats, Convergence]:
    """Proportional fitting, and Newton's method if that crawls. Seed and targets sum to 1."""
    fitted = seed.copy()
    size = sum(target.size for target in targets.values())
    # What a few Newton steps cost, in cycles.
    patience = 100 + 100 * len(targets) + size**3 / (len(targets) * (seed.size + 5000))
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
    found = margins_of(table, tuple(targets))
    gaps = [
        ratio(np.abs(found[axes] - t), np.where(t > 0, t, t.sum())) for axes, t in targets.items()
    ]
    return float(np.max([gap.max() for gap in gaps]))


def constraints(cells: Mask, targets: Targets) -> tuple[Any, Floats]:
    """The `csr_array` that sums the marked cells to every target in turn, and those targets."""
    rows, first = [], 0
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
    sums, wanted = constraints(cells, targets)
    method, converged, change = "proportional fitting, then Newton", False, np.inf
    iteration = done
    while iteration < min(control.max_iter, done + _NEWTON_STEPS):
        iteration += 1
        count_iteration()
        mean = fitted[cells]
        if not mean.size or not mean.min() > 1e-290:
            break
        gap = wanted - sums @ mean
        gram = (sums.multiply(mean) @ sums.T).toarray()
        # Margins repeat each other's totals. A slight ridge spares us a decision on the rank.
        gram[np.diag_indices_from(gram)] *= 1 + 1e-13
        step = GramFactor(gram, tol=0).solve(gap)
        move = sums.T @ step
        change, error = float(np.abs(move).max()), ratio(np.abs(gap), wanted).max()
        if error <= ROUNDING or not change > control.tol / 10:
            converged = bool(error <= max(control.tol, ROUNDING))
            break
        size = min(1, 10 / change)
        while size * change > 1e-3 and size * (gap @ step) < mean @ (
            np.expm1(size * move) - size * move
        ):
            size /= 2
        fitted[cells] = mean * np.exp(size * move)
        for axes, target in targets.items():  # this makes short work of a margin that is far off
            fitted *= ratio(target, collapse(fitted, axes))
    return Convergence(method, converged, iteration, change)


def pseudocounts(shares: Floats, prior: Floats) -> float:
    """Fienberg and Holland's k, from observed and prior proportions that differ."""
    return float(np.vdot(shares, 1 - shares) / np.square(prior - shares).sum())
