"""The 14 models of Sobel's (1985) Table 1, and the comparisons of his Table 2."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.display.summary import Summarised, Summary
from pyloglin.errors import ModelError, listing, warn
from pyloglin.fitting.call import Call
from pyloglin.fitting.engines import EngineName
from pyloglin.models.diagonal.fit import DiagonalFit
from pyloglin.models.diagonal.function import diagonal_reference
from pyloglin.models.diagonal.spec import diagonal_spec
from pyloglin.progress import counted
from pyloglin.results.base import diagnostics_of
from pyloglin.results.deviance_table import test_between
from pyloglin.results.fit import fit_quietly
from pyloglin.results.tidy import warnings_of
from pyloglin.survey.design import SurveyDesign

# weights_by, intercepts and slopes. Each is fitted without mobility effects and then with them.
_KINDS = [
    (None, "common", "common"),
    *((by, "class", k) for by in (None, "destination", "origin") for k in ("common", "class")),
]
# The panels of Table 2, with the numbers of the smaller and the larger model of each test.
_PANELS = {
    "A": [(number, number + 1) for number in range(1, 14, 2)],
    "B": [(1, 3)],
    "C": [(3, 9), (3, 7)],
    "D": [(3, 13), (5, 13), (11, 13)],
}
_OPTIONS = [
    *("classes", "bounded", "one_step", "family", "link", "weights"),
    *("estimator", "variance", "replicates", "starts", "seed", "tol", "max_iter"),
]


@dataclass(frozen=True, eq=False, repr=False)
class DiagonalModels(Summarised):
    """The result of `diagonal_models`: Sobel's (1985) 14 models and 13 comparisons.

    Attributes
    ----------
    fits : dict of DiagonalFit
        The fits, by the numbers that they have in the paper.
    models : DataFrame
        A row a model, as in his Table 1.
    comparisons : DataFrame
        A row a test, as in his Table 2.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> father, own = rng.integers(3, size=(2, 300))
    >>> people = pd.DataFrame({"father": father, "own": own, "x": rng.normal(size=300)})
    >>> people["y"] = 2 * father + 3 * own + people["x"] + rng.normal(size=300)
    >>> sobel = ll.diagonal_models(people, "y", "father", "own", covariates="x", mobility="moved")
    >>> sobel.fits[3].model
    'y: one weight, common slopes (x)'
    """

    fits: Mapping[int, DiagonalFit]
    models: pd.DataFrame
    comparisons: pd.DataFrame

    def _account(self) -> Summary:
        tables = {"Models": self.models.reset_index(), "Comparisons": self.comparisons}
        notes = warnings_of((f"model {number}", fit) for number, fit in self.fits.items())
        return Summary(f"Models of {self.fits[1].nobs:,} rows", {}, notes, tables)


def diagonal_models(
    data: pd.DataFrame | SurveyDesign,
    outcome: str,
    origin: str,
    destination: str,
    *,
    covariates: str | Sequence[str],
    mobility: str | Sequence[str] = ("moved", "direction", "steps"),
    engine: EngineName = "native",
    **options: Any,
) -> DiagonalModels:
    """Fit Sobel's (1985) 14 models to the same rows, and make his 13 comparisons.

    Parameters
    ----------
    data : DataFrame or SurveyDesign
        A row for each person or group. Rows with missing values are dropped with a warning.
    outcome : str
        A column, or an expression such as "cbind(yes, no)".
    origin, destination : str
        The columns of the two classes, which have the same labels.
    covariates : str or list of str
        Columns, or terms of a formula. Every model has them.
    mobility : str or list of str, default ("moved", "direction", "steps")
        The mobility effects of the models with even numbers.
    engine : {"native", "r"}, default "native"
        Fit in Python, or in R.
    **options
        Those options of `diagonal_reference` that the 14 models do not vary, such as ``classes``.

    Returns
    -------
    DiagonalModels
        The fits, a table of them, and their comparisons.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> father, own = rng.integers(3, size=(2, 300))
    >>> people = pd.DataFrame({"father": father, "own": own, "x": rng.normal(size=300)})
    >>> people["y"] = 2 * father + 3 * own + people["x"] + rng.normal(size=300)
    >>> sobel = ll.diagonal_models(people, "y", "father", "own", covariates="x", mobility="moved")
    >>> sobel.comparisons[["models", "df"]].tail(3)
       models  df
    10   3-13   4
    11   5-13   2
    12  11-13   2
    """
    if unknown := [name for name in options if name not in _OPTIONS]:
        raise ModelError(
            f"{unknown[0]}= is no option here, where all 14 models are fitted. Leave it out. "
            f"The options are {listing((f'{name}=' for name in _OPTIONS), 20)}."
        )
    options |= {"covariates": covariates, "mobility": mobility}
    largest = Call.of(diagonal_reference, data, outcome, origin, destination, **options)
    full = diagonal_spec(largest)
    if not (full.layout.covariates and full.layout.mobility.size):
        raise ModelError("The 14 models need covariates and mobility effects. Give one of each.")
    full.warned()
    fits = {}
    models = list(product(_KINDS, (None, largest["mobility"])))
    for number, ((by, intercepts, slopes), moves) in enumerate(counted(models, "Models"), 1):
        call = largest.changed(weights_by=by, intercepts=intercepts, slopes=slopes, mobility=moves)
        spec = replace(diagonal_spec(call, full.rows), notes=full.notes)
        fits[number] = fit_quietly(DiagonalFit, call, engine, spec)
        for category, message in diagnostics_of(fits[number]).cautions():
            warn(f"Model {number}: {message}", category)
    table = pd.DataFrame(list(map(_describe, fits.values())), pd.Index(fits, name="model"))
    tests = [
        {"panel": panel, "models": f"{small}-{large}", **_comparison(fits[small], fits[large])}
        for panel, pairs in _PANELS.items()
        for small, large in pairs
    ]
    return DiagonalModels(fits, table, pd.DataFrame(tests))


def _describe(fit: DiagonalFit) -> dict[str, Any]:
    recipe = fit.spec.recipe
    row = {
        "weights": (recipe.weights_by or "one") if fit.spec.layout.weights.size else "none",
        "intercepts": recipe.intercepts,
        "slopes": recipe.slopes,
        "mobility": bool(recipe.mobility_names),
        "parameters": fit.rank,
        "deviance": fit.deviance,
    }
    if fit.spec.family.name == "gaussian":
        row["sigma2"] = fit.deviance / fit.nobs
    return row if fit.spec.survey else row | {"aic": fit.aic, "bic": fit.bic}


def _comparison(small: DiagonalFit, large: DiagonalFit) -> dict[str, Any]:
    test = test_between(small, large)
    row = {"df": test["delta_df"]}
    if large.spec.survey:
        row["rao_scott_F"] = test.get("rao_scott_F", np.nan)
    elif "F" in test:
        row["F"] = test["F"]
    else:
        row["chi_square"] = test.get("chi_square", test["delta_deviance"])
    return row | {"pvalue": test["delta_pvalue"], "note": test["note"]}
