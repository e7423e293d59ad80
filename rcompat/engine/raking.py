"""Standardization through stats::loglin with a start table."""

import numpy as np

from pyloglin.algebra.estimates import Control, Convergence
from pyloglin.arrays import Floats
from pyloglin.solvers.loglinear.raking import Targets
from rcompat.bridge import session


def rake(seed: Floats, targets: Targets, control: Control) -> tuple[Floats, Convergence]:
    reply = session.call(
        "raking_fit",
        seed=seed,
        margins=[np.array(axes) + 1 for axes in targets],
        targets=[target.ravel(order="F") for target in targets.values()],
        tol=control.tol,
        max_iter=control.max_iter,
    ).value
    record = Convergence(reply["method"][0], bool(reply["converged"].item()))
    return reply["fitted"].reshape(seed.shape), record


def pseudocounts(shares: Floats, prior: Floats) -> float:
    return float(session.call("raking_pseudocounts", shares=shares, prior=prior).value.item())
