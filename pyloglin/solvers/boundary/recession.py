"""Which rows a direction of recession can send to the boundary.

Along such a direction the likelihood never falls: some rows approach the bound on which they were
observed, and no other row changes. Sparse tables and separated binary models share this problem.
"""

import numpy as np
from scipy import sparse

from pyloglin.arrays import Floats, Mask
from pyloglin.errors import EngineError

# Effects come from orthonormal directions, so a length below this is rounding error.
NO_EFFECT = 1e-7
# Scaled rows that agree to these digits are copies, and give the programme one constraint.
_ROW_DIGITS = 9


def can_fall(effects: Floats) -> Mask:
    """The rows i for which some c has effects @ c <= 0 throughout and < 0 at i.

    `effects` is (rows, directions): how each row changes along each direction.
    """
    from scipy.optimize import linprog  # slow to import, and seldom needed

    lengths = np.linalg.norm(effects, axis=1)
    moving = lengths > NO_EFFECT
    scaled = effects[moving] / lengths[moving, None]
    _, first, copies = np.unique(
        scaled.round(_ROW_DIGITS), axis=0, return_index=True, return_inverse=True
    )
    rows, directions = scaled[first].shape
    # Maximize the sum of falls s, with effects @ c + s <= 0 and 0 <= s <= 1. Directions add and
    # scale, so at the optimum every row that can fall at all has s = 1.
    answer = linprog(
        np.concatenate([np.zeros(directions), -np.ones(rows)]),
        A_ub=sparse.hstack([sparse.csr_array(scaled[first]), sparse.identity(rows)]),
        b_ub=np.zeros(rows),
        bounds=[(None, None)] * directions + [(0, 1)] * rows,
    )
    if not answer.success:
        raise EngineError(
            f"The search for cells forced to zero failed: {answer.message} Merge sparse levels."
        )
    falls = np.zeros(len(effects), dtype=bool)
    falls[moving] = (answer.x[directions:] > 0.5)[copies.ravel()]
    return falls
