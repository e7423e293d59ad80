"""The families of cases. A family and a seed fix a case."""

from zlib import crc32

import numpy as np

from differential import association, records, surveys, tables
from differential.case import Case

FAMILIES = {
    "loglin": tables.loglin,
    "linear": records.linear,
    "nonlinear": records.nonlinear,
    "association": association.association,
    "diagonal": records.diagonal,
    "survey": surveys.survey,
    "standardize": tables.standardize,
    "shrink": tables.shrink,
}


def draw(family: str, seed: int) -> Case:
    return FAMILIES[family](np.random.default_rng([crc32(family.encode()), seed]))
