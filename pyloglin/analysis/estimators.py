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
    """`table` has columns (estimator, "estimate" or "se"). `statistics` has a column an estimator.

    `notes` hold the warnings of the `fits`, among them which errors are not valid.
    """

    table: pd.DataFrame
    statistics: pd.DataFrame
    fits: Mapping[str, Fit]
    notes: tuple[str, ...]

    def _paired(self, rounding: Rounding) -> Page:
        labels = [
            " ".join(map(str, k)) if isinstance(k, tuple) else str(k) for k in self.table.index
        ]
        columns = [[*labels, *self.statistics.index]]
        for name in self.fits:
            foot = [cell(value, str(key), rounding) for key, value in self.statistics[name].items()]
            columns.append(
                [*paired(self.table[name, "estimate"], self.table[name, "se"], rounding), *foot]
            )
        rows = [list(row) for row in zip(*columns, strict=True)]
        numeric, caption = [False] + [True] * len(self.fits), "Estimates (standard errors)"
        grid = Grid(["", *self.fits], rows, numeric, caption, foot=len(self.statistics))
        return Page(next(iter(self.fits.values())).model, {}, self.notes, [grid])

    def _page(self) -> Page:
        return self._paired(on_screen)

    def __repr__(self) -> str:
        return markup.text(self._page())


def compare_estimators(
    model: Callable[..., Fit],
    /,
    *arguments: Any,
    estimators: Sequence[str] | Mapping[str, Mapping[str, Any]] | None = None,
    quantity: Callable[[Any], Any] | None = None,
    **options: Any,
) -> EstimatorComparison:
    """Call `model(*arguments, **options)` with each estimator, and lay the results side by side.

    `estimators` is a list, by default of all that the data allow, or a mapping from headings to
    options, as {"jackknifed": {"estimator": "clogg-eliason", "variance": "jackknife"}}.
    `quantity` takes a fit to a table with "estimate" and "se", as `lambda fit: fit.phi_table()`
    does. The default is the coefficients.
    """
    if not callable(model):
        raise ModelError("Give the model function first: compare_estimators(gnm, formula, table).")
    if "estimator" in options:
        raise ModelError("A comparison takes estimators=, a list, in place of estimator=.")
    fits, notes = {}, dict[str, list[str]]()
    plans = _plans(estimators, [*arguments, *options.values()])
    for name, own in counted(plans.items(), "Estimators"):
        work = partial(model, *arguments, **(options | dict(own)))
        fits[name], caught = recorded(work)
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


def _plans(estimators: Any, given: list[Any]) -> Mapping[str, Mapping[str, Any]]:
    data = next((each for each in given if isinstance(each, SurveyTable | SurveyDesign)), None)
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
    if not estimators or not all(isinstance(own, Mapping) for own in estimators.values()):
        raise ModelError("estimators must list one or more, or map headings to dicts of options.")
    return {str(name): own for name, own in estimators.items()}


def _estimates(fit: Fit, quantity: Callable[[Any], Any] | None) -> pd.DataFrame:
    if quantity is None:
        return pd.concat([fit.coef, fit.se], axis=1)
    found = quantity(fit) if callable(quantity) else None
    found = found.table if isinstance(found, Derived) else found
    if not (isinstance(found, pd.DataFrame) and {"estimate", "se"} <= set(found)):
        raise ModelError(
            "quantity must be a function that gives a fit's table with 'estimate' and 'se', "
            "such as lambda fit: fit.lambdas()."
        )
    labels = list(found.columns[: list(found).index("estimate")])
    return (found.set_index(labels) if labels else found)[["estimate", "se"]]


def _statistics(fit: Fit, pvalue: float) -> dict[str, Any]:
    assert fit.spec.survey is not None
    found = {"deviance": fit.deviance, "df_resid": fit.df_resid, "pvalue": pvalue}
    return found | {"variance": fit.spec.survey.variance}
