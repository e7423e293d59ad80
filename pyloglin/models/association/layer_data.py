"""Find the columns of `layer_data` that hold the layers' labels, whatever they are called."""

from typing import Any

import numpy as np
import pandas as pd

from pyloglin.errors import DataError, listing
from pyloglin.labels.naming import find_levels


def key_columns(frame: pd.DataFrame, variables: pd.DataFrame) -> dict[Any, Any]:
    """For each of the layer `variables` that `frame` has under another name, that name."""
    keys = {}
    free = [name for name in frame.columns.drop_duplicates(keep=False) if name not in variables]
    for variable, labels in variables.items():
        if variable in frame.columns:
            continue
        levels = labels.unique().tolist()
        holding = [name for name in free if _holds(frame[name], levels)]
        namesakes = [name for name in holding if str(name).lower() == str(variable).lower()]
        in_index = variable in frame.index.names or (
            not isinstance(frame.index, pd.RangeIndex) and _holds(frame.index, levels)
        )
        if namesakes:
            holding = namesakes
        elif in_index or _are_serial_numbers(levels):
            continue
        if len({tuple(find_levels(levels, frame[name])) for name in holding}) > 1:
            raise DataError(
                f"Columns {listing(map(repr, holding))} of layer_data each hold the labels of "
                f"{variable!r}, in different orders. Call the one that labels the rows "
                f"{variable!r}."
            )
        if holding:
            keys[variable] = holding[0]
            free.remove(holding[0])
    return keys


def agrees_with_order(column: "pd.Series[Any]", labels: "pd.Series[Any]") -> bool:
    """Whether a column has each layer's label in that layer's row."""
    levels = labels.unique().tolist()
    return np.array_equal(find_levels(levels, column), find_levels(levels, labels))


def doubtful_key(frame: pd.DataFrame, variables: pd.DataFrame) -> str | None:
    """A caution if rows are matched by position, though a column may be meant to label them."""
    if frame.shape[1] < 2:
        return None
    layers = [", ".join(map(str, row)) for row in variables.itertuples(index=False)]
    for name, column in frame.items():
        if list(map(str, column)) == layers:
            return None
        if any(agrees_with_order(column, labels) for _, labels in variables.items()):
            continue
        if pd.api.types.is_numeric_dtype(column):
            may_label = any(_holds(column, own.unique().tolist()) for _, own in variables.items())
        else:
            may_label = column.is_unique
        if may_label:
            return (
                f"The rows of layer_data were matched by position to {listing(layers)}, though "
                f"its column {name!r} ({listing(column)}) may label them otherwise. Give it a "
                f"column of the layers' labels named {listing(map(repr, variables))}."
            )
    return None


def _holds(values: Any, levels: list[Any]) -> bool:
    return set(find_levels(levels, values)) >= set(range(len(levels)))


def _are_serial_numbers(levels: list[Any]) -> bool:
    """Whether levels are 0, 1, ... or 1, 2, ..., as a covariate's ranks or codes may be too."""
    return any(_holds(range(first, first + len(levels)), levels) for first in (0, 1))
