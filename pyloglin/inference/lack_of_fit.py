"""The test of a fit against the saturated model."""

from typing import NamedTuple

import numpy as np

from pyloglin.errors import LimitError
from pyloglin.inference.rao_scott import DesignTest, is_design_tested
from pyloglin.inference.significance import CONSERVATIVE, DECISIVE, chi_square_tail
from pyloglin.inference.small_counts import doubt_of_fit
from pyloglin.inference.solution import Solution

_REMEDY = " Merge levels, or compare nested models that differ by a few df."


class Tested(NamedTuple):
    """A p-value, and a `warning` not to rely on it, or ""."""

    pvalue: float = np.nan
    warning: str = ""


def lack_of_fit(solution: Solution) -> Tested:
    """The test of the deviance. Its p-value is NaN where the deviance is no test of fit."""
    spec = solution.spec
    if is_design_tested(solution) and not spec.of_estimates:
        try:
            test = DesignTest(solution)
            # Fewer cells would not make up for too few sampling units.
            return _judged(solution, test.pvalue, test.doubt, "" if test.few_units else _REMEDY)
        except LimitError as error:
            return Tested(warning=f"The p-value is NaN. {error}")
    is_binary = not spec.of_counts and np.isin(spec.response[spec.included], (0, 1)).all()
    if spec.of_estimates or spec.survey or spec.family.distribution.dispersed or is_binary:
        return Tested()
    pvalue = chi_square_tail(solution.deviance, solution.df_resid)
    return _judged(solution, pvalue, doubt_of_fit(solution), _REMEDY)


def _judged(solution: Solution, pvalue: float, doubt: str, remedy: str) -> Tested:
    if not doubt and pvalue >= DECISIVE and solution.weakness:
        doubt = f"{solution.weakness}: {CONSERVATIVE}"  # scores that follow noise use extra df
    warning = f"The test of fit is unreliable, because {doubt}.{remedy}" if doubt else ""
    return Tested(pvalue, warning)
