"""Diagonal reference models (Sobel 1981, 1985)."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from pyloglin.algebra.estimates import Control
from pyloglin.fitting.call import Call
from pyloglin.fitting.engines import EngineName
from pyloglin.fitting.response import FamilyName, LinkName
from pyloglin.fitting.survey_options import EstimatorName, VarianceName
from pyloglin.models.diagonal.fit import DiagonalFit
from pyloglin.models.diagonal.recipe import Side, Variation
from pyloglin.results.fit import fit_model
from pyloglin.survey.design import SurveyDesign


def diagonal_reference(
    data: pd.DataFrame | SurveyDesign,
    outcome: str,
    origin: str,
    destination: str,
    *,
    covariates: str | Sequence[str] | None = None,
    weights_by: Side | None = None,
    intercepts: Variation = "class",
    slopes: Variation = "common",
    mobility: str | Sequence[str] | None = None,
    classes: Sequence[Any] | None = None,
    weight_covariates: str | Sequence[str] | None = None,
    bounded: bool = False,
    one_step: bool = False,
    family: FamilyName = "gaussian",
    link: LinkName | None = None,
    weights: Any = None,
    estimator: EstimatorName | None = None,
    variance: VarianceName | None = None,
    replicates: int | None = None,
    executor: Executor | None = None,
    starts: int | None = None,
    seed: int = 0,
    tol: float = Control.tol,
    max_iter: int = Control.max_iter,
    engine: EngineName = "native",
) -> DiagonalFit:
    """Fit an outcome as a weighted average of the regressions of one's origin and destination.

    Each class has a regression, which describes its stayers. A mover's outcome is a weighted
    average of two of them, plus any effects of moving (Sobel 1981, 1985).

    Parameters
    ----------
    data : DataFrame or SurveyDesign
        A row for each person or group. Rows with missing values are dropped with a warning.
    outcome : str
        A column, or an expression such as "cbind(yes, no)".
    origin, destination : str
        The columns of the two classes, which have the same labels.
    covariates : str or list of str, optional
        Columns, or terms of a formula such as "a:b".
    weights_by : {"origin", "destination"}, optional
        Give each class of that side its own origin weight. By default there is one weight.
    intercepts : {"class", "common"}, default "class"
        Whether the intercept differs by class.
    slopes : {"class", "common"}, default "common"
        Whether the coefficients of the covariates differ by class.
    mobility : str or list of str, optional
        Any of "moved", "direction", "steps", "upward" and "downward", or columns.
    classes : list, optional
        Every class, highest first: the order that the mobility variables rest on.
    weight_covariates : str or list of str, optional
        Make the logit of the origin weight linear in these columns or terms.
    bounded : bool, default False
        Keep the weights in [0, 1]. By default they are free.
    one_step : bool, default False
        Take one Gauss-Newton step from consistent values, as Sobel (1985) does.
    family : str, default "gaussian"
        The distribution of the outcome, as in `gnm`.
    link : str, optional
        The link function, as in `gnm`. By default, the family's usual one.
    weights : str or array-like, optional
        Case weights: a column, an expression or a value for each row.
    estimator : {"pml", "unweighted", "rescaled"}, optional
        For a survey. The default is pseudo maximum likelihood; the others are for comparison.
    variance : {"linearization", "jackknife", "bootstrap", "replicates", "model"}, optional
        How a survey's errors are found. "replicates" are the design's own, and are the default if
        it has them. Otherwise "pml" uses "linearization", and the rest "model".
    replicates : int, optional
        The number of draws for a survey's ``variance="bootstrap"``, by default 500.
    executor : concurrent.futures.Executor, optional
        Runs a survey's replicates in parallel.
    starts : int, optional
        The number of starting points. By default it depends on the model.
    seed : int, default 0
        Draws the random starting points and the bootstrap's replicates.
    tol : float, optional
        The tolerance of convergence.
    max_iter : int, optional
        The most iterations from each starting point.
    engine : {"native", "r"}, default "native"
        Fit in Python, or in R.

    Returns
    -------
    DiagonalFit
        The fit, with its weights, class profiles and mobility effects.

    Examples
    --------
    >>> people = pd.DataFrame({"father": list("aaabbbccc"), "own": list("abcabcabc")})
    >>> people["y"] = [1.0, 1.7, 2.1, 1.3, 2.1, 2.5, 1.9, 2.4, 3.0]
    >>> fit = ll.diagonal_reference(people, "y", "father", "own")
    >>> fit.origin_weight.round(2).to_dict()
    {'all': 0.42}
    """
    return fit_model(DiagonalFit, Call.of(diagonal_reference, **locals()), engine, executor)
