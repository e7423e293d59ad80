"""Rake on either engine, and refuse targets that cannot be met."""

from dataclasses import dataclass, replace

import numpy as np

from pyloglin.advice import advice
from pyloglin.algebra.estimates import Control, Convergence
from pyloglin.algebra.hierarchy import decompose
from pyloglin.algebra.numerics import ROUNDING
from pyloglin.arrays import Axes, Floats, Mask
from pyloglin.errors import DataError, listing
from pyloglin.fitting.counts import usable_counts
from pyloglin.fitting.engines import get_engine
from pyloglin.models.standardization.targets import margin_cells, margin_name
from pyloglin.solvers.loglinear.feasible import Obstacle, is_witness, obstacle
from pyloglin.solvers.loglinear.margins import collapse
from pyloglin.solvers.loglinear.raking import margin_error
from pyloglin.tables.table import Table

_REMEDY = "Fill sampling zeros with shrink, merge levels, or change the targets."
# The last cycle's later steps may each disturb an earlier margin by about the tolerance, so a
# margin counts as met within this many tolerances for each target.
_SLACK = 10
# Raking a table of ones shows that the targets are possible only if it meets them this closely.
_EXACT = Control(tol=1e-13)


@dataclass(frozen=True, eq=False)
class RakingSpec:
    """Scale `table` to `total` times the `targets`, each of which sums to 1."""

    table: Table
    targets: dict[Axes, Floats]
    total: float
    control: Control
    notes: tuple[str, ...]

    def seed(self) -> Floats:
        """The table in proportions, with 0 in structural zeros and under targets of 0."""
        counts = usable_counts(self.table)
        seed: Floats = counts / counts.sum()
        for target in self.targets.values():
            if not target.all():
                seed *= np.sign(target)
        return seed


def standardized(spec: RakingSpec, engine: str) -> tuple[Floats, Convergence]:
    """The counts, and a record whose `change` is the largest relative error of any margin."""
    rake = get_engine(engine).rake
    targets = spec.targets
    seed = spec.seed()
    counts = usable_counts(spec.table)
    size = counts.sum()
    if all(margin_error(counts / size, {axes: targets[axes]}) <= ROUNDING for axes in targets):
        same = abs(spec.total - size) <= ROUNDING * size
        return counts if same else seed * spec.total, Convergence("already fitted")
    cells = seed > 0
    full = bool(cells.all())
    if not full:
        _refuse_empty_margins(spec, seed)

    fitted, record = rake(seed, targets, spec.control)
    error = margin_error(fitted, targets) if np.isfinite(fitted).all() else np.inf
    met = error <= _SLACK * len(targets) * max(spec.control.tol, ROUNDING)
    record = replace(record, converged=record.converged and met, change=error)

    possible = full and _decomposable(spec)
    possible = possible or (record.converged and is_witness(fitted, cells, targets))
    if not possible and (record.converged or record.iterations >= spec.control.max_iter):
        # Only the zeros matter, and a seed of ones is far quicker than a linear programme.
        even, _ = rake(cells / cells.sum(), targets, _EXACT)
        possible = is_witness(even, cells, targets)
    if not possible and (cause := obstacle(cells, targets)):
        raise DataError(_explain(spec, cells, cause))
    if error == np.inf:
        raise DataError(f"The table's cells ran out of range on the way to its targets. {_REMEDY}")
    return fitted * spec.total, record


def _decomposable(spec: RakingSpec) -> bool:
    """Whether agreeing in pairs is enough for the targets to have a positive table."""
    return all(len(part.margins) == 1 for part in decompose(tuple(spec.targets)))


def _refuse_empty_margins(spec: RakingSpec, seed: Floats) -> None:
    for axes, target in spec.targets.items():
        if (empty := (collapse(seed, axes) == 0) & (target > 0)).any():
            has_cases = collapse(usable_counts(spec.table), axes)[empty].any()
            where = "has cases only where another target is 0" if has_cases else "has only zeros"
            raise DataError(
                f"The targets are impossible: {margin_cells(spec.table, axes, empty)} must be "
                f"positive, but the table {where} there, and zeros stay zero. Merge or leave out "
                "empty levels, or fill them with "
                + advice("shrink(table, 'constant').", "`pyloglin shrink --prior constant`.")
            )


def _explain(spec: RakingSpec, cells: Mask, cause: Obstacle) -> str:
    """Say why no table with positive `cells` meets the targets."""
    table = spec.table
    names = listing(margin_name(table, axes) for axes in spec.targets)
    inherent = None  # an obstacle that the targets would meet in a table with no zeros
    if not _decomposable(spec):
        allowed = np.ones(cells.shape, bool)
        for target in spec.targets.values():
            allowed &= target > 0
        inherent = cause if np.array_equal(allowed, cells) else obstacle(allowed, spec.targets)
    if inherent is not None and inherent.forced is None:
        return (
            f"The targets for {names} agree in pairs but are jointly impossible: no table of "
            "counts has them all. Take them from one population, or leave one out."
        )
    if cause.forced is not None:
        forced = margin_cells(table, tuple(range(cells.ndim)), cause.forced)
        blamed = "the table's zeros" if inherent is None else "the targets themselves"
        remedy = _REMEDY if inherent is None else "Change the targets."
        return (
            f"The targets can be met only in the limit: {blamed} force the positive cells {forced} "
            f"to 0, which loses their odds ratios. {remedy} "
            "To have the limit, declare those cells structural zeros."
        )
    axes, short = max(zip(spec.targets, cause.short, strict=True), key=lambda pair: pair[1].max())
    return (
        f"The table's zeros make the targets for {names} impossible: with the zeros kept, at most "
        f"{100 * cause.most:.9g}% of the total can be placed, which leaves for instance "
        f"{margin_cells(table, axes, short > short.max() / 2)} short. {_REMEDY}"
    )
