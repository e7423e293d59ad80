"""Log-linear models of a weighted survey."""

from collections.abc import Iterator
from functools import partial

from pyloglin import datasets
from pyloglin.fitting.engines import EngineName
from pyloglin.models.nonlinear.function import gnm
from pyloglin.survey.table import SurveyTable
from pyloglin.validation.figures import Figures, published

TITLE = "Skinner and Vallet"
NOTES = (
    "The jackknife columns of Table 4 are LEFT OUT: they need the survey's records.",
    "The weighted counts are themselves rounded in print, so three decimals are allowed 0.001.",
    "Table 3 was unreadable in our copy. Its levels were recovered by matching Table 4, so that "
    "match is no independent test of the levels.",
    "The empty cell is a structural zero, and class 7 and level VII are the references.",
)
_LEVELS = ("I", "II", "III", "IV", "V", "VI", "VII")
_ALLOWED = 0.001  # for the reason in the notes


def reproduce(engine: EngineName) -> Iterator[Figures]:
    """Table 4: two models by three estimators."""
    printed = published("skinner_vallet_table4", index_col=0)
    tables = (datasets.load("france1985", count=count) for count in ("unweighted", "weighted"))
    survey = SurveyTable(*(table.with_structural_zeros(table.counts == 0) for table in tables))
    formula = "~ father + daughter + factor(level)"
    for model in ("initial", "final"):
        levels = datasets.frame("france1985")[f"{model}_level"].map(_LEVELS.index).to_numpy()
        fit_by = partial(gnm, formula, survey, objects={"level": levels}, contrasts="SAS")
        for estimator in ("unweighted", "rescaled", "clogg-eliason"):
            fit = fit_by(estimator=estimator, engine=engine)
            for name, values, kind in (("estimate", fit.coef, "parameter"), ("se", fit.se, "se")):
                column = printed[f"{model} {estimator} {name}"].add_prefix(f"{estimator} ")
                computed = values.to_numpy()[1:]  # the intercept is not printed
                yield Figures(f"Table 4, {model} model, {name}", column, computed, _ALLOWED, kind)
