"""Log-linear models of a weighted survey."""

from collections.abc import Iterator

from pyloglin import datasets
from pyloglin.models.nonlinear.function import gnm
from pyloglin.survey.table import SurveyTable
from pyloglin.validation.figures import Figures, figures, published

TITLE = "Skinner and Vallet"
NOTES = (
    "The jackknife columns of Table 4 are LEFT OUT: they need the survey's records.",
    "The weighted counts are themselves rounded in print, so three decimals are allowed 0.001.",
    "Table 3 was unreadable in our copy. Its levels were recovered by matching Table 4, so that "
    "match is no independent test of the levels.",
    "The empty cell is a structural zero, and class 7 and level VII are the references.",
)
_LEVELS = ("I", "II", "III", "IV", "V", "VI", "VII")


def reproduce(engine: str) -> Iterator[Figures]:
    printed = published("skinner_vallet_table4", index_col=0)
    tables = (datasets.load("france1985", count=count) for count in ("unweighted", "weighted"))
    pair = SurveyTable(*(each.with_structural_zeros(each.counts == 0) for each in tables))
    for model in ("initial", "final"):
        levels = datasets.frame("france1985")[f"{model}_level"].map(_LEVELS.index).to_numpy()
        for estimator in ("unweighted", "rescaled", "clogg-eliason"):
            fit = gnm(
                "~ father + daughter + factor(level)",
                pair,
                objects={"level": levels},
                contrasts="SAS",
                estimator=estimator,
                engine=engine,
            )
            labels = f"{estimator} " + printed.index
            for name, found, kind in (("estimate", fit.coef, "parameter"), ("se", fit.se, "se")):
                column = printed[f"{model} {estimator} {name}"]
                table = f"Table 4, {model} model, {name}"
                yield figures(table, labels, column, found.iloc[1:], 0.001, kind)
