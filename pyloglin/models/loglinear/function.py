"""Hierarchical log-linear models (Kousser, Cox and Galenson 1982)."""

from concurrent.futures import Executor
from typing import Any

from pyloglin.algebra.estimates import Control
from pyloglin.fitting.call import Call
from pyloglin.fitting.engines import EngineName
from pyloglin.fitting.survey_options import EstimatorName, VarianceName
from pyloglin.models.loglinear.fit import LoglinFit
from pyloglin.models.loglinear.notation import Model
from pyloglin.results.fit import fit_model
from pyloglin.tables.table import Table


def loglin(
    table: Table,
    model: Model,
    *,
    add: float = 0.0,
    structural_zeros: Any = None,
    offset: Any = None,
    start: Any = None,
    estimator: EstimatorName | None = None,
    variance: VarianceName | None = None,
    replicates: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    engine: EngineName = "native",
    tol: float = Control.tol,
    max_iter: int = Control.max_iter,
) -> LoglinFit:
    """Fit a hierarchical log-linear model by maximum likelihood.

    Where a sparse table has no ordinary estimate, the extended one is returned with a warning.

    Parameters
    ----------
    table : Table
        The counts, or a survey's table.
    model : str or list
        The margins to fit: "{AS}{MO}", "{Hair,Eye}{Sex}", "{}", lists of names, or a formula
        such as "~ Hair*Eye + Sex".
    add : float
        Added to every cell that is no structural zero.
    structural_zeros : array of bool, or list, optional
        Cells to leave out besides the table's own, as in `Table.with_structural_zeros`.
    offset : array_like or Table, optional
        A known term in the log of each mean.
    start : array_like or Table, optional
        A known factor in each mean, in place of `offset`. Its zeros are structural.
    estimator : {"pml", "unweighted", "rescaled", "clogg-eliason", "efficient"}, optional
        For a survey. The default is pseudo maximum likelihood; the others serve for comparison.
    variance : str, optional
        For a survey: "linearization", "jackknife", "bootstrap", or the design's own "replicates".
        The estimators for comparison also have "model", and "clogg-eliason" has "corrected".
    replicates : int, optional
        The size of a survey's bootstrap, by default 500.
    seed : int
        Draws a survey's bootstrap.
    executor : concurrent.futures.Executor, optional
        Runs a survey's replicates in parallel.
    engine : {"native", "r"}
        Whether to fit in Python or in R.
    tol : float
        The relative error at which the iterations stop.
    max_iter : int
        The most iterations.

    Returns
    -------
    LoglinFit
        The fitted model.

    Examples
    --------
    >>> fit = ll.loglin(ll.datasets.load("boston"), "{AS}{AO}{SO}{MA}{MO}", add=0.5)
    >>> round(fit.deviance, 2), fit.df_resid
    (35.39, 44)
    """
    return fit_model(LoglinFit, Call.of(loglin, **locals()), engine, executor)
