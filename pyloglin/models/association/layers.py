"""The layers: their labels, the design that their effect follows, and their covariates."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyloglin.arrays import Ints, Mask
from pyloglin.errors import DataError, ModelError, listing
from pyloglin.fitting.call import Call
from pyloglin.formula.expand import expand
from pyloglin.formula.matrix import learn
from pyloglin.formula.parser import parse
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import names_in
from pyloglin.labels.naming import find_levels
from pyloglin.labels.order import mark_unstated, unstated_order
from pyloglin.models.association.patterns import Design
from pyloglin.tables.frames import as_pandas
from pyloglin.tables.table import Table


def layer_index(table: Table, names: Sequence[str]) -> Any:
    """An index of every combination of the layer variables, the last varying fastest."""
    if len(names) > 1:
        return pd.MultiIndex.from_product([table.dims[name] for name in names], names=list(names))
    if names:
        return pd.Index(table.dims[names[0]], name=names[0], tupleize_cols=False)
    return pd.Index(["all"], name="layer")


def layer_labels(layers: "pd.Index[Any]") -> list[str]:
    several = isinstance(layers, pd.MultiIndex)
    return [", ".join(map(str, layer)) if several else str(layer) for layer in layers]


def _find_layers(layers: "pd.Index[Any]", labels: Iterable[Any]) -> Ints:
    """The position of each layer named, or -1. A tuple's parts may be joined, as in "UK, 1930"."""
    places = find_levels(list(layers), labels)
    return np.where(places < 0, find_levels(layer_labels(layers), labels), places)


def layer_place(layers: "pd.Index[Any]", reference: Any, identified: Mask) -> int:
    """The position of a `reference` layer among those whose effect is `identified`."""
    place = int(_find_layers(layers, [reference])[0])
    if place < 0:
        known = listing(map(repr, layers))
        raise ModelError(f"reference={reference!r} is not a layer. Use one of {known}.")
    if not identified[place]:
        raise ModelError(f"The data give layer {reference!r} no estimate. Use another reference.")
    return int(identified[:place].sum())


def layer_design(
    layers: "pd.Index[Any]", call: Call, unstated: Mapping[str, Sequence[Any]]
) -> tuple[Design, list[str], list[str]]:
    """A parameter for each layer, or the model matrix of `layer_formula`; then notes and cautions.

    `unstated` has the layer variables whose order nobody stated. Any use of that gives a caution.
    """
    text = call["layer_formula"]
    if text is None:
        if call["layer_data"] is not None:
            raise ModelError("layer_data= needs a layer_formula= that uses it, such as '~ year'.")
        return (sparse.csr_array(sparse.identity(len(layers))), layer_labels(layers)), [], []
    formula = parse(text)
    if formula.response is not None:
        raise formula.error(formula.response, "A layer formula has no response. Begin it with ~.")
    frame = layers.to_frame(index=False)
    for name, values in frame.items():
        if not pd.api.types.is_numeric_dtype(values):
            frame[name] = pd.Categorical(values, values.unique())
    cautions = []
    if call["layer_data"] is not None:
        covariates, by_position = _covariates_by_layer(layers, call["layer_data"])
        if by_position and (doubt := _position_doubt(covariates, layers)):
            cautions.append(doubt)
        elif by_position and unstated:
            instead = "give layer_data a column of the layers' labels"
            cautions.append(unstated_order("layer_data without labels", unstated, instead))
        frame = frame.drop(columns=covariates.columns, errors="ignore")
        frame = pd.concat([frame, covariates], axis=1)
    mark_unstated(frame, unstated)
    terms = expand(formula, formula.right)
    scope = Scope(frame)
    if terms.offsets:
        raise formula.error(terms.offsets[0], "A layer formula cannot have an offset. Remove it.")
    for name in filter(scope.is_column, names_in(formula.right)):
        values = scope.raw(name)
        if (absent := (values.isna() | values.isin([np.inf, -np.inf])).to_numpy()).any():
            raise DataError(
                f"{name} has no finite value for {listing(layers[absent])}. Give one, or leave "
                "those layers out of the table with subset."
            )
    design = learn(formula, terms, scope)
    if not design.width:
        raise ModelError(f"layer_formula={text!r} has no terms. Give some, such as '~ year'.")
    return (design.matrix(scope), list(design.names)), scope.notes, [*cautions, *scope.cautions]


def _covariates_by_layer(layers: "pd.Index[Any]", data: Any) -> tuple[pd.DataFrame, bool]:
    """`layer_data` with a row a layer, and whether it had to be matched by position."""
    try:
        frame = pd.DataFrame(dict(data) if isinstance(data, Mapping) else as_pandas(data))
    except (TypeError, ValueError) as error:
        raise DataError(f"layer_data must be a frame with a row a layer: {error}") from None
    variables = layers.to_frame(index=False)
    renamed = _label_columns(frame, variables)
    # Labels of only some of the layer variables may just confirm the order of the rows.
    in_order = all(_agrees(frame[key], variables[name]) for name, key in renamed.items())
    if renamed and in_order and not set(layers.names) & {*frame.columns, *frame.index.names}:
        return frame.reset_index(drop=True), len(renamed) < layers.nlevels
    frame = frame.assign(**{name: frame[key] for name, key in renamed.items()})
    if keys := [name for name in layers.names if name in frame.columns]:
        frame = frame.set_index(keys, append=set(frame.index.names) <= set(layers.names) - {*keys})
    elif _only_numbers_rows(layers, data, frame.index):
        if len(frame) != len(layers):
            raise DataError(
                f"layer_data has {len(frame)} rows for {len(layers)} layers. Give a row a layer in "
                f"their order, or add a column of labels named {listing(layers.names)}."
            )
        return frame, True
    if frame.index.has_duplicates:
        twice = listing(frame.index[frame.index.duplicated()].unique())
        raise DataError(f"layer_data has several rows for {twice}. Keep one a layer.")
    labels = _labels_in(frame.index, layers)
    places = _find_layers(frame.index, labels)
    if (places < 0).any():
        raise DataError(
            f"layer_data has no row for {listing(labels[places < 0].unique())}. Index it by the "
            f"layers, or give {len(layers)} values in their order."
        )
    return frame.iloc[places].reset_index(drop=True), False


def _label_columns(frame: pd.DataFrame, variables: pd.DataFrame) -> dict[Any, Any]:
    """For each of the layer `variables` that `frame` has under another name, that name."""
    keys = {}
    free = [name for name in frame.columns.drop_duplicates(keep=False) if name not in variables]
    for variable in variables.columns.difference(frame.columns, sort=False):
        levels = variables[variable].unique().tolist()
        holding = [name for name in free if _holds(frame[name], levels)]
        namesakes = [name for name in holding if str(name).lower() == str(variable).lower()]
        index_holds = not isinstance(frame.index, pd.RangeIndex) and _holds(frame.index, levels)
        # A covariate's ranks or codes may be 0, 1, ... or 1, 2, ... too, without being labels.
        are_serial = any(_holds(range(first, first + len(levels)), levels) for first in (0, 1))
        if namesakes:
            holding = namesakes
        elif variable in frame.index.names or index_holds or are_serial:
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


def _only_numbers_rows(layers: "pd.Index[Any]", data: Any, index: "pd.Index[Any]") -> bool:
    """Whether `index` only numbers the rows, which matters when the layers are numbers too."""
    if isinstance(data, Mapping):
        return not any(isinstance(column, Mapping | pd.Series) for column in data.values())
    if index.name in layers.names or not index.equals(pd.RangeIndex(len(index))):
        return False
    if set(layers) == set(index) and list(layers) != list(index):
        raise DataError(
            f"The rows of layer_data are numbered from 0, which may be positions or labels of the "
            f"layers {listing(layers)}. Add a column of labels named {listing(layers.names)}."
        )
    return True


def _labels_in(index: "pd.Index[Any]", layers: "pd.Index[Any]") -> "pd.Index[Any]":
    """Each layer's label in `index`, which may go by only some of the layer variables."""
    variables = layers.to_frame(index=False)
    names = list(index.names)
    if not set(names) <= set(layers.names):
        names = [name for name in variables if (_find_layers(index, variables[name]) >= 0).all()]
        if index.nlevels > 1 or len(names) != 1:
            return layers
    return variables.set_index(names).index


def _position_doubt(frame: pd.DataFrame, layers: "pd.Index[Any]") -> str | None:
    """A caution if rows are matched by position, though a column may be meant to label them."""
    if frame.shape[1] < 2:
        return None
    labels = layer_labels(layers)
    variables = [values for _, values in layers.to_frame(index=False).items()]
    for name, column in frame.items():
        if list(map(str, column)) == labels:
            return None
        may_label = column.is_unique
        if pd.api.types.is_numeric_dtype(column):
            may_label = any(_holds(column, values.unique().tolist()) for values in variables)
        if may_label and not any(_agrees(column, values) for values in variables):
            return (
                f"The rows of layer_data were matched by position to {listing(labels)}, though "
                f"its column {name!r} ({listing(column)}) may label them otherwise. Give it a "
                f"column of the layers' labels named {listing(map(repr, layers.names))}."
            )
    return None


def _agrees(column: "pd.Series[Any]", labels: "pd.Series[Any]") -> bool:
    """Whether a column has each layer's label in that layer's row."""
    levels = labels.unique().tolist()
    return np.array_equal(find_levels(levels, column), find_levels(levels, labels))


def _holds(values: Any, levels: list[Any]) -> bool:
    """Whether every one of the levels is among the values."""
    return set(find_levels(levels, values)) >= set(range(len(levels)))
