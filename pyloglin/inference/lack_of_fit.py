"""The test of a fit against the saturated model."""

from typing import NamedTuple

import numpy as np

from pyloglin.errors import LimitError
from pyloglin.inference import significance as rejection
from pyloglin.inference import small_counts
from pyloglin.inference.rao_scott import DesignTest, is_design_tested
from pyloglin.inference.significance import chi_square_tail
from pyloglin.inference.solution import Solution


class Tested(NamedTuple):
    """A p-value, and a `warning` not to rely on it, or ""."""

    pvalue: float = np.nan
    warning: str = ""


def of_deviance(fit: Solution) -> Tested:
    spec = fit.spec
    if fit.spec.of_estimates:
        return Tested()
    if is_design_tested(fit):
        try:
            test = DesignTest(fit)
            doubt = test.doubt or _weakness(fit, test.pvalue)
            return Tested(test.pvalue, _unreliable(doubt, by_size=not test.few_units))
        except LimitError as error:
            return Tested(warning=f"The p-value is NaN. {error}")
    if spec.survey is not None or spec.family.distribution.dispersed or _is_binary(fit):
        return Tested()
    pvalue = chi_square_tail(fit.deviance, fit.df_resid)
    return Tested(pvalue, _unreliable(small_counts.doubt_of_fit(fit) or _weakness(fit, pvalue)))


def _weakness(fit: Solution, pvalue: float) -> str:
    """Scores that follow the noise use up more than their df."""
    if np.isnan(pvalue) or pvalue < rejection.DECISIVE or not fit.weakness:
        return ""
    return f"{fit.weakness}: {rejection.CONSERVATIVE}"


def _unreliable(doubt: str, by_size: bool = True) -> str:
    """The whole warning, if there is a `doubt`. `by_size` is whether fewer cells would end it."""
    if not doubt:
        return ""
    remedy = " Merge levels, or compare nested models that differ by a few df." * by_size
    return f"The test of fit is unreliable, because {doubt}.{remedy}"


def _is_binary(fit: Solution) -> bool:
    """Whether each row is all successes or all failures, so the deviance is no test of fit."""
    response = fit.spec.response[fit.spec.included]
    return not fit.spec.of_counts and bool(np.isin(response, (0, 1)).all())
