"""The numbers of a fit that do not depend on how it was parameterized."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyloglin.arrays import Floats


@dataclass(frozen=True, eq=False)
class Quantity:
    """Values, NaN where not estimable, and the kind that sets their tolerance."""

    kind: str
    values: Floats


def quantity(kind: str, values: ArrayLike) -> Quantity:
    return Quantity(kind, np.array(values, dtype=float).ravel())
