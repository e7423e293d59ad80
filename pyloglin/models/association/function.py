"""Association models and layer effects (Goodman 1979; Yamaguchi 1987; Xie 1992)."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

from pyloglin.algebra.estimates import Control
from pyloglin.fitting.call import Call
from pyloglin.fitting.engines import EngineName
from pyloglin.fitting.survey_options import EstimatorName, VarianceName
from pyloglin.models.association.fit import AssociationFit
from pyloglin.models.association.patterns import Pattern
from pyloglin.models.association.plan import DiagonalRule, LayerEffect
from pyloglin.results.fit import fit_model
from pyloglin.tables.table import Table


def association(
    table: Table,
    row: str,
    column: str,
    layer: str | Sequence[str] | None = None,
    *,
    pattern: Pattern | Sequence[Pattern] = "full",
    ndim: int = 1,
    equal_scores: bool = False,
    layer_effect: LayerEffect = "homogeneous",
    diagonal: DiagonalRule = "include",
    baseline: Pattern | Sequence[Pattern] | None = None,
    row_scores: Any = None,
    column_scores: Any = None,
    layer_formula: str | None = None,
    layer_data: Any = None,
    add: float = 0.0,
    structural_zeros: Any = None,
    estimator: EstimatorName | None = None,
    variance: VarianceName | None = None,
    replicates: int | None = None,
    executor: Executor | None = None,
    starts: int | None = None,
    seed: int = 0,
    tol: float = Control.tol,
    max_iter: int = Control.max_iter,
    engine: EngineName = "native",
) -> AssociationFit:
    """Model the association of rows and columns, given both margins within each layer.

    A model is a pattern of association, and a layer effect that says how the pattern varies.

    Parameters
    ----------
    table : Table
        Counts, or a survey's table. Variables not named below are summed over.
    row, column : str
        The two associated variables.
    layer : str or list of str, optional
        The variables whose levels are compared, such as country.
    pattern : str, Levels, Covariate or list of these, default "full"
        The names are "null", "uniform", "row", "column", "row+column", "rc", "quasi-independence",
        "quasi-symmetry", "symmetry", "crossings" and "full". A list of patterns is their sum under
        one phi (Xie 1992, equation 8).
    ndim : int, default 1
        The number of dimensions of "rc".
    equal_scores : bool, default False
        Give rows and columns the same scores in "rc".
    layer_effect : {"homogeneous", "uniform", "multiplicative", "heterogeneous"}
        The pattern is the same in all layers (the default), gains a uniform association in each
        (Yamaguchi 1987), is multiplied by a phi (Xie 1992), or has its own parameters in each.
        "rc" has a phi for each dimension.
    diagonal : {"include", "exclude", "common", "layer"}, default "include"
        Diagonal cells follow the pattern, are left out, or have parameters of their own, which are
        common to the layers or differ by layer.
    baseline : str, Levels, Covariate or list of these, optional
        A pattern common to all layers, beside the one that varies (Xie 1992, equation 9).
    row_scores, column_scores : sequence or mapping of float, optional
        Fixed scores in place of 1, 2, ..., in the order of the levels or by label.
    layer_formula : str, optional
        Makes the layer effect a function of the layer variables and `layer_data`, as in "~ year".
    layer_data : DataFrame or mapping, optional
        Covariates for `layer_formula`, with a row a layer.
    add : float, default 0
        A constant to add to every cell that is not left out.
    structural_zeros : array-like, DataFrame or list, optional
        Cells to leave out, given as for `Table.with_structural_zeros`.
    estimator : {"pml", "unweighted", "rescaled", "clogg-eliason", "efficient"}, optional
        For a survey. The default is pseudo maximum likelihood; the others are for comparison.
    variance : {"linearization", "jackknife", "bootstrap", "replicates", "model", "corrected"}
        How a survey's errors are found. "replicates" are the design's own, and are the default if
        it has them. Otherwise "pml" and "efficient" use "linearization", and the rest "model".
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
    AssociationFit
        The fit, with methods for its normalised patterns, scores and layer effects.

    Examples
    --------
    >>> table = ll.datasets.load("yamaguchi")
    >>> fit = ll.association(table, "father", "son", "country", pattern="row", diagonal="exclude")
    >>> round(fit.deviance, 2), fit.df_resid
    (155.97, 29)
    """
    return fit_model(AssociationFit, Call.of(association, **locals()), engine, executor)


def unidiff(
    table: Table, row: str, column: str, layer: str | Sequence[str], **options: Any
) -> AssociationFit:
    """Fit the log-multiplicative layer effect (UNIDIFF) model.

    All layers share one row-column association, scaled by phi in each layer (Xie 1992).

    Parameters
    ----------
    table : Table
        Counts, or a survey's table. Variables not named below are summed over.
    row, column : str
        The two associated variables.
    layer : str or list of str
        The variables whose levels are compared, such as country.
    **options
        Passed to `association`, such as ``diagonal="exclude"``. The pattern is "full" unless given.

    Returns
    -------
    AssociationFit
        ``phi`` holds the layer scores, with squares that sum to 1.

    Examples
    --------
    >>> fit = ll.unidiff(ll.datasets.load("yamaguchi"), "father", "son", "country")
    >>> round(fit.deviance, 2), fit.df_resid
    (76.27, 30)
    """
    return association(table, row, column, layer, layer_effect="multiplicative", **options)


def rc(
    table: Table, row: str, column: str, layer: str | Sequence[str] | None = None, **options: Any
) -> AssociationFit:
    """Fit Goodman's (1979) RC(M) model, which estimates scores for rows and columns.

    Parameters
    ----------
    table : Table
        Counts, or a survey's table. Variables not named below are summed over.
    row, column : str
        The two associated variables.
    layer : str or list of str, optional
        The variables whose levels are compared, such as country.
    **options
        Passed to `association`, such as ``ndim=2`` or ``equal_scores=True``.

    Returns
    -------
    AssociationFit
        See its ``scores`` and ``intrinsic_association``.

    Examples
    --------
    >>> fit = ll.rc(ll.datasets.load("ocg1962"), "father", "husband")
    >>> round(fit.deviance, 2), fit.df_resid
    (178.74, 9)
    """
    return association(table, row, column, layer, pattern="rc", **options)
