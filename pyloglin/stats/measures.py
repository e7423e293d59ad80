"""Nominal and ordinal measures of association: zero-order, conditional and partial (Smith 1976)."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats
from pyloglin.errors import DataError, check_flags, check_proportion
from pyloglin.inference.few_units import AMPLE, support_of_table
from pyloglin.inference.significance import Wald, chi_square_tail
from pyloglin.inference.wald import wald_tests
from pyloglin.stats.measured_table import MeasuredTable
from pyloglin.tables.describe import cell_index
from pyloglin.tables.table import Table

_Given: TypeAlias = str | Sequence[str]

# The measures whose names start so range from -1, and the others from 0.
_ORDINAL = ("gamma", "tau_b", "somers")
# Sampling error inflates the standard errors too, so intervals hold up to a bias of so many.
_MOST_BIAS = 0.75
# In simulations with fewer, the tests of equal lambdas rejected under 2% of true hypotheses.
_CASES_PER_CELL = 8


def measures(table: Table, y: str, x: str, *, given: _Given | None = None) -> "pd.Series[float]":
    """Nominal and ordinal measures of the association of two variables.

    They are gamma, tau_b, somers_d_yx, somers_d_xy, lambda_yx, lambda_xy, Goodman and Kruskal's
    tau_yx and tau_xy, and cramers_v. Ordinal measures take the levels in the table's order, and
    warn if that order is an accident of the records. Structural zeros count as empty cells.

    Parameters
    ----------
    table : Table
        Counts, or a survey's table. Variables not named below are summed over.
    y, x : str
        The two variables. A measure that ends in "_yx" has `y` as the dependent one.
    given : str or list of str, optional
        Control variables. The measures are then partial (Smith 1976), and there is no cramers_v.
        Only the partial tau_b, Hawkes's, depends on the order of the controls' levels.

    Returns
    -------
    Series
        By measure. Its name states the order of the levels.

    See Also
    --------
    measure_errors : Standard errors and intervals.
    conditional_measures : The measures in each layer.

    Examples
    --------
    >>> table = ll.datasets.load("abortion_religion")
    >>> ll.measures(table, "abortion", "schooling").head(3).round(3).to_dict()
    {'gamma': 0.375, 'tau_b': 0.229, 'somers_d_yx': 0.232}
    >>> ll.measures(table, "abortion", "schooling", given="religion").head(3).round(3).to_dict()
    {'gamma': 0.429, 'tau_b': 0.228, 'somers_d_yx': 0.224}
    """
    measured = MeasuredTable(table, y, x, given, conditional=False)
    return pd.Series(measured.values[0], measured.names, name=measured.order)


def conditional_measures(table: Table, y: str, x: str, given: _Given) -> pd.DataFrame:
    """The `measures` within each layer of some control variables.

    Parameters
    ----------
    table : Table
        Counts, or a survey's table. Variables not named below are summed over.
    y, x : str
        The two variables. A measure that ends in "_yx" has `y` as the dependent one.
    given : str or list of str
        The variables whose combinations of levels are the layers.

    Returns
    -------
    DataFrame
        A row a layer, and a column a measure. ``attrs["order"]`` states the order of the levels.

    Examples
    --------
    >>> table = ll.datasets.load("abortion_religion")
    >>> layers = ll.conditional_measures(table, "abortion", "schooling", "religion")
    >>> layers[["gamma", "tau_b"]].round(3)
    measure     gamma  tau_b
    religion
    Catholic    0.038  0.024
    Protestant  0.482  0.294
    Jewish      0.815  0.385
    """
    measured = MeasuredTable(table, y, x, given, conditional=True)
    return measured.frame(measured.values, cell_index(measured.layers), measured.names)


def measure_errors(
    table: Table,
    y: str,
    x: str,
    *,
    given: _Given | None = None,
    conditional: bool = False,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """The `measures` with their standard errors and confidence limits.

    Errors are by the delta method, for a multinomial sample or for a survey's design. They do not
    assume independence. A fitted, standardized or shrunk table has none: they are NaN.

    Parameters
    ----------
    table : Table
        Counts, or a survey's table. Variables not named below are summed over.
    y, x : str
        The two variables. A measure that ends in "_yx" has `y` as the dependent one.
    given : str or list of str, optional
        Control variables, for partial measures.
    conditional : bool
        Whether to give the measures of each layer of `given`, and not the partial ones.
    confidence : float
        The confidence level of the limits.

    Returns
    -------
    DataFrame
        ``estimate``, ``se``, ``lower`` and ``upper``, by measure or by layer and measure. An error
        of 0, as at the end of a measure's range, gives no interval.

    Examples
    --------
    >>> table = ll.datasets.load("ocg1962")
    >>> ll.measure_errors(table, "husband", "father").head(2).round(3)
             estimate     se  lower  upper
    measure
    gamma       0.414  0.013  0.389  0.439
    tau_b       0.317  0.010  0.298  0.337
    """
    check_proportion("confidence", confidence)
    check_flags(conditional=conditional)
    measured = MeasuredTable(table, y, x, given, conditional)
    errors = measured.errors()
    se = np.sqrt(errors.variances)
    biased = (se > 0) & (np.abs(errors.biases) > _MOST_BIAS * se)
    measured.warn_of_bias(np.any(biased, axis=0), "intervals")
    se = se.ravel()
    critical = Wald(errors.survey.df if errors.survey else np.inf).critical(confidence)
    reach = np.where(se > 0, se, np.nan) * critical
    estimate = measured.values.ravel()
    least = np.resize([-float(name.startswith(_ORDINAL)) for name in measured.names], se.size)
    columns = [estimate, se, np.maximum(estimate - reach, least), np.minimum(estimate + reach, 1)]
    index = measured.names
    if conditional:
        names = [*measured.layers, "measure"]
        index = cell_index(measured.layers | {"": list(index)}).set_names(names)
    return measured.frame(np.column_stack(columns), index, ["estimate", "se", "lower", "upper"])


def compare_measures(table: Table, y: str, x: str, given: _Given) -> pd.DataFrame:
    """For each measure, a Wald test that it is the same in every layer.

    Layers in which a measure is undefined are left out. A test is NaN if a layer has no standard
    error, or one of 0.

    Parameters
    ----------
    table : Table
        Counts, or a survey's table. Variables not named below are summed over.
    y, x : str
        The two variables. A measure that ends in "_yx" has `y` as the dependent one.
    given : str or list of str
        The variables whose combinations of levels are the layers.

    Returns
    -------
    DataFrame
        ``statistic``, ``df`` and ``pvalue``, by measure. A survey's statistic is F, and others are
        chi-square.

    Examples
    --------
    >>> table = ll.datasets.load("yamaguchi")
    >>> ll.compare_measures(table, "son", "father", "country").head(2).round(3)
             statistic  df  pvalue
    measure
    gamma       12.347   2   0.002
    tau_b       10.992   2   0.004
    """
    measured = MeasuredTable(table, y, x, given, conditional=True)
    if len(measured.values) < 2:
        raise DataError("given has only one layer, so there is nothing to compare.")
    survey, all_variances, biases, covariances = measured.errors()
    support = support_of_table(survey) if survey else AMPLE
    rows = []
    biased = np.zeros(len(measured.names), dtype=bool)
    for at, defined in enumerate(~np.isnan(measured.values.T)):
        values = measured.values[defined, at]
        variances = all_variances[defined, at]
        df = max(values.size - 1, 0)
        if not df or not (variances > 0).all():
            statistic = pvalue = np.nan
        elif survey is None:
            statistic = _spread(values, variances)
            pvalue = chi_square_tail(statistic, df)
        else:
            contrasts = np.diff(np.eye(values.size), axis=0)
            covariance = contrasts @ covariances[at][np.ix_(defined, defined)] @ contrasts.T
            tests: Any = wald_tests(contrasts @ values, covariance, survey.df, support)
            statistic, pvalue, note = tests.loc[("Wald", "F"), ["statistic", "pvalue", "note"]]
            if note and not np.isnan(pvalue):
                measured.warn(f"Each test is unreliable, because {note}.")
        rows.append((statistic, df, pvalue))
        if not np.isnan(pvalue):  # a bias that all layers share does the test no harm
            biased[at] = _spread(biases[defined, at], variances) > _MOST_BIAS**2 * np.sqrt(df)
    measured.warn_of_bias(biased, "tests")
    if measured.cases_per_cell < _CASES_PER_CELL:
        measured.warn(
            "The tests of lambda_yx, lambda_xy, tau_yx and tau_xy reject too seldom, because a "
            f"layer has under {_CASES_PER_CELL} cases to a cell. Merge levels or layers."
        )
    return measured.frame(rows, measured.names, ["statistic", "df", "pvalue"])


def _spread(values: Floats, variances: Floats) -> float:
    """The chi-square of independent `values` about their weighted mean."""
    gaps = values - np.average(values, weights=1 / variances)
    return float((gaps**2 / variances).sum())
