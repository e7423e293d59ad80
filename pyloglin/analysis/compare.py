"""Several fits of the same data, side by side."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.errors import DataError, ModelError
from pyloglin.inference import nesting
from pyloglin.inference.diagnostics import noted
from pyloglin.inference.solution import Solution
from pyloglin.results.base import solution_of
from pyloglin.results.fit import Fit
from pyloglin.results.tidy import pvalues_of, warnings_of


def compare(
    *fits: Fit | Sequence[Fit] | Mapping[str, Fit], baseline: int | None = None
) -> pd.DataFrame:
    """Set fits of the same data side by side, and test each against another.

    With an estimated dispersion the test is F, on the larger model's dispersion. Between
    Gaussian diagonal reference models it is the likelihood-ratio `chi_square`. For a survey it
    is the second-order Rao-Scott F test, shown with its mean design effect and the Wald test.
    Models that are not nested get no test.

    Parameters
    ----------
    *fits : Fit, or one list or dict of them
        The keys of a dict name the models.
    baseline : int, optional
        The position of the model to test the others against. By default each is tested against
        the one before.

    Returns
    -------
    DataFrame
        A row a model: its statistics of fit, and its test. A test has the `terms` assessed, the
        differences in deviance and df, their p-value, and the percent by which the larger model
        reduces the smaller one's deviance.

    Examples
    --------
    >>> data = ll.datasets.load("yamaguchi"), "father", "son", "country"
    >>> table = ll.compare({"constant": ll.association(*data), "unidiff": ll.unidiff(*data)})
    >>> table[["model", "deviance", "df_resid", "delta_df"]].round(2)
          model  deviance  df_resid  delta_df
    0  constant    114.93        32       NaN
    1   unidiff     76.27        30       2.0
    """
    given: Any = fits[0] if len(fits) == 1 else fits
    if not (models := fits_in(given)):
        raise ModelError("compare takes fitted models: compare(fit1, fit2, ...).")
    names = list(map(str, given)) if isinstance(given, Mapping) else [fit.model for fit in models]
    is_whole = isinstance(baseline, Integral) and not isinstance(baseline, bool)
    if baseline is not None and not (is_whole and -len(models) <= baseline < len(models)):
        raise ModelError(f"baseline={baseline!r} must be a position among the {len(models)} fits.")
    solutions = [solution_of(fit) for fit in models]
    for name, solution in zip(names[1:], solutions[1:], strict=True):
        if reason := nesting.why_different(solutions[0], solution):
            raise DataError(
                f"{names[0]} and {name} were fitted to different data: {reason}. "
                "Fit every model to the same rows or cells, with the same options."
            )
    nesting.warn_of_tests(names, solutions)
    named = list(zip(names, models, strict=True))
    untested = _untested(solutions)
    rows = []
    for at, pvalue in enumerate(pvalues_of(named)):
        row = {"model": names[at], **_goodness(models[at], pvalue), **untested}
        against = max(at - 1, 0) if baseline is None else baseline % len(models)
        if against != at:
            row |= {"against": names[against], **_test(solutions[against], solutions[at])}
        rows.append(row)
    return noted(pd.DataFrame(rows), warnings_of(named))


def fits_in(given: Any) -> list[Fit]:
    """The fits, if `given` is one or a list or dict of them."""
    members = list(given.values()) if isinstance(given, Mapping) else given
    members = list(members) if isinstance(members, Sequence) else [members]
    return members if all(isinstance(member, Fit) for member in members) else []


def _untested(solutions: list[Solution]) -> dict[str, Any]:
    """The columns of a test between these fits, all blank."""
    test = ["delta_pvalue"]
    if solutions[0].spec.survey is not None:
        test = ["design_effect", "rao_scott_F", "rao_scott_df", *test, "wald_F", "wald_pvalue"]
    elif solutions[0].spec.family.distribution.dispersed:
        test = ["chi_square" if nesting.by_likelihood_ratio(solutions) else "F", *test]
    numbers = dict.fromkeys(["delta_deviance", "delta_df", *test, "percent_reduction"], np.nan)
    return {"against": "", "terms": "", **numbers, "note": ""}


def _goodness(fit: Fit, pvalue: float) -> dict[str, Any]:
    names = ["deviance", "df_resid", "pvalue", "pearson"]
    if fit.spec.survey is None:  # a survey has no likelihood
        names += ["aic", "bic", "raftery_bic"] if fit.spec.of_counts else ["aic", "bic"]
    if fit.spec.of_counts:
        names.append("dissimilarity")
    return {name: pvalue if name == "pvalue" else getattr(fit, name) for name in names}


def _test(first: Solution, second: Solution) -> dict[str, Any]:
    if (pair := nesting.nested(first, second)) is None:
        return {"note": "not nested"}
    small, large = pair
    test = nesting.deviance_test(small, large)
    percent = 100 * test["delta_deviance"] / small.deviance if small.deviance > 0 else np.nan
    return test | {"terms": large.spec.terms_beyond(small.spec), "percent_reduction": percent}
