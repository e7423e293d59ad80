"""The test of a fit against the saturated model, and what to say beside it."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyloglin.display.page import warning_note
from pyloglin.errors import LimitError
from pyloglin.inference import rejection, small_counts
from pyloglin.inference.rao_scott import is_quick
from pyloglin.results.goodness import chi_square_tail

if TYPE_CHECKING:
    from pyloglin.results.fit import Fit


class Tested(NamedTuple):
    """A p-value, and a `warning` not to rely on it, or ""."""

    pvalue: float = np.nan
    warning: str = ""


def of_deviance(fit: "Fit") -> Tested:
    spec = fit.spec
    if fit._of_estimates:
        return Tested()
    if fit._design_tested:
        try:
            test = fit._design_test()
            doubt = test.doubt or _weakness(fit, test.pvalue)
            return Tested(test.pvalue, _unreliable(doubt, by_size=not test.few_units))
        except LimitError as error:
            return Tested(warning=f"The p-value is NaN. {error}")
    if spec.survey is not None or spec.family.distribution.dispersed or _is_binary(fit):
        return Tested()
    pvalue = chi_square_tail(fit.deviance, fit.df_resid)
    return Tested(pvalue, _unreliable(small_counts.doubt_of_fit(fit) or _weakness(fit, pvalue)))


def _weakness(fit: "Fit", pvalue: float) -> str:
    """Scores that follow the noise use up more than their df."""
    if np.isnan(pvalue) or pvalue < rejection.DECISIVE or not fit._weakness:
        return ""
    return f"{fit._weakness}: {rejection.CONSERVATIVE}"


def _unreliable(doubt: str, by_size: bool = True) -> str:
    """The whole warning, if there is a `doubt`. `by_size` is whether fewer cells would end it."""
    if not doubt:
        return ""
    remedy = " Merge levels, or compare nested models that differ by a few df." * by_size
    return f"The test of fit is unreliable, because {doubt}.{remedy}"


def _is_binary(fit: "Fit") -> bool:
    """Whether each row is all successes or all failures, so the deviance is no test of fit."""
    response = fit.spec.response[fit.spec.included]
    return not fit._of_counts and bool(np.isin(response, (0, 1)).all())


def reported(fit: "Fit") -> Tested:
    """The test as reports print it: that of counts, and only if it is quick."""
    slow = fit._design_tested and not is_quick(fit)
    return fit._test_of_fit if fit._of_counts and not slow else Tested()


def notes(fit: "Fit") -> list[str]:
    """What belongs beside the p-value, where a report prints one."""
    pvalue, warning = reported(fit)
    if warning:
        return [warning_note(warning)]
    return [] if np.isnan(pvalue) else small_counts.note_of(fit)
