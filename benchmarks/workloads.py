"""The workloads, and the public call that each one times."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import pandas as pd

import pyloglin as ll
from benchmarks import data, rivals


def tabulate(frame: pd.DataFrame) -> "ll.Table":
    return ll.Table.from_frame(frame, count="count")


@dataclass(frozen=True)
class Workload:
    """Only `run` is timed. It returns named answers, which the rival must match.

    `frame` and `tenfold` make the data, at its usual size and ten times that, and take a `seed`.
    The rival is the R script of the workload's name, or else a Python library: `rival` then takes
    the prepared data and returns the function to time.
    """

    frame: Callable[..., pd.DataFrame]
    tenfold: Callable[..., pd.DataFrame] | None
    run: Callable[[Any], dict[str, float]]
    target: float | None
    against: str
    prepare: Callable[[pd.DataFrame], Any] = tabulate
    rival: Callable[[Any], Callable[[], dict[str, float]]] | None = None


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


def boston(table: "ll.Table") -> dict[str, float]:
    fit = ll.loglin(table, "{AS}{AO}{SO}{MA}{MO}", add=0.5)
    return {"deviance": fit.deviance, "df": fit.df_resid}


def raking(tables: tuple["ll.Table", dict[Any, "ll.Table"]]) -> dict[str, float]:
    return rivals.of_raked(ll.standardize(*tables).counts)


def seed_and_targets(frame: pd.DataFrame) -> tuple["ll.Table", dict[Any, "ll.Table"]]:
    """The counts reversed are the seed, and their own two-way margins the targets."""
    table = tabulate(frame)
    targets = {pair: table.margin(pair) for pair in combinations(table.dims, 2)}
    return table.with_counts(table.counts.T + 0.5), targets


def linear(frame: pd.DataFrame) -> dict[str, float]:
    fit = ll.gnm("count ~ (A + B + C)^2", frame, family="poisson")
    return {"deviance": fit.deviance, "df": fit.df_resid, "last_se": fit.se.iloc[-1]}


def _published(name: str, *sides: str) -> Callable[..., pd.DataFrame]:
    names = dict(zip(sides, ("origin", "destination", "layer"), strict=False))
    return lambda seed=None: ll.datasets.load(name).to_frame().rename(columns=names)


def _sized(make: Callable[..., pd.DataFrame], usual: Any, tenfold: Any) -> tuple[Any, Any]:
    return partial(make, *usual), partial(make, *tenfold)


_pairs, _copy = data.two_way_associations, pd.DataFrame.copy
WORKLOADS = {
    "multiway": Workload(*_sized(_pairs, (8, 6), (8, 8)), multiway, 20, "loglin"),
    "search": Workload(*_sized(_pairs, (5, 3), (5, 5)), search, 3, "loglin"),
    "many_layers": Workload(
        *_sized(data.mobility_tables, (10, 60), (10, 600)), unidiff, 100, "gnm"
    ),
    "many_classes": Workload(*_sized(data.mobility_tables, (30, 5), (95, 5)), unidiff, 200, "gnm"),
    "rc2": Workload(*_sized(data.two_dimensions, (80,), (253,)), rc2, 20, "gnm"),
    "diagonal": Workload(
        *_sized(data.outcomes, (200_000,), (2_000_000,)), diagonal, 10, "gnm", _copy
    ),
    "jackknife": Workload(
        *_sized(data.stratified_sample, (5159,), (51_590,)), jackknife, 100, "survey", _copy
    ),
    "boston": Workload(_published("boston"), None, boston, 1, "loglm"),
    "yamaguchi": Workload(
        _published("yamaguchi", "father", "son", "country"), None, unidiff, 1, "gnm"
    ),
    "raking": Workload(
        *_sized(_pairs, (6, 8), (6, 12)), raking, None, "ipfn", seed_and_targets, rivals.ipfn
    ),
    "linear": Workload(
        *_sized(_pairs, (3, 14), (3, 30)), linear, None, "statsmodels", _copy, rivals.statsmodels
    ),
}
