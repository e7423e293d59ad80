"""The extended maximum-likelihood fit of a hierarchical model (Fienberg and Rinaldo 2012).

The model is split into irreducible components. Each has a closed form, or is fitted on its facial
set by proportional fitting, and by Newton's method if that is slow.
"""

import numpy as np

from pyloglin import limits
from pyloglin.algebra.estimates import Control, Convergence, DenseCovariance, Estimates, Parameters
from pyloglin.algebra.families import poisson_deviances
from pyloglin.algebra.hierarchy import Margins, count_parameters, decompose, variables
from pyloglin.algebra.numerics import SAFE_STEP, batches
from pyloglin.algebra.treatment_coding import SmallDesign, TreatmentDesign
from pyloglin.arrays import Floats, Mask
from pyloglin.progress import count_iteration
from pyloglin.solvers.linalg.gram import GramFactor
from pyloglin.solvers.loglinear.facial import facial_set, rank_on, spans_model
from pyloglin.solvers.loglinear.margins import collapse, ratio
from pyloglin.solvers.loglinear.proportional import MARGIN_OVERHEAD, fit_margins, margins_of

# Cells whose deviance is summed at a time, so that the temporary arrays stay in the cache.
_CACHE_SIZED = 32_768
# A model matrix with no more entries is built in full, and Newton's method is used at once.
_SMALL_DESIGN = 6_000
# Converged margins may leave this relative error in the least cell. With more, Newton follows.
_CELL_ERROR = 1e-6
# The most that a Newton step may change a log mean.
_LONGEST_STEP = 5
# Newton steps shorter than this, in the log means, have stalled if they no longer halve.
_STALLED = 1e-7
# In quadratic convergence the next step is at most about this multiple of the last one squared.
_QUADRATIC_BOUND = 1e3

# The fitted table, the model's rank on its positive cells, and how the iterations ended.
_Fitted = tuple[Floats, int, Convergence]


def fit_hierarchical(
    counts: Floats, margins: Margins, start: Floats | None, control: Control
) -> Estimates:
    """Fit `margins` of `counts`. The estimates have an entry a cell, in C order.

    `start` is exp(offset), in the shape of `counts`. Its zeros are structural, with counts of 0.
    """
    if start is None:
        fitted, rank, record = _fit_by_components(counts, margins, control)
        nominal_rank = count_parameters(counts.shape, margins)
        boundary = fitted == 0
    else:
        used = variables(margins)
        seed = collapse(start, used)
        fitted, rank, record = _fit_irreducible(collapse(counts, used), margins, seed, control)
        fitted = start * ratio(fitted, seed)
        boundary = (fitted == 0) & (start > 0)
        nominal_rank = rank_on(seed > 0, margins) if boundary.any() else rank
    mean = fitted.ravel()
    return Estimates(
        mean=mean,
        deviance=_deviance(counts.ravel(), mean),
        rank=rank,
        nominal_rank=nominal_rank,
        boundary=boundary.ravel() if boundary.any() else None,
        convergence=record,
    )


def _deviance(counts: Floats, mean: Floats) -> float:
    parts = batches(counts.size, 1, _CACHE_SIZED)
    return float(sum(poisson_deviances(counts[part], mean[part]).sum() for part in parts))


def _fit_by_components(counts: Floats, margins: Margins, control: Control) -> _Fitted:
    fitted: Floats | None = None
    rank = 0
    records = []
    for component in decompose(margins):
        small = collapse(counts, variables(component.margins))
        piece, its_rank, record = _fit_irreducible(small, component.margins, None, control)
        records.append(record)
        rank += its_rank
        if fitted is None:
            fitted = piece
        else:
            shared = collapse(small, component.separator)
            fitted = fitted * ratio(piece, shared)
            rank -= int(np.count_nonzero(shared))
    assert fitted is not None
    if fitted.shape != counts.shape:  # variables outside the model are uniform
        fitted = np.broadcast_to(fitted * (fitted.size / counts.size), counts.shape).copy()
    return fitted, rank, max(records, key=lambda record: (not record.converged, record.iterations))


def _fit_irreducible(
    counts: Floats, margins: Margins, start: Floats | None, control: Control
) -> _Fitted:
    if len(margins) <= 1:
        return counts.copy(), int(np.count_nonzero(counts)), Convergence("closed form")
    allowed = np.ones(counts.shape, dtype=bool) if start is None else start > 0
    face, rank = facial_set(counts, allowed, margins)
    fitted = face.astype(float) if start is None else start * face

    size = count_parameters(counts.shape, margins)
    # What a few Newton steps cost, in cycles.
    patience = 30 + (size**3 / 10 + 100 * size**2) / (
        len(margins) * (counts.size + MARGIN_OVERHEAD)
    )
    if size > limits.MAX_PARAMETERS:
        patience = np.inf
    if counts.size * size <= _SMALL_DESIGN:
        patience = 0
    record = fit_margins(fitted, margins_of(counts, margins), control, patience)
    # The margins hardly show an error in a cell that is minute beside them.
    newton_is_cheap = patience < 1000 and counts.size < 100_000
    polish = newton_is_cheap and control.tol * fitted.max() > _CELL_ERROR * fitted[face].min()
    if (polish or not record.converged) and record.iterations < control.max_iter:
        record = _newton(counts, fitted, face, margins, control, record.iterations)
    return fitted, rank, record


def _newton(
    counts: Floats, fitted: Floats, face: Mask, margins: Margins, control: Control, done: int
) -> Convergence:
    """Improve `fitted` in place by Newton steps, halved until the deviance does not rise."""
    is_small = counts.size * count_parameters(counts.shape, margins) <= _SMALL_DESIGN
    design = (SmallDesign if is_small else TreatmentDesign)(counts.shape, margins)
    free = np.full(design.size, spans_model(face, margins, fitted))
    if not free.all():
        free[GramFactor(design.gram(face)).independent] = True
    among = slice(None) if free.all() else np.ix_(free, free)
    method = "proportional fitting, then Newton"
    previous = np.inf
    for iteration in range(done + 1, control.max_iter + 1):
        count_iteration()
        step = np.zeros(design.size)
        information = GramFactor(design.gram(fitted)[among], tol=0)
        step[free] = information.solve(design.transposed_times(counts - fitted)[free])
        move = design.times(step) * face
        change = float(np.abs(move).max())
        move *= min(1, _LONGEST_STEP / max(change, 1))
        while change > SAFE_STEP and np.vdot(counts, move) < np.vdot(fitted, np.expm1(move)):
            move /= 2
        fitted *= np.exp(move)
        # Steps that stop shrinking this close to the solution are rounding error.
        stalled = previous / 2 < change < _STALLED
        # Once steps shrink quadratically, the next would be about the square of this one.
        quadratic = change < 10 * previous**2 < SAFE_STEP
        error = min(change, change**2 * _QUADRATIC_BOUND) if quadratic else change
        if error < control.tol or stalled:
            full_rank = information.rank == np.count_nonzero(free)
            return Convergence(method, bool(full_rank), iteration, error)
        previous = change
    return Convergence(method, False, control.max_iter, change)


def hierarchical_parameters(fitted: Floats, margins: Margins, start: Floats | None) -> Parameters:
    """Treatment-coded parameters that give `fitted` on its positive cells, and their covariance."""
    design = TreatmentDesign(fitted.shape, margins)
    face = fitted > 0
    effects = np.log(fitted if start is None else ratio(fitted, start), where=face, out=face * 0.0)
    # Rank is judged without weights, so that it cannot depend on the spread of the counts.
    unweighted = GramFactor(design.gram(face))
    values = unweighted.solve(design.transposed_times(effects))
    values += unweighted.solve(design.transposed_times((effects - design.times(values)) * face))
    free = np.ix_(unweighted.independent, unweighted.independent)
    matrix = np.zeros((design.size, design.size))
    matrix[free] = GramFactor(design.gram(fitted)[free], tol=0).solve(np.eye(unweighted.rank))
    return Parameters(values, DenseCovariance(matrix, unweighted.null()))
