"""The workloads. Each is an entry here and a script of the same name in `benchmarks/r/`."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import pandas as pd

import pyloglin as ll
from benchmarks import data


def tabulate(frame: pd.DataFrame) -> "ll.Table":
    return ll.Table.from_frame(frame, count="count")


@dataclass(frozen=True)
class Workload:
    """Only `run` is timed. It returns named answers, which the R script must match."""

    frame: Callable[[], pd.DataFrame]
    run: Callable[[Any], dict[str, float]]
    target: float
    prepare: Callable[[pd.DataFrame], Any] = tabulate


def multiway(table: "ll.Table") -> dict[str, float]:
    fit = ll.loglin(table, [list(pair) for pair in combinations(table.dims, 2)])
    return {"deviance": fit.deviance, "df": fit.df_resid}


def search(table: "ll.Table") -> dict[str, float]:
    models = ll.search(table)
    return {
        "least_bic": models["raftery_bic"].min(),
        "models": len(models),
        "mean_deviance": models["deviance"].mean(),
    }


def unidiff(table: "ll.Table") -> dict[str, float]:
    fit = ll.unidiff(table, "origin", "destination", "layer")
    return {"deviance": fit.deviance, "df": fit.df_resid}


def rc2(table: "ll.Table") -> dict[str, float]:
    fit = ll.rc(table, "row", "col", ndim=2)
    return {"deviance": fit.deviance, "df": fit.df_resid}


def diagonal(frame: pd.DataFrame) -> dict[str, float]:
    covariates = [name for name in frame if name.startswith("x")]
    fit = ll.diagonal_reference(frame, "y", "origin", "destination", covariates=covariates)
    return {"deviance": fit.deviance, "df": fit.df_resid}


def jackknife(frame: pd.DataFrame) -> dict[str, float]:
    sides = ["origin", "destination"]
    table = ll.SurveyDesign(frame, weights="weight", strata="stratum").table(sides)
    fit = ll.association(table, *sides, pattern="quasi-independence", variance="jackknife")
    se = fit.se[fit.se.index.str.startswith("diag")]
    errors = {"least_se": se.min(), "greatest_se": se.max()}
    return {"deviance": fit.deviance, "df": fit.df_resid, **errors}


WORKLOADS = {
    "multiway": Workload(lambda: data.two_way_associations(8, 6), multiway, target=20),
    "search": Workload(lambda: data.two_way_associations(5, 3), search, target=3),
    "many_layers": Workload(lambda: data.mobility_tables(10, 60), unidiff, target=100),
    "many_classes": Workload(lambda: data.mobility_tables(30, 5), unidiff, target=200),
    "rc2": Workload(lambda: data.two_dimensions(80), rc2, target=20),
    "diagonal": Workload(data.outcomes, diagonal, target=10, prepare=pd.DataFrame.copy),
    "jackknife": Workload(data.stratified_sample, jackknife, target=100, prepare=pd.DataFrame.copy),
}
