"""What every specification tells about its model and data."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
import pandas as pd

from pyloglin.algebra.estimates import Control, Estimates, Parameters
from pyloglin.algebra.families import Family
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import check_choice
from pyloglin.survey.plan import Survey
from pyloglin.tables.table import Table

if TYPE_CHECKING:
    from pyloglin.fitting.general_spec import GeneralSpec, Piece

_Self = TypeVar("_Self", bound="Spec")


@dataclass(frozen=True, eq=False, kw_only=True)
class Spec(ABC):
    """A model with its data in arrays, which is all that an engine needs to fit it.

    Each kind of model has a subclass. Shared code never tests for a subclass. It calls the methods
    below, whose defaults suit most models, so override only those that do not suit yours.

    Attributes
    ----------
    label : str
        The model's name in reports.
    family : Family
        The distribution and the link.
    response : (rows,) floats
        The rows of a `table` are its cells, with the last variable varying fastest.
    weights : (rows,) floats or None
        Prior weights; None for all 1. A weight of 0 leaves a row or cell out.
    trials : (rows,) floats or None
        The binomial denominators, if the response gave them. `weights` include them.
    table : Table or None
        The table whose counts are the response, if they are.
    added : float
        The constant of ``add=``, which the counts already include.
    control : Control
        When iterations stop.
    notes : tuple of str
        What was done to the data. The summary prints them.
    survey : Survey or None
        Ties the rows to a complex sample. `survey_options` sets it.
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

    # The data.

    @property
    def of_counts(self) -> bool:
        """Whether the response is a count."""
        return self.family.name in ("poisson", "quasipoisson")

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
        return self.prior > 0

    def interior(self, estimates: Estimates) -> Mask:
        """The rows that count and are not fitted on a boundary."""
        return self.included if estimates.boundary is None else self.included & ~estimates.boundary

    @property
    def index(self) -> "pd.Index[Any]":
        """The labels of the rows."""
        assert self.table is not None
        return pd.MultiIndex.from_product(list(self.table.dims.values()), names=self.table.names)

    def column(self, given: Any) -> Any:
        """A value for each row, from a variable's name or from the values themselves."""
        index = self.index
        names: list[Any] = list(index.names)
        if isinstance(given, pd.Series) and set(given.index.names) == set(names):
            return given.reorder_levels(names).reindex(index)
        if not isinstance(given, str):
            return given
        check_choice("cluster", given, names)
        return index.get_level_values(given)

    # The model.

    @property
    @abstractmethod
    def general(self) -> "GeneralSpec":
        """The same model with the same parameters, written in the algebra of terms."""

    @property
    def is_linear(self) -> bool:
        """Whether the predictor is linear in the parameters."""
        return True

    @property
    def eliminated(self) -> int:
        """The number of intercepts that are fitted but not reported."""
        return 0

    @property
    def leading_variables(self) -> tuple[str, ...]:
        """The variables that a figure of the table should show first."""
        return ()

    @abstractmethod
    def checks(self, estimates: Estimates) -> dict[str, Any]:
        """What tells this model from others of its data. Loading a saved fit compares it."""

    # Estimation.

    @abstractmethod
    def solve(self) -> Estimates:
        """The estimates, by the fastest native solver that suits this model."""

    @abstractmethod
    def solve_parameters(self, estimates: Estimates) -> Parameters:
        """The parameters behind native estimates, and their covariance."""

    def pieces(self) -> Iterator["Piece"]:
        """Parts that share no row and no parameter, if it is better to fit them one by one."""
        yield from ()

    @property
    def restricted(self) -> bool:
        """Whether the estimates may be other than the free maximum of the likelihood."""
        return False

    def unrestricted(self: _Self) -> _Self:
        """The same model, to be estimated by the free maximum of the likelihood."""
        return self

    def estimate_by(self, solver: Callable[[Any], Estimates]) -> Estimates:
        """The estimates, from another engine's `solver`, which knows nothing of restrictions."""
        return solver(self)

    def held(self: _Self, estimates: Estimates) -> _Self:
        """The model in which the parameters that `estimates` has on a bound are known."""
        return self

    # Tests between nested models. A convention is followed if both models have it.

    #: Whether a cell that only the larger model fits as zero adds a df to their test.
    counts_df_by_cells: ClassVar[bool] = False

    @property
    def tests_by_likelihood_ratio(self) -> bool:
        """Whether a Gaussian model is tested by n log(s0² / s1²), and not by F."""
        return False

    @property
    def remedy_for_worse_fit(self) -> str:
        """What to do if this model fits worse than one that it contains."""
        return "raise starts="

    def terms_beyond(self, smaller: "Spec") -> str:
        """The terms that this model adds to a smaller one, if they can be named."""
        return ""
