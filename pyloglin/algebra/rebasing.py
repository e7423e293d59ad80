"""Fit a nonlinear term in covariates far from zero, such as years, as if they were centred.

An intercept and a slope on years are all but collinear. Random starts then hardly differ, and
damped steps are slow. So the term is fitted in another basis, and its parameters are mapped back.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyloglin.algebra.estimates import Estimates
from pyloglin.algebra.predictor import Predictor
from pyloglin.algebra.problem import Problem
from pyloglin.algebra.terms import Apply, Linear, Product, Term, nodes, with_leaves
from pyloglin.arrays import Floats
from pyloglin.errors import ModelError

# A column is collinear if those before it leave less than this share of its length.
_COLLINEAR = 0.03
# With less than this share it is dependent, and no basis exists.
_DEPENDENT = 1e-10
# A leaf is made dense to be rebased, so it may have at most so many entries and columns.
_MOST_ENTRIES = 20_000_000
_WIDEST = 50
# The square of exp, which the information holds, overflows a little past this.
_MOST_EXPONENT = 300


@dataclass(frozen=True, eq=False)
class Rebased:
    """The `problem` to solve in place of the one given, and the `leaves` that it replaced.

    `bases` has the matrix by which a leaf's columns were multiplied. `origins` has what was taken
    from the columns of a leaf inside exp, and the leaf that multiplies it and so takes that up.
    """

    problem: Problem
    leaves: Mapping[Linear, Linear]
    bases: Mapping[Linear, Floats]
    origins: Mapping[Linear, tuple[Floats, Linear]]

    def inward(self, values: Floats) -> Floats:
        """Parameters of the problem that was given, as those of this one."""
        values = values.copy()
        for leaf, (origin, multiplier) in self.origins.items():
            values[multiplier.columns] *= np.exp(origin @ values[leaf.columns])
        for leaf, basis in self.bases.items():
            values[leaf.columns] = np.linalg.solve(basis, values[leaf.columns])
        return values

    def outward(self, values: Floats) -> Floats:
        """The reverse of `inward`."""
        values = values.copy()
        total_exponent = 0.0
        for leaf, basis in self.bases.items():
            values[leaf.columns] = basis @ values[leaf.columns]
        for leaf, (origin, multiplier) in self.origins.items():
            exponent = float(origin @ values[leaf.columns])
            total_exponent += abs(exponent)
            if total_exponent > _MOST_EXPONENT:
                raise ModelError(
                    "A covariate inside Exp lies so far from 0 that the term overflows. Subtract "
                    "a central value from it, as in Exp(I(year - 1990))."
                )
            values[multiplier.columns] *= np.exp(-exponent)
        return values

    def restore(self, estimates: Estimates) -> Estimates:
        """The estimates in the parameters of the problem that was given."""
        assert estimates.values is not None
        diverging = None if estimates.diverging is None else estimates.diverging.copy()
        if diverging is not None:
            for leaf, basis in self.bases.items():
                diverging[leaf.columns] = np.abs(basis) @ diverging[leaf.columns] > 0
        return replace(estimates, values=self.outward(estimates.values), diverging=diverging)


def rebase(problem: Problem) -> Rebased:
    """Centre and orthogonalize the nearly collinear leaves of the nonlinear terms.

    Leaves that share their parameters, or have any starting value given, stay as they are.
    """
    predictor = problem.predictor
    counted = problem.weights > 0
    occurrences = np.zeros(predictor.size)
    for leaf in predictor.leaves:
        occurrences[leaf.columns] += 1
    movable = predictor.nonlinear & (occurrences == 1) & np.isnan(problem.start)
    free = [leaf for leaf in predictor.leaves if movable[leaf.columns].all()]
    bases = {}
    origins = {}
    changed = {}
    for leaf in free:
        width = leaf.matrix.shape[1]
        # Columns of indicators are never far from zero.
        if width > min(_WIDEST, _MOST_ENTRIES / predictor.rows) or (leaf.matrix.data == 1).all():
            continue
        columns = leaf.matrix.toarray()
        if (multiplier := _multiplier(predictor.term, leaf, free)) is not None:
            origin = columns[counted].mean(axis=0)
            spread = columns[counted].std(axis=0)
            origin *= (spread < _COLLINEAR * np.abs(origin)) & (np.ptp(columns[counted], 0) > 0)
            if origin.any() and _basis(np.column_stack([columns, counted])[counted]) is not None:
                origins[leaf] = origin, multiplier
                columns = columns - origin
        basis = _basis(columns[counted])
        sizes = np.sqrt(np.mean(columns[counted] ** 2, axis=0))
        if basis is not None and (basis.diagonal() * sizes).max() > 1 / _COLLINEAR:
            bases[leaf] = basis
            columns = columns @ basis
        if leaf in bases or leaf in origins:
            changed[leaf] = Linear(sparse.csr_array(columns), leaf.start)
    if changed:
        term = with_leaves(predictor.term, changed)
        problem = replace(problem, predictor=Predictor(term, predictor.rows, predictor.size))
    return Rebased(problem, changed, bases, origins)


def _basis(columns: Floats) -> Floats | None:
    """What makes the columns orthogonal, with mean squares of 1; None if they are dependent."""
    lengths = np.linalg.norm(columns, axis=0)
    if len(columns) < lengths.size or not lengths.all():
        return None
    upper = np.asarray(np.linalg.qr(columns / lengths, mode="r"))
    if np.abs(upper.diagonal()).min() < _DEPENDENT:
        return None
    inverse = np.linalg.inv(upper) * np.sign(upper.diagonal())
    return np.asarray(inverse * np.sqrt(len(columns)) / lengths[:, None])


def _multiplier(term: Term, leaf: Linear, free: list[Linear]) -> Linear | None:
    """A free leaf that multiplies exp of `leaf`, if each of them occurs only there."""
    all_nodes = nodes(term)
    uses = [child for node in all_nodes for child in node.parts]
    for product in (node for node in all_nodes if isinstance(node, Product)):
        for call in product.parts:
            if isinstance(call, Apply) and (call.function, call.parts) == ("exp", (leaf,)):
                others = (f for f in free if f in product.parts and uses.count(f) == 1)
                return next(others, None) if uses.count(leaf) == uses.count(call) == 1 else None
    return None
