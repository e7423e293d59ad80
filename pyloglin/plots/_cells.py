"""A fit's cells, as the mosaic and the heat map need them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyloglin.advice import advice
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import ModelError, listing
from pyloglin.results.fit import Fit
from pyloglin.results.residuals import ResidualKind
from pyloglin.tables.levels import as_list
from pyloglin.tables.table import Table

ANY_FIT = "a fitted model, such as loglin(table, model)"


@dataclass(frozen=True, eq=False)
class Cells:
    """Arrays with an axis for each of `dims`. `caption` says what the `residuals` are."""

    caption: str
    dims: dict[str, list[Any]]
    counts: Floats
    residuals: Floats
    included: Mask
    empty: Mask


def reordered(table: Table, variables: Sequence[str] | None, *arrays: Any) -> tuple[Any, ...]:
    """The table's dims, and then each array of its cells, with `variables` on the first axes."""
    given = [] if variables is None else as_list(variables)
    if len(set(given)) < len(given) or not set(given) <= set(table.names):
        known = listing(map(repr, table.names))
        raise ModelError(f"variables={variables!r} must name some of {known}, each once.")
    dims = {name: table.dims[name] for name in [*given, *table.names]}
    order = [table.axis(name) for name in dims]
    return dims, *(np.reshape(values, table.shape).transpose(order) for values in arrays)


def cells_of(
    fit: Fit, plot: str, kind: ResidualKind | None, variables: Sequence[str] | None
) -> Cells:
    spec = fit.spec
    if spec.table is None or not spec.of_counts:
        remedy = advice("Fit one to a Table.", "Make the table with --variables or --count.")
        raise ModelError(f"plots.{plot} needs a model of a table's counts. {remedy}")
    if kind is None:
        kind = "adjusted" if spec.survey and spec.survey.sampling else "pearson"
    # A constant added to every cell must not hide those in which nobody was seen.
    empty = spec.response <= spec.added
    arrays = spec.response, fit.residuals(kind).to_numpy(), spec.included, empty
    caption = f"{kind.capitalize()} residual"
    if spec.survey is not None and kind != "raw":
        caption += " (design-based)" if kind == "adjusted" else " (ignoring the design)"
    leading = spec.leading_variables if variables is None else variables
    return Cells(caption, *reordered(spec.table, leading, *arrays))
