"""Association models and layer effects (Goodman 1979; Yamaguchi 1987; Xie 1992)."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

from pyloglin.algebra.estimates import Control
from pyloglin.fitting.call import Call
from pyloglin.models.association.fit import AssociationFit
from pyloglin.models.association.patterns import Pattern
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
    layer_effect: str = "homogeneous",
    diagonal: str = "include",
    baseline: Pattern | Sequence[Pattern] | None = None,
    row_scores: Any = None,
    column_scores: Any = None,
    layer_formula: str | None = None,
    layer_data: Any = None,
    add: float = 0.0,
    structural_zeros: Any = None,
    estimator: str | None = None,
    variance: str | None = None,
    replicates: int | None = None,
    executor: Executor | None = None,
    starts: int | None = None,
    seed: int = 0,
    tol: float = Control.tol,
    max_iter: int = Control.max_iter,
    engine: str = "native",
) -> AssociationFit:
    """Model the association of `row` and `column`, given both margins within each layer.

    `pattern` is "null", "uniform", "row", "column", "row+column", "rc", "quasi-independence",
    "quasi-symmetry", "symmetry", "crossings", "full", `Levels(matrix)` or `Covariate(matrix)`.
    "rc" has `ndim` dimensions, and by option `equal_scores` for rows and columns. A list of
    patterns is their sum under one phi (Xie 1992, equation 8).

    `layer_effect` is "homogeneous", "uniform" (Yamaguchi's), "multiplicative" (Xie's, with a phi
    for each dimension of "rc") or "heterogeneous". `baseline` is a pattern common to all layers
    beside the one that varies (equation 9). `layer_formula`, such as "~ year", makes the layer
    effect a function of the layer variables and of `layer_data`, a frame with a row a layer.

    `diagonal` is "include", "exclude", or fitted in "common" or by "layer". `row_scores` and
    `column_scores`, in order or by label, replace 1, 2, ... where a model has fixed scores.
    Other variables of the table are summed over. `starts` is the number of starting points.

    For a survey, `estimator` is "pml", or for comparison "unweighted", "rescaled", "clogg-eliason"
    or "efficient". `variance` is "linearization", "jackknife", "bootstrap" (of `replicates` draws
    from `seed`) or the design's own "replicates", which an `executor` can share out.
    """
    return fit_model(AssociationFit, Call.of(association, **locals()), engine, executor)


def unidiff(
    table: Table, row: str, column: str, layer: str | Sequence[str], **options: Any
) -> AssociationFit:
    """The log-multiplicative layer effect model: one pattern, at a strength phi in each layer.

    The pattern is "full" unless given. The options are those of `association`.
    """
    return association(table, row, column, layer, layer_effect="multiplicative", **options)


def rc(
    table: Table, row: str, column: str, layer: str | Sequence[str] | None = None, **options: Any
) -> AssociationFit:
    """Goodman's RC(M) model, with `ndim` dimensions. The options are those of `association`."""
    return association(table, row, column, layer, pattern="rc", **options)
