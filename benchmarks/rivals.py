"""The same jobs in other Python libraries, each given its input in the form that it wants."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd


def of_raked(counts: np.ndarray) -> dict[str, float]:
    return {"entropy": float(-(counts * np.log(counts / counts.sum())).sum() / counts.sum())}


def ipfn(tables: tuple[Any, dict[Any, Any]]) -> Callable[[], dict[str, float]]:
    from ipfn.ipfn import ipfn

    seed, targets = tables
    margins = [target.counts.copy() for target in targets.values()]
    axes = [[seed.axis(name) for name in pair] for pair in targets]
    options = {"convergence_rate": 1e-9, "rate_tolerance": 0}
    return lambda: of_raked(ipfn(seed.counts.copy(), margins, axes, **options).iteration())


def statsmodels(frame: pd.DataFrame) -> Callable[[], dict[str, float]]:
    import statsmodels.api as sm

    built = sm.GLM.from_formula("count ~ (a + b + c)**2", frame.rename(columns=str.lower))

    def run() -> dict[str, float]:
        fit = sm.GLM(built.endog, built.exog, family=sm.families.Poisson()).fit(tol=1e-10)
        return {"deviance": fit.deviance, "df": fit.df_resid, "last_se": fit.bse[-1]}

    return run
