"""The tests and design effects of a fit to a survey."""

import pandas as pd

from pyloglin.arrays import Floats
from pyloglin.errors import (
    ModelError,
    check_choice,
)
from pyloglin.inference import design_effects, survey
from pyloglin.inference.nesting import doubt_of_curved, require_nested, warn_of_doubt
from pyloglin.inference.rao_scott import DesignTest
from pyloglin.results.base import FitBase, solution_of


class DesignBased(FitBase):
    """The part of a fit that needs a survey's records."""

    @property
    def design_df(self) -> float:
        """A survey's sampling units less its strata, among those with records in the fit."""
        return survey.sampled(self._solution, "design_df").df

    def survey_tests(self, other: FitBase | None = None) -> pd.DataFrame:
        """Rao-Scott and Wald tests of a survey fit against a nested one, or the saturated model.

        The deviance and Pearson's X² are each corrected to "first-order", to "second-order"
        (Satterthwaite), and as "F", which also allows for the design's df and is the one to report.
        """
        test = design_test(self, other)
        frame = test.frame()
        curved = test.large and doubt_of_curved(test.small, test.large, test.pvalue)
        if doubt := curved or test.doubt:
            warn_of_doubt(test.small, test.large, doubt)
        return frame.assign(note=curved) if curved else frame

    def generalized_design_effects(self, other: FitBase | None = None) -> Floats:
        """The eigenvalues behind `survey_tests`, largest first: one for each df tested."""
        return design_test(self, other).effects

    def design_effects(self, of: str = "coefficients") -> "pd.Series[float]":
        """Variances of a survey's "coefficients", or of the shares of its "cells", as ratios.

        Each is over the variance in a simple random sample of as many records, with replacement.
        """
        check_choice("of", of, ("coefficients", "cells"))
        if of == "cells":
            return self._by_row(design_effects.of_cells(self._solution), "design_effect")
        return pd.Series(
            design_effects.of_coefficients(self._solution),
            self._solution.names,
            name="design_effect",
        )


def design_test(fit: FitBase, other: FitBase | None = None) -> DesignTest:
    """The test of a survey's fit against a nested one, or else against the saturated model."""
    solution = solution_of(fit)
    of_table = survey.sampled(solution, "A design-based test").of_table
    if isinstance(other, FitBase):
        return DesignTest(*require_nested(solution, solution_of(other)))
    if other is not None:
        raise ModelError(f"A test is against a fitted model, not {type(other).__name__}.")
    if not of_table:
        raise ModelError("A model of records has no test of fit. Give a nested fit to test.")
    return DesignTest(solution)
