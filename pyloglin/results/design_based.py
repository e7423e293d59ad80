"""The tests and design effects of a fit to a survey."""

from typing import Literal, get_args

import pandas as pd

from pyloglin.arrays import Floats
from pyloglin.errors import ModelError, check_choice
from pyloglin.inference import design_effects, survey
from pyloglin.inference.nesting import doubt_of_nonlinear, require_nested, warn_of_doubt
from pyloglin.inference.rao_scott import DesignTest
from pyloglin.results.base import FitBase, solution_of

EffectsOf = Literal["coefficients", "cells"]


class DesignBased(FitBase):
    """The part of a fit that needs a survey's records."""

    @property
    def design_df(self) -> float:
        """A survey's sampling units less its strata, among those with records in the fit.

        Design-based intervals and tests use the t distribution on these df.

        Examples
        --------
        >>> people = pd.DataFrame(np.random.default_rng(0).integers(3, size=(900, 2)))
        >>> people.columns = ["father", "son"]
        >>> design = ll.SurveyDesign(people, psu=np.arange(900) // 15)
        >>> fit = ll.loglin(design.table(["father", "son"]), "{father}{son}")
        >>> int(fit.design_df)
        59
        """
        return survey.sampled(self._solution, "design_df").df

    def survey_tests(self, other: FitBase | None = None) -> pd.DataFrame:
        """Rao-Scott and Wald tests of a survey fit against a nested one, or the saturated model.

        The deviance and, for a table, Pearson's X² are each corrected to "first-order", to
        "second-order" (Satterthwaite), and as "F", which also allows for the design's df and is
        the one to report (Rao and Scott 1984).

        Parameters
        ----------
        other : Fit, optional
            A smaller or larger model of the same survey. Without one, a model of a table is
            tested against the saturated model.

        Returns
        -------
        DataFrame
            A row for each test and form: ``statistic``, ``df``, ``denominator_df``, ``pvalue``,
            and a ``note`` if the test is unreliable or does not exist.

        Examples
        --------
        >>> people = pd.DataFrame(np.random.default_rng(0).integers(3, size=(900, 2)))
        >>> people.columns = ["father", "son"]
        >>> design = ll.SurveyDesign(people, psu=np.arange(900) // 15)
        >>> fit = ll.loglin(design.table(["father", "son"]), "{father}{son}")
        >>> fit.survey_tests().loc["deviance", ["statistic", "df", "pvalue"]].round(2)
                      statistic    df  pvalue
        form
        first-order        4.00  4.00    0.41
        second-order       3.64  3.65    0.40
        F                  1.00  3.65    0.40
        """
        test = design_test(self, other)
        frame = test.frame()
        nonlinear = test.large and doubt_of_nonlinear(test.small, test.large, test.pvalue)
        if doubt := nonlinear or test.doubt:
            warn_of_doubt(test.small, test.large, doubt)
        return frame.assign(note=nonlinear) if nonlinear else frame

    def generalized_design_effects(self, other: FitBase | None = None) -> Floats:
        """The eigenvalues behind `survey_tests`, which are all 1 in a simple random sample.

        Parameters
        ----------
        other : Fit, optional
            A smaller or larger model of the same survey. Without one, a model of a table is
            tested against the saturated model.

        Returns
        -------
        ndarray
            One for each df tested, largest first. Their mean is the first-order correction.

        Examples
        --------
        >>> people = pd.DataFrame(np.random.default_rng(0).integers(3, size=(900, 2)))
        >>> people.columns = ["father", "son"]
        >>> design = ll.SurveyDesign(people, psu=np.arange(900) // 15)
        >>> fit = ll.loglin(design.table(["father", "son"]), "{father}{son}")
        >>> fit.generalized_design_effects().round(2).tolist()
        [1.26, 1.12, 0.86, 0.49]
        """
        return design_test(self, other).effects

    def design_effects(self, of: EffectsOf = "coefficients") -> "pd.Series[float]":
        """Variances under a survey's design, over those in a simple random sample.

        That sample has as many records, and is drawn with replacement.

        Parameters
        ----------
        of : {"coefficients", "cells"}
            The coefficients, or each cell's share of a table.

        Returns
        -------
        Series
            Above 1 where the design loses precision. NaN for an empty cell.

        Examples
        --------
        >>> people = pd.DataFrame(np.random.default_rng(0).integers(3, size=(900, 2)))
        >>> people.columns = ["father", "son"]
        >>> design = ll.SurveyDesign(people, psu=np.arange(900) // 15)
        >>> fit = ll.loglin(design.table(["father", "son"]), "{father}{son}")
        >>> fit.design_effects().round(2)
        (Intercept)    0.96
        father1        1.31
        father2        1.07
        son1           1.06
        son2           0.86
        Name: design_effect, dtype: float64
        """
        check_choice("of", of, get_args(EffectsOf))
        if of == "cells":
            return self._by_row(design_effects.of_cells(self._solution), "design_effect")
        effects = design_effects.of_coefficients(self._solution)
        return pd.Series(effects, self._solution.names, name="design_effect")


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
