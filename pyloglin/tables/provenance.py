"""Counts that are not observed cases: what to say of them, and how a frame remembers it."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats

_FRAME_KEY = "pyloglin_counts"
# Summing the same counts in another order changes their checksum by less than this share.
_CHECKSUM_TOLERANCE = 1e-12


class Provenance(NamedTuple):
    """What is known against taking a table's counts for cases. By default, nothing."""

    adjusted: str | None = None  # "fitted", "standardized" or "shrunk"
    weighted: str | None = None  # the caution, if the counts look like sums of sampling weights

    @property
    def caution(self) -> str | None:
        """What to tell a user who asks such counts for a test or a standard error."""
        if self.adjusted is None:
            return self.weighted
        remedy = "Take them from the observed table."
        if self.adjusted == "fitted":
            remedy = (
                "For the model's own errors ask the fit: lambdas(coding='treatment') after loglin, "
                "local_log_odds_ratios() after an association model, or coefficients() after gnm. "
                "Fit other models to the observed table."
            )
        return (
            f"This table is {self.adjusted}, so its counts are not cases: significance tests, "
            f"standard errors and intervals from it mean nothing. {remedy}"
        )


def mark_frame(frame: pd.DataFrame, counts: Floats, provenance: Provenance) -> None:
    """Record in a frame of cells where its `counts` come from."""
    frame.attrs[_FRAME_KEY] = {**provenance._asdict(), "checksum": _checksum(counts)}


def marked_provenance(frame: pd.DataFrame, counts: Floats) -> Provenance | None:
    """What `mark_frame` recorded, if `counts` are still the counts that it was given."""
    mark = frame.attrs.get(_FRAME_KEY)
    if mark and math.isclose(mark["checksum"], _checksum(counts), rel_tol=_CHECKSUM_TOLERANCE):
        return Provenance(mark["adjusted"], mark["weighted"])
    return None


def _checksum(counts: Floats) -> float:
    # Not the sum, which fitted and observed counts share. The order of the rows does not matter.
    return float(np.sqrt(np.abs(counts)).sum())
