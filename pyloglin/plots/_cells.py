"""A fit's cells, as the mosaic and the heat map need them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyloglin.advice import advice
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import ModelError, listing
from pyloglin.plots._canvas import expect
from pyloglin.results.fit import Fit
from pyloglin.tables.levels import as_list


@dataclass(frozen=True, eq=False)
class Cells:
    """Arrays with an axis for each of `dims`. `caption` says what the `residuals` are."""

    dims: dict[str, list[Any]]
    caption: str
    counts: Floats
    residuals: Floats
    fitted: Mask
    empty: Mask


def order_of(names: Sequence[str], variables: Sequence[str] | None) -> list[int]:
    """The axes of `variables`, and then those of the rest."""
    given = [] if variables is None else as_list(variables)
    if len(set(given)) < len(given) or not set(given) <= set(names):
        raise ModelError(
            f"variables={variables!r} must name some of {listing(map(repr, names))}, each once."
        )
    return [names.index(name) for name in dict.fromkeys([*given, *names])]


def cells_of(fit: Fit, plot: str, kind: str | None, variables: Sequence[str] | None) -> Cells:
    expect(fit, Fit, plot, "a fitted model, such as loglin(table, model)")
    spec, table = fit.spec, fit.spec.table
    if table is None or not spec.of_counts:
        remedy = advice("Fit one to a Table.", "Make the table with --variables or --count.")
        raise ModelError(f"plots.{plot} needs a model of a table's counts. {remedy}")
    if kind is None:
        kind = "adjusted" if spec.survey and spec.survey.sampling else "pearson"
    residuals = fit.residuals(kind).to_numpy()
    caption = f"{kind.capitalize()} residual"
    if spec.survey is not None and kind != "raw":
        caption += " (design-based)" if kind == "adjusted" else " (ignoring the design)"
    order = order_of(table.names, spec.leading_variables if variables is None else variables)

    def arranged(values: Any) -> Any:
        return np.reshape(values, table.shape).transpose(order)

    # A constant added to every cell must not hide those in which nobody was seen.
    empty = spec.response <= spec.added
    dims = {table.names[axis]: table.dims[table.names[axis]] for axis in order}
    arrays = map(arranged, (spec.response, residuals, spec.included, empty))
    return Cells(dims, caption, *arrays)
