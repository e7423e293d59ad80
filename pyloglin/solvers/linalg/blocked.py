"""A problem together with the blocks in which its information is factored."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pyloglin import limits
from pyloglin.algebra.problem import ON_EDGE, Problem
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import ModelError
from pyloglin.solvers.linalg.blocks import Blocks, find_blocks
from pyloglin.solvers.linalg.information import Information, can_refactor

# With more parameters than this, a model is too slow to fit without blocks.
_MOST_UNBLOCKED = 1500


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockedProblem(Problem):
    """A copy with other data or other fixed parameters, made by `replace`, keeps its `blocks`."""

    blocks: Blocks

    def information(self, jacobian: Any) -> Information:
        """The cross-product of a weighted Jacobian, in the free parameters."""
        return Information(jacobian, self.blocks, self.fixed, linear=self.predictor.is_linear)

    def information_at(
        self, parameters: Floats, rows: Mask, diverging: Mask | None = None
    ) -> Information:
        """The information on `rows`, in the limit where the `diverging` parameters are infinite."""
        eta = self.predictor(parameters)
        weights, _ = self.working(eta, rows)
        if self.family.link_name != "sqrt" and np.isfinite(self.edges).any():
            # On an edge the weight is infinite. Cap it, or else rounding error would set its size.
            weights[rows] *= np.minimum(self.edge_gaps(eta)[rows] / ON_EDGE, 1)
        jacobian = self.predictor.limit_jacobian(parameters, np.sqrt(weights), diverging)
        return self.information(jacobian)


def with_blocks(problem: Problem) -> BlockedProblem:
    """Choose the split of the parameters that each step uses. Refuse a model that is too large."""
    blocks = find_blocks(problem.predictor, problem.groups)
    if problem.predictor.is_linear and any(size > 1 for _, size in blocks.shapes):
        blocks = _unless_collinear(problem, blocks)
    subject = "The model has {} parameters that cannot be eliminated"
    limits.check("MAX_PARAMETERS", blocks.shared.size, subject, "Use fewer terms or levels")
    subject = "Eliminating some parameters from the others needs a matrix of {} entries"
    limits.check("MAX_CELLS", blocks.local.size * blocks.shared.size, subject, "Use fewer levels")
    return BlockedProblem(*(getattr(problem, f.name) for f in fields(Problem)), blocks=blocks)


def _unless_collinear(problem: Problem, blocks: Blocks) -> Blocks:
    """`blocks`, or none if they would lose rank, as with a slope on raw dates in each stratum."""
    predictor = problem.predictor
    jacobian = predictor.jacobian(np.zeros(predictor.size), (problem.weights > 0).astype(float))
    if not Information(jacobian, blocks, problem.fixed).blocks_hide_rank():
        return blocks
    if predictor.size > _MOST_UNBLOCKED or not can_refactor(predictor.rows, predictor.size):
        raise ModelError(
            "Within some groups, columns are too nearly collinear to fit in a model this large. "
            "Centre covariates that lie far from 0, such as dates, or use poly() for powers."
        )
    return Blocks.unsplit(predictor.size)
