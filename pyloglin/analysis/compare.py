"""Several fits of the same data, side by side."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.errors import DataError, ModelError
from pyloglin.inference.diagnostics import noted
from pyloglin.inference.nesting import (
    by_likelihood_ratio,
    deviance_test,
    nested,
    warn_of_tests,
    why_different,
)
from pyloglin.inference.solution import Solution
from pyloglin.results.base import solution_of
from pyloglin.results.fit import Fit
from pyloglin.results.tidy import pvalues_of, warnings_of

_SURVEY_TEST = [
    "design_effect",
    "rao_scott_F",
    "rao_scott_df",
    "delta_pvalue",
    "wald_F",
    "wald_pvalue",
]


def compare(
    *fits: Fit | Sequence[Fit] | Mapping[str, Fit], baseline: int | None = None
) -> pd.DataFrame:
    """A row a model: its fit, and its test against the row before, or against row `baseline`.

    Give the fits one by one, in a list, or in a mapping from names. A test has the `terms`
    assessed, the differences in deviance and df, their p-value, and the percent by which the
    larger model reduces the smaller one's deviance. Models that are not nested get no test.
    With an estimated dispersion the test is F, on the larger model's dispersion; between
    Gaussian diagonal reference models it is the likelihood-ratio `chi_square`. For a survey it
    is the second-order Rao-Scott F test, shown with its mean design effect and the Wald test.
    """
    names, models = _gather(fits)
    positions = range(-len(models), len(models))
    is_whole = isinstance(baseline, Integral) and not isinstance(baseline, bool)
    if baseline is not None and not (is_whole and baseline in positions):
        raise ModelError(f"baseline={baseline!r} must be a position among the {len(models)} fits.")
    for name, fit in zip(names[1:], models[1:], strict=True):
        if reason := why_different(solution_of(models[0]), solution_of(fit)):
            raise DataError(
                f"{names[0]} and {name} were fitted to different data: {reason}. "
                "Fit every model to the same rows or cells, with the same options."
            )
    solutions = [solution_of(fit) for fit in models]
    warn_of_tests(names, solutions)
    blank = dict.fromkeys(_test_columns(models[0]), np.nan)
    if by_likelihood_ratio(solutions):
        blank = {"chi_square" if column == "F" else column: np.nan for column in blank}

    pvalues = pvalues_of(zip(names, models, strict=True))

    rows = []
    for at, (name, fit) in enumerate(zip(names, models, strict=True)):
        against = max(at - 1, 0) if baseline is None else baseline % len(models)
        row = {"model": name, **_goodness(fit, pvalues[at]), "against": "", **blank}
        row |= {"terms": "", "note": ""}
        if against != at:
            row |= {"against": names[against], **_test(solutions[against], solutions[at])}
        rows.append(row)
    return noted(pd.DataFrame(rows), warnings_of(zip(names, models, strict=True)))


def _test_columns(fit: Fit) -> list[str]:
    own = ["F"] * fit.spec.family.distribution.dispersed + ["delta_pvalue"]
    own = own if fit.spec.survey is None else _SURVEY_TEST
    return ["terms", "delta_deviance", "delta_df", *own, "percent_reduction"]


def _gather(given: Sequence[Any]) -> tuple[list[str], list[Fit]]:
    only = given[0] if len(given) == 1 and isinstance(given[0], Mapping | Sequence) else given
    fits = list(only.values() if isinstance(only, Mapping) else only)
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise ModelError("compare takes fitted models: compare(fit1, fit2, ...).")
    return list(map(str, only)) if isinstance(only, Mapping) else [fit.model for fit in fits], fits


def _goodness(fit: Fit, pvalue: float) -> dict[str, Any]:
    names = ["deviance", "df_resid", "pvalue", "pearson", "aic", "bic"]
    if fit.spec.of_counts:
        names += ["raftery_bic", "dissimilarity"]
    if fit.spec.survey is not None:  # it has no likelihood
        names = [name for name in names if not name.endswith(("aic", "bic"))]
    return {name: pvalue if name == "pvalue" else getattr(fit, name) for name in names}


def _test(first: Solution, second: Solution) -> dict[str, Any]:
    if (pair := nested(first, second)) is None:
        return {"note": "not nested"}
    small, large = pair
    test = deviance_test(small, large)
    drop = test["delta_deviance"]
    return test | {
        "terms": large.spec.terms_beyond(small.spec),
        "percent_reduction": 100 * drop / small.deviance if small.deviance > 0 else np.nan,
    }
