"""A fitted model that was given by a formula."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pyloglin.results.general import GeneralFit
from pyloglin.specs.gnm import GnmSpec


@dataclass(frozen=True, eq=False, repr=False)
class GnmFit(GeneralFit):
    """The result of `gnm`."""

    spec: GnmSpec

    @property
    def _index(self) -> "pd.Index[Any]":
        return self.spec.index
