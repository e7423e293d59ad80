"""What every specification tells about its data."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pyloglin.algebra.estimates import Control
from pyloglin.algebra.families import Family
from pyloglin.arrays import Floats, Mask
from pyloglin.survey.plan import Survey
from pyloglin.tables.table import Table

if TYPE_CHECKING:
    from pyloglin.fitting.general_spec import GeneralSpec


@dataclass(frozen=True, eq=False, kw_only=True)
class Spec(ABC):
    """A model with its data, one entry a row. The rows of a `table` are its cells in C order.

    `weights` are prior weights (None for all 1), and a row of weight 0 does not count: that is
    how a cell is left out. `trials` are the binomial denominators, if the response gave them.
    `added` is the constant that the counts already include. `notes` say what was done to the
    data, and are printed in the summary. `survey` ties the rows to a complex sample.
    """

    label: str
    family: Family
    response: Floats
    weights: Floats | None = None
    trials: Floats | None = None
    table: Table | None = None
    added: float = 0.0
    control: Control = field(default_factory=Control)
    notes: tuple[str, ...] = ()
    survey: Survey | None = None

    @property
    @abstractmethod
    def general(self) -> "GeneralSpec":
        """The same model with the same parameters, written in the algebra of terms."""

    @property
    def of_estimates(self) -> bool:
        """Whether the counts are fitted, standardized or shrunk, and so allow no test."""
        return self.table is not None and self.table._adjusted is not None

    @cached_property
    def prior(self) -> Floats:
        """The prior weights in full."""
        return np.ones(self.response.size) if self.weights is None else self.weights

    @cached_property
    def included(self) -> Mask:
        """The rows that count."""
        if self.weights is None:
            return np.ones(self.response.size, dtype=bool)
        return self.weights > 0
