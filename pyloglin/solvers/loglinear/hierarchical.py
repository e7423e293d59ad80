"""The extended maximum-likelihood fit of a hierarchical model."""

from dataclasses import dataclass, replace

import numpy as np

from pyloglin import limits
from pyloglin.algebra.estimates import Control, Convergence, DenseCovariance, Estimates, Parameters
from pyloglin.algebra.families import poisson_deviances
from pyloglin.algebra.hierarchy import Margins, count_parameters, decompose, variables
from pyloglin.algebra.treatment_coding import SmallDesign, TreatmentDesign
from pyloglin.arrays import Floats, Mask
from pyloglin.progress import count_iteration
from pyloglin.solvers.linalg.gram import GramFactor
from pyloglin.solvers.loglinear.facial import facial_set, rank_on, spans_model
from pyloglin.solvers.loglinear.margins import collapse, ratio
from pyloglin.solvers.loglinear.proportional import fit_margins, margins_of

_CACHE_SIZED = 32_768
_FEW = 6_000  # cells times parameters


@dataclass(frozen=True)
class _Piece:
    fitted: Floats
    rank: int
    convergence: Convergence


def fit_hierarchical(
    counts: Floats, margins: Margins, start: Floats | None, control: Control
) -> Estimates:
    """Fit `margins` of `counts`. Zeros of `start` are structural, and `counts` is 0 there."""
    if start is None:
        piece = _fit_by_components(counts, margins, control)
        nominal_rank = count_parameters(counts.shape, margins)
        boundary = piece.fitted == 0
    else:
        used = variables(margins)
        seed, small = collapse(start, used), collapse(counts, used)
        piece = _fit_irreducible(small, margins, seed, control)
        piece = replace(piece, fitted=start * ratio(piece.fitted, seed))
        boundary = (piece.fitted == 0) & (start > 0)
        nominal_rank = rank_on(seed > 0, margins) if boundary.any() else piece.rank
    mean = piece.fitted.ravel()
    return Estimates(
        mean=mean,
        deviance=_deviance(counts.ravel(), mean),
        rank=piece.rank,
        nominal_rank=nominal_rank,
        boundary=boundary.ravel() if boundary.any() else None,
        convergence=piece.convergence,
    )


def _deviance(counts: Floats, mean: Floats) -> float:
    parts = (slice(at, at + _CACHE_SIZED) for at in range(0, counts.size, _CACHE_SIZED))
    return float(sum(poisson_deviances(counts[part], mean[part]).sum() for part in parts))


def _fit_by_components(counts: Floats, margins: Margins, control: Control) -> _Piece:
    fitted: Floats | None = None
    rank, records = 0, []
    for component in decompose(margins):
        small = collapse(counts, variables(component.margins))
        piece = _fit_irreducible(small, component.margins, None, control)
        records.append(piece.convergence)
        rank += piece.rank
        if fitted is None:
            fitted = piece.fitted
        else:
            shared = collapse(small, component.separator)
            fitted = fitted * ratio(piece.fitted, shared)
            rank -= int(np.count_nonzero(shared))
    assert fitted is not None
    if fitted.shape != counts.shape:  # variables outside the model are uniform
        fitted = np.broadcast_to(fitted * (fitted.size / counts.size), counts.shape).copy()
    return _Piece(fitted, rank, max(records, key=lambda r: (not r.converged, r.iterations)))


def _fit_irreducible(
    counts: Floats, margins: Margins, start: Floats | None, control: Control
) -> _Piece:
    if len(margins) <= 1:
        return _Piece(counts.copy(), int(np.count_nonzero(counts)), Convergence("closed form"))
    allowed = np.ones(counts.shape, dtype=bool) if start is None else start > 0
    face, rank = facial_set(counts, allowed, margins)
    fitted = face.astype(float) if start is None else start * face

    size = count_parameters(counts.shape, margins)
    # What a few Newton steps cost, in cycles.
    patience = 30 + (size**3 / 10 + 100 * size**2) / (len(margins) * (counts.size + 5000))
    if size > limits.MAX_PARAMETERS:
        patience = np.inf
    if counts.size * size <= _FEW:
        patience = 0
    record = fit_margins(fitted, margins_of(counts, margins), control, patience)
    # Margins hardly feel an error in a cell that is minute beside them.
    unsure = patience < 1000 and counts.size < 100_000
    unsure = unsure and control.tol * fitted.max() > 1e-6 * fitted[face].min()
    if (unsure or not record.converged) and record.iterations < control.max_iter:
        record = _newton(counts, fitted, face, margins, control, record.iterations)
    return _Piece(fitted, rank, record)


def _newton(
    counts: Floats, fitted: Floats, face: Mask, margins: Margins, control: Control, done: int
) -> Convergence:
    """Improve `fitted` in place by Newton steps, halved until the deviance does not rise."""
    few = counts.size * count_parameters(counts.shape, margins) <= _FEW
    design = (SmallDesign if few else TreatmentDesign)(counts.shape, margins)
    free = _free_columns(design, face, margins, fitted)
    among = slice(None) if free.all() else np.ix_(free, free)
    method, last = "proportional fitting, then Newton", np.inf
    for iteration in range(done + 1, control.max_iter + 1):
        count_iteration()
        step = np.zeros(design.size)
        information = GramFactor(design.gram(fitted)[among], tol=0)
        step[free] = information.solve(design.transposed_times(counts - fitted)[free])
        move = design.times(step) * face
        change = float(np.abs(move).max())
        move *= min(1, 5 / max(change, 1))
        while change > 1e-3 and np.vdot(counts, move) < np.vdot(fitted, np.expm1(move)):
            move /= 2
        fitted *= np.exp(move)
        # Steps that stop shrinking this close to the solution are rounding error.
        stalled = last / 2 < change < 1e-7
        # Once steps shrink quadratically, the next would be about the square of this one.
        left = change**2 * 1e3 if change < 10 * last**2 < 1e-3 else change
        if min(change, left) < control.tol or stalled:
            whole = information.rank == np.count_nonzero(free)
            return Convergence(method, bool(whole), iteration, min(change, left))
        last = change
    return Convergence(method, False, control.max_iter, change)


def _free_columns(
    design: TreatmentDesign | SmallDesign, face: Mask, margins: Margins, fitted: Floats
) -> Mask:
    free = np.full(design.size, spans_model(face, margins, fitted))
    if not free.all():
        free[GramFactor(design.gram(face)).independent] = True
    return free


def hierarchical_parameters(fitted: Floats, margins: Margins, start: Floats | None) -> Parameters:
    """Treatment-coded parameters that give `fitted` on its positive cells, and their covariance."""
    design = TreatmentDesign(fitted.shape, margins)
    face = fitted > 0
    effects = np.log(fitted if start is None else ratio(fitted, start), where=face, out=face * 0.0)
    # Rank is judged without weights, so that it cannot depend on the spread of the counts.
    pattern = GramFactor(design.gram(face))
    values = pattern.solve(design.transposed_times(effects))
    values += pattern.solve(design.transposed_times((effects - design.times(values)) * face))
    free = np.ix_(pattern.independent, pattern.independent)
    matrix = np.zeros((design.size, design.size))
    matrix[free] = GramFactor(design.gram(fitted)[free], tol=0).solve(np.eye(pattern.rank))
    return Parameters(values, DenseCovariance(matrix, pattern.null()))
