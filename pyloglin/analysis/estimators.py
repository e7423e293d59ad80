"""One model of a survey under several estimators, as in Table 4 of Skinner and Vallet."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from pyloglin.display import markup
from pyloglin.display.grids import Rounding, cell, on_screen, paired
from pyloglin.display.page import Displayed, Grid, Page
from pyloglin.errors import ModelError, PyloglinWarning, check_choice, warn
from pyloglin.fitting.relay import recorded
from pyloglin.inference.contrasts import Derived
from pyloglin.inference.survey import flaw_of_usual_errors
from pyloglin.progress import counted
from pyloglin.results.fit import Fit
from pyloglin.results.tidy import pvalues_of
from pyloglin.survey.design import SurveyDesign
from pyloglin.survey.plan import ESTIMATORS
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.levels import as_list


@dataclass(frozen=True, eq=False)
class EstimatorComparison(Displayed):
    """The result of `compare_estimators`. It prints as estimates with errors in parentheses.

    Attributes
    ----------
    table : DataFrame
        A row an estimate, with the columns (estimator, "estimate") and (estimator, "se").
    statistics : DataFrame
        The deviance, df, p-value and kind of variance, with a column an estimator.
    fits : dict of str to Fit
        Each estimator's fit.
    notes : tuple of str
        The warnings of the fits, among them which errors are not valid.

    Examples
    --------
    >>> counts = ll.datasets.load("ocg1962")
    >>> survey = ll.SurveyTable(counts, counts.with_counts(counts.counts**1.1))
    >>> comparison = ll.compare_estimators(ll.loglin, survey, "{father}{husband}")
    >>> list(comparison.statistics.index)
    ['deviance', 'df_resid', 'pvalue', 'variance']
    """

    table: pd.DataFrame
    statistics: pd.DataFrame
    fits: Mapping[str, Fit]
    notes: tuple[str, ...]

    def _page(self) -> Page:
        return comparison_page(self, on_screen)

    def __repr__(self) -> str:
        return markup.text(self._page())


def comparison_page(comparison: EstimatorComparison, rounding: Rounding) -> Page:
    """A column an estimator: estimates with errors in parentheses, and the statistics below."""
    table = comparison.table
    fits = comparison.fits
    labels = [" ".join(map(str, as_list(label))) for label in table.index]
    columns = [paired(table[name, "estimate"], table[name, "se"], rounding) for name in fits]
    body = [list(row) for row in zip(labels, *columns, strict=True)]
    statistics = comparison.statistics.itertuples()
    foot = [[key, *(cell(value, key, rounding) for value in row)] for key, *row in statistics]
    numeric = [False] + [True] * len(fits)
    grid = Grid(["", *fits], body + foot, numeric, "Estimates (standard errors)", foot=len(foot))
    return Page(next(iter(fits.values())).model, {}, comparison.notes, [grid])


def compare_estimators(
    model: Callable[..., Fit],
    /,
    *arguments: Any,
    estimators: Sequence[str] | Mapping[str, Mapping[str, Any]] | None = None,
    quantity: Callable[[Any], Any] | None = None,
    **options: Any,
) -> EstimatorComparison:
    """Fit one model of a survey with each of several estimators, and lay the results side by side.

    This is the comparison in Table 4 of Skinner and Vallet (2010).

    Parameters
    ----------
    model : function
        The function that fits the model, such as `loglin` or `unidiff`.
    *arguments
        Passed to `model`. The data must be a `SurveyDesign` or a `SurveyTable`.
    estimators : list of str or dict, optional
        By default, all that the data allow. A dict maps headings to options, as in
        ``{"jackknifed": {"estimator": "clogg-eliason", "variance": "jackknife"}}``.
    quantity : function, optional
        Takes a fit to a table with "estimate" and "se", as ``lambda fit: fit.phi_table()`` does.
        By default the coefficients are compared.
    **options
        Passed to `model`.

    Returns
    -------
    EstimatorComparison
        The estimates, errors, statistics and fit of each estimator.

    Examples
    --------
    >>> counts = ll.datasets.load("ocg1962")
    >>> survey = ll.SurveyTable(counts, counts.with_counts(counts.counts**1.1))
    >>> list(ll.compare_estimators(ll.loglin, survey, "{father}{husband}").fits)
    ['unweighted', 'rescaled', 'clogg-eliason']
    """
    if not callable(model):
        raise ModelError("Give the model function first: compare_estimators(gnm, formula, table).")
    if "estimator" in options:
        raise ModelError("A comparison takes estimators=, a list, in place of estimator=.")
    fits: dict[str, Fit] = {}
    notes: dict[str, list[str]] = {}
    plans = _options_by_heading(estimators, [*arguments, *options.values()])
    for name, plan in counted(plans.items(), "Estimators"):
        fits[name], caught = recorded(partial(model, *arguments, **{**options, **plan}))
        survey = fits[name].spec.survey
        for message, category in caught:
            if issubclass(category, PyloglinWarning):
                notes.setdefault(message, []).append(name)
            # Invalid errors are what was asked for, so they are a note and no warning.
            if survey is None or message != flaw_of_usual_errors(survey):
                warn(f"{name}: {message}", category)
    statistics = map(_statistics, fits.values(), pvalues_of(fits.items()))
    return EstimatorComparison(
        pd.concat({name: _estimates(fit, quantity) for name, fit in fits.items()}, axis=1),
        pd.DataFrame(dict(zip(fits, statistics, strict=True))),
        fits,
        tuple(f"{', '.join(names)}: {message}" for message, names in notes.items()),
    )


def _options_by_heading(estimators: Any, arguments: list[Any]) -> Mapping[str, Mapping[str, Any]]:
    data = next((item for item in arguments if isinstance(item, SurveyTable | SurveyDesign)), None)
    if data is None:
        raise ModelError(
            "Estimators differ only for a survey. Pass a SurveyDesign, its table, or "
            "SurveyTable(unweighted, weighted)."
        )
    if estimators is None:
        estimators = ["unweighted", "rescaled", "pml"]
        if isinstance(data, SurveyTable):
            more = [] if data._sampling is None else ["pml", "efficient"]
            estimators = ["unweighted", "rescaled", "clogg-eliason", *more]
    if not isinstance(estimators, Mapping):
        names = as_list(estimators)
        for name in names:
            check_choice("estimators", name, ESTIMATORS)
        estimators = {name: {"estimator": name} for name in names}
    if not estimators or not all(isinstance(plan, Mapping) for plan in estimators.values()):
        raise ModelError("estimators must list one or more, or map headings to dicts of options.")
    return {str(name): plan for name, plan in estimators.items()}


def _estimates(fit: Fit, quantity: Callable[[Any], Any] | None) -> pd.DataFrame:
    if quantity is None:
        return pd.concat([fit.coef, fit.se], axis=1)
    table = quantity(fit) if callable(quantity) else None
    table = table.table if isinstance(table, Derived) else table
    if not (isinstance(table, pd.DataFrame) and {"estimate", "se"} <= set(table)):
        raise ModelError(
            "quantity must be a function that gives a fit's table with 'estimate' and 'se', "
            "such as lambda fit: fit.lambdas()."
        )
    labels = list(table.columns[: list(table).index("estimate")])
    return (table.set_index(labels) if labels else table)[["estimate", "se"]]


def _statistics(fit: Fit, pvalue: float) -> dict[str, Any]:
    assert fit.spec.survey is not None
    statistics = {"deviance": fit.deviance, "df_resid": fit.df_resid, "pvalue": pvalue}
    return statistics | {"variance": fit.spec.survey.variance}
