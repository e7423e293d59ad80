"""Wald tests of several quantities at once, with a variance from a survey's design."""

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats
from pyloglin.inference import significance
from pyloglin.inference.few_units import Support
from pyloglin.inference.significance import LIBERAL, chi_square_tail, f_tail

# A covariance is singular if its least eigenvalue is below this share of its greatest.
_SINGULAR = 1e-9
# The rate of the F test is overstated with few units, so it is noted only past this.
_HIGHEST_RATE = 0.11

# A test's statistic, df, denominator df, p-value and note.
Row = tuple[float, float, float, float, str]


def wald_tests(
    values: Floats, variance: Floats, design_df: float, support: Support
) -> pd.DataFrame:
    """That `values` are 0: by chi-square, and by the adjusted F of Korn and Graubard (1990).

    `support` is what the variance really rests on.
    """
    df = values.size
    if reason := _obstacle(variance, design_df):
        missing = (np.nan, df, np.nan, np.nan, f"no Wald test: {reason}")
        return frame_of_tests({("Wald", "chi-square"): missing, ("Wald", "F"): missing})
    statistic = float(values @ np.linalg.solve(variance, values))
    denominator = design_df - df + 1
    to_f = (1 - (df - 1) / design_df) / df
    # Small units add little to a variance but still add to its rank, so the truth lies between.
    real_df = np.sqrt(min(support.df, design_df) * design_df)

    def rate(critical: float) -> float:
        """How often a true hypothesis exceeds this, by Hotelling's distribution."""
        if real_df <= df - 1:
            return 1
        ratio = critical * support.downward_bias * (1 - (df - 1) / real_df) / df
        return f_tail(ratio, df, real_df - df + 1)

    f_note = chi_square_note = ""
    if rate(significance.critical_f(df, denominator) / to_f) > _HIGHEST_RATE:
        f_note = f"the sampling units are too few or unequal for a Wald test: {LIBERAL}"
    if rate(significance.critical_chi_square(df)) > significance.HIGHEST:
        chi_square_note = f"too few design df: {LIBERAL}. Use the F"
    chi_square = chi_square_row(statistic, df, f_note or chi_square_note)
    adjusted_f = f_row(to_f * statistic, df, denominator, f_note)
    return frame_of_tests({("Wald", "chi-square"): chi_square, ("Wald", "F"): adjusted_f})


def _obstacle(variance: Floats, design_df: float) -> str:
    df = len(variance)
    if not df:
        return "it has no df"
    if df > design_df:
        return f"it needs {df} design df, and there are {design_df:g}"
    if np.isnan(variance).any():
        return "what it tests has no standard error"
    sizes = np.linalg.eigvalsh(variance)
    return "the design gives a singular covariance" if sizes[0] <= _SINGULAR * sizes[-1] else ""


def frame_of_tests(rows: dict[tuple[str, str], Row]) -> pd.DataFrame:
    index = pd.MultiIndex.from_tuples(list(rows), names=["test", "form"])
    columns = ["statistic", "df", "denominator_df", "pvalue", "note"]
    return pd.DataFrame(list(rows.values()), index, columns)


def chi_square_row(statistic: float, df: float, note: str) -> Row:
    return statistic, df, np.nan, chi_square_tail(statistic, df), note


def f_row(statistic: float, df: float, denominator: float, note: str) -> Row:
    return statistic, df, denominator, f_tail(statistic, df, denominator), note
