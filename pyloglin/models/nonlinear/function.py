"""Generalized nonlinear models from R's formulas (Turner and Firth 2007)."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from pyloglin.algebra.estimates import Control
from pyloglin.fitting.call import Call
from pyloglin.fitting.engines import EngineName
from pyloglin.fitting.response import FamilyName, LinkName
from pyloglin.fitting.survey_options import EstimatorName, VarianceName
from pyloglin.models.nonlinear.fit import GnmFit
from pyloglin.results.fit import fit_model
from pyloglin.survey.design import SurveyDesign
from pyloglin.tables.table import Table


def gnm(
    formula: str,
    data: pd.DataFrame | Table | SurveyDesign,
    *,
    family: FamilyName | str | None = None,
    link: LinkName | None = None,
    weights: Any = None,
    offset: Any = None,
    eliminate: Any = None,
    constrain: Any = None,
    start: Any = None,
    subset: Any = None,
    contrasts: str | Mapping[str, str] | None = None,
    objects: Mapping[str, object] | None = None,
    estimator: EstimatorName | None = None,
    variance: VarianceName | None = None,
    replicates: int | None = None,
    executor: Executor | None = None,
    starts: int | None = None,
    seed: int = 0,
    tol: float = Control.tol,
    max_iter: int = Control.max_iter,
    engine: EngineName = "native",
) -> GnmFit:
    """Fit a generalized linear or nonlinear model, written as for R's glm or gnm.

    Rows with missing values are dropped with a warning.

    Parameters
    ----------
    formula : str
        In R's notation, with gnm's terms such as ``Mult`` and ``Dref``. It is never run as code.
        With a table and no left side, the response is the count.
    data : DataFrame, Table or SurveyDesign
        Records, or the cells of a table.
    family : str, optional
        One of R's, such as "binomial" or "binomial(link = probit)".
        By default it is "poisson" for the counts of a table, and otherwise "gaussian".
    link : str, optional
        One of R's. By default it is the family's usual link.
    weights : str or array_like, optional
        Prior weights: a column's name, an expression such as "n / 2", or a value for each row.
        Sampling weights belong in a `SurveyDesign`.
    offset : str or array_like, optional
        A known term in the predictor, such as "log(exposure)". It is given as `weights` are.
    eliminate : str or array_like, optional
        A factor whose intercepts are fitted but not reported. This is quick even for very many.
    constrain : list or mapping, optional
        Parameters to fix at 0, or a mapping from them to values.
        Give names, positions from 0, or compiled patterns.
    start : mapping or array_like, optional
        Starting values: a mapping as for `constrain`, or one a parameter with NaN if unknown.
    subset : str or array_like, optional
        The rows to use, as a condition such as "age > 30" or a truth value for each.
    contrasts : str or mapping, optional
        The coding of factors, such as "sum": one for all, or by the factor's name.
    objects : mapping, optional
        The arrays and functions that the formula names.
    estimator : {"pml", "unweighted", "rescaled", "clogg-eliason", "efficient"}, optional
        For a survey. The default is pseudo maximum likelihood; the others serve for comparison.
    variance : str, optional
        For a survey: "linearization", "jackknife", "bootstrap", or the design's own "replicates".
        The estimators for comparison also have "model", and "clogg-eliason" has "corrected".
    replicates : int, optional
        The size of a survey's bootstrap, by default 500.
    executor : concurrent.futures.Executor, optional
        Runs a survey's replicates in parallel.
    starts : int, optional
        The number of starting points for a nonlinear model. By default the engine chooses.
    seed : int
        Draws the starting points, and a survey's bootstrap.
    tol : float
        The relative error at which the iterations stop.
    max_iter : int
        The most iterations.
    engine : {"native", "r"}
        Whether to fit in Python or in R.

    Returns
    -------
    GnmFit
        The fitted model.

    Examples
    --------
    UNIDIFF, without the diagonal cells (Xie 1992):

    >>> fit = ll.gnm(
    ...     "~ country*father + country*son + Mult(Exp(country), father:son)",
    ...     ll.datasets.load("yamaguchi"),
    ...     subset="father != son",
    ... )
    >>> round(fit.deviance, 2), fit.df_resid
    (30.94, 20)
    """
    return fit_model(GnmFit, Call.of(gnm, **locals()), engine, executor)
