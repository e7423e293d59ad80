"""The 14 models of Sobel's (1985) Table 1, and the comparisons of his Table 2."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.display.summary import Summarised, Summary
from pyloglin.errors import DataWarning, ModelError, listing, warn
from pyloglin.fitting.call import Call
from pyloglin.models.diagonal.fit import DiagonalFit
from pyloglin.models.diagonal.function import diagonal_reference
from pyloglin.models.diagonal.spec import diagonal_spec
from pyloglin.progress import counted
from pyloglin.results.base import diagnostics_of
from pyloglin.results.deviance_table import test_between
from pyloglin.results.fit import fit_quietly
from pyloglin.results.tidy import warnings_of
from pyloglin.survey.design import SurveyDesign

# Each is fitted without mobility effects and then with them.
_KINDS = [
    (None, "common", "common"),
    *((by, "class", k) for by in (None, "destination", "origin") for k in ("common", "class")),
]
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


@dataclass(frozen=True, eq=False)
class DiagonalModels(Summarised):
    """The `fits` by the paper's numbers, a table of the `models`, and their `comparisons`."""

    fits: Mapping[int, DiagonalFit]
    models: pd.DataFrame
    comparisons: pd.DataFrame

    def _account(self) -> Summary:
        tables = {"Models": self.models.reset_index(), "Comparisons": self.comparisons}
        notes = warnings_of((f"model {number}", fit) for number, fit in self.fits.items())
        return Summary(f"Models of {self.fits[1].nobs:,} rows", {}, notes, tables)

    def __repr__(self) -> str:
        return str(self._account())


def diagonal_models(
    data: pd.DataFrame | SurveyDesign,
    outcome: str,
    origin: str,
    destination: str,
    *,
    covariates: str | Sequence[str],
    mobility: str | Sequence[str] = ("moved", "direction", "steps"),
    engine: str = "native",
    **options: Any,
) -> DiagonalModels:
    """Fit Sobel's 14 models to the same rows, and make his 13 comparisons.

    The other options are those of `diagonal_reference` that the 14 models do not vary.
    """
    if unknown := [name for name in options if name not in _OPTIONS]:
        raise ModelError(
            f"{unknown[0]}= is no option here, where all 14 models are fitted. Leave it out. "
            f"The options are {listing((f'{name}=' for name in _OPTIONS), 20)}."
        )
    given = data, outcome, origin, destination
    largest = Call.of(
        diagonal_reference, *given, covariates=covariates, mobility=mobility, **options
    )
    full = diagonal_spec(largest)
    if not (full.layout.covariates and full.layout.mobility.size):
        raise ModelError("The 14 models need covariates and mobility effects. Give one of each.")
    for caution in full.cautions:
        warn(caution, DataWarning)
    fits, rows = {}, []
    models = [(kind, moving) for kind in _KINDS for moving in (False, True)]
    for number, (kind, moving) in enumerate(counted(models, "Models"), 1):
        chosen: dict[str, Any] = dict(
            zip(("weights_by", "intercepts", "slopes"), kind, strict=True)
        )
        call = largest.changed(**chosen, mobility=largest["mobility"] if moving else None)
        spec = replace(diagonal_spec(call, full.rows), notes=full.notes)
        fits[number] = fit = fit_quietly(DiagonalFit, call, engine, spec)
        for category, message in diagnostics_of(fit).cautions():
            warn(f"Model {number}: {message}", category)
        rows.append(_describe(fit))
    tests = [
        {"panel": panel, "models": f"{small}-{large}", **_comparison(fits[small], fits[large])}
        for panel, pairs in _PANELS.items()
        for small, large in pairs
    ]
    return DiagonalModels(
        fits, pd.DataFrame(rows, pd.Index(fits, name="model")), pd.DataFrame(tests)
    )


def _describe(fit: DiagonalFit) -> dict[str, Any]:
    recipe, layout = fit.spec.recipe, fit.spec.layout
    row = {
        "weights": (recipe.weights_by or "one") if layout.weights.size else "none",
        "intercepts": recipe.intercepts,
        "slopes": recipe.slopes,
        "mobility": bool(layout.mobility.size),
        "parameters": fit.rank,
        "deviance": fit.deviance,
    }
    if fit.spec.family.name == "gaussian":
        row["sigma2"] = fit.deviance / fit.nobs
    return row if fit.spec.survey else row | {"aic": fit.aic, "bic": fit.bic}


def _comparison(small: DiagonalFit, large: DiagonalFit) -> dict[str, Any]:
    test = test_between(small, large)
    statistic = "rao_scott_F" if large.spec.survey else "F" if "F" in test else "chi_square"
    plain = np.nan if large.spec.survey else test["delta_deviance"]
    return {
        "df": test["delta_df"],
        statistic: test.get(statistic, plain),
        "pvalue": test["delta_pvalue"],
        "note": test["note"],
    }
