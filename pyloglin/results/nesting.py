"""Whether one model is a special case of another, and the test between them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import fdtrc

from pyloglin.arrays import Floats
from pyloglin.engines.dispatch import get_engine
from pyloglin.errors import ConvergenceWarning, InferenceWarning, listing, warn
from pyloglin.results.fit import Fit, chi_square_tail


def reproduces(large: Fit, small: Fit, target: Floats) -> bool:
    """Whether the model of `large` fits `target` exactly.

    The target is the means of `small` at parameters near its estimates. The estimates themselves
    would not do: one that happens to be 0 would hide its term.
    """
    spec, rows = large.spec, small._interior
    response = np.where(rows, target, spec.response)
    found = get_engine(large.engine).estimate(replace(spec, response=response)).mean
    wanted = target[rows]
    weights = spec.prior[rows] / spec.family.distribution.variance(wanted).clip(1e-300)
    missed, moved = (weights @ (m[rows] - wanted) ** 2 for m in (found, small.estimates.mean))
    return bool(missed <= 1e-8 * moved + 1e-20 * (weights @ wanted**2))


def deviance_test(
    small: Fit, large: Fit, *, scale: Fit | None = None, corrected: bool = False
) -> dict[str, Any]:
    """The chi-square test between nested fits, or F with the dispersion of `scale` or `large`.

    Rows that only one fit puts on a boundary would each add a degree of freedom. That is the
    custom for the cells of a log-linear model (`corrected`); otherwise parameters are counted.
    """
    drop, df, note = small.deviance - large.deviance, small.df_resid - large.df_resid, ""
    if not corrected and not np.array_equal(small._interior, large._interior):
        df, note = small.df_nominal - large.df_nominal, "boundary fit: nominal df"
    scale = scale or large
    test: dict[str, Any] = {"delta_deviance": drop, "delta_df": df}
    if large.spec.family.distribution.dispersed:
        usable = df > 0 and scale.dispersion > 0
        test["F"] = max(drop, 0) / df / scale.dispersion if usable else np.nan
        pvalue = float(fdtrc(df, scale.df_resid, test["F"])) if usable else np.nan
    else:
        pvalue = chi_square_tail(drop, df)
    if drop < -1e-7 * max(small.deviance, np.nan_to_num(scale.dispersion)):
        pvalue, note = np.nan, "the larger model fits worse: raise starts"
        test |= {"F": np.nan} if "F" in test else {}
    return test | {"delta_pvalue": pvalue, "note": note}


def warn_of_tests(names: Sequence[str], fits: Sequence[Fit]) -> None:
    """Say what makes tests between these fits doubtful."""
    if stuck := [name for name, fit in zip(names, fits, strict=True) if not fit.converged]:
        warn(f"These fits did not converge: {listing(stuck)}.", ConvergenceWarning)
    if not all(fit._likelihood_based for fit in fits):
        warn("Tests of the deviance take no account of robust errors.", InferenceWarning)
