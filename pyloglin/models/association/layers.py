"""The layers of a table, and the design that phi follows over them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pyloglin.arrays import Ints
from pyloglin.errors import DataError, ModelError, listing
from pyloglin.formula.expand import expand
from pyloglin.formula.matrix import learn
from pyloglin.formula.parser import parse
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import names_in
from pyloglin.labels.naming import find_levels
from pyloglin.labels.order import mark_unstated, unstated_order
from pyloglin.models.association.layer_data import agrees_with_order, doubtful_key, key_columns
from pyloglin.models.association.patterns import Design
from pyloglin.tables.frames import as_pandas
from pyloglin.tables.table import Table


class LayerDesign(NamedTuple):
    """`notes` say how the layers were scored. `cautions` deserve a warning."""

    design: Design
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()


def layer_index(table: Table, names: Sequence[str]) -> "pd.Index[Any]":
    """Every combination of the layer variables, the last varying fastest."""
    if len(names) > 1:
        return pd.MultiIndex.from_product([table.dims[name] for name in names], names=list(names))
    if names:
        index: pd.Index[Any] = pd.Index(table.dims[names[0]], name=names[0], tupleize_cols=False)
        return index
    return pd.Index(["all"], name="layer")


def layer_labels(layers: "pd.Index[Any]") -> list[str]:
    several = isinstance(layers, pd.MultiIndex)
    return [", ".join(map(str, layer)) if several else str(layer) for layer in layers]


def find_layers(layers: "pd.Index[Any]", labels: Iterable[Any]) -> Ints:
    """The position of each layer named, or -1. A tuple's parts may be joined, as in "UK, 1930"."""
    labels = list(labels)
    places = find_levels(list(layers), labels)
    return np.where(places < 0, find_levels(layer_labels(layers), labels), places)


def layer_design(
    layers: "pd.Index[Any]", formula: str | None, data: Any, unstated: Mapping[str, Sequence[Any]]
) -> LayerDesign:
    """A parameter for each layer, or the model matrix of a formula in the layers' covariates.

    `unstated` has the layer variables whose order nobody stated. Any use of that gives a caution.
    """
    if formula is None:
        if data is not None:
            raise ModelError("layer_data needs a layer_formula that uses it, such as '~ year'.")
        return LayerDesign((sparse.csr_array(sparse.identity(len(layers))), layer_labels(layers)))
    parsed = parse(formula)
    if parsed.response is not None:
        raise parsed.error(parsed.response, "A layer formula has no response. Begin it with ~.")
    frame = layers.to_frame(index=False)
    for name, values in frame.items():
        if not pd.api.types.is_numeric_dtype(values):
            frame[name] = pd.Categorical(values, values.unique())
    cautions = []
    if data is not None:
        covariates, by_position = _covariates(layers, data)
        if by_position and (doubt := doubtful_key(covariates, layers.to_frame(index=False))):
            cautions.append(doubt)
        elif by_position and unstated:
            instead = "give layer_data a column of the layers' labels"
            cautions.append(unstated_order("layer_data without labels", unstated, instead))
        frame = pd.concat(
            [frame.drop(columns=covariates.columns, errors="ignore"), covariates], axis=1
        )
    mark_unstated(frame, unstated)
    terms, scope = expand(parsed, parsed.right), Scope(frame)
    if terms.offsets:
        raise parsed.error(terms.offsets[0], "A layer formula cannot have an offset. Remove it.")
    for name in filter(scope.is_column, names_in(parsed.right)):
        values = pd.Series(scope.raw(name))
        if (absent := (values.isna() | values.isin([np.inf, -np.inf])).to_numpy()).any():
            raise DataError(
                f"{name} has no finite value for {listing(layers[absent])}. Give one, or leave "
                "those layers out of the table with subset."
            )
    design = learn(parsed, terms, scope)
    if not design.width:
        raise ModelError(f"layer_formula={formula!r} has no terms. Give some, such as '~ year'.")
    matrix = design.matrix(scope)
    return LayerDesign((matrix, list(design.names)), scope.notes, [*cautions, *scope.cautions])


def _covariates(layers: "pd.Index[Any]", data: Any) -> tuple[pd.DataFrame, bool]:
    """A row a layer, and whether they were matched by position, for want of labels."""
    try:
        frame = pd.DataFrame(dict(data) if isinstance(data, Mapping) else as_pandas(data))
    except (TypeError, ValueError) as error:
        raise DataError(f"layer_data must be a frame with a row a layer: {error}") from None
    variables = layers.to_frame(index=False)
    renamed = key_columns(frame, variables)
    # Labels of only some of the layer variables may just confirm the order of the rows.
    in_order = all(agrees_with_order(frame[key], variables[name]) for name, key in renamed.items())
    if renamed and in_order and not set(layers.names) & {*frame.columns, *frame.index.names}:
        return frame.reset_index(drop=True), len(renamed) < layers.nlevels
    frame = frame.assign(**{name: frame[key] for name, key in renamed.items()})
    if keys := [name for name in layers.names if name in frame.columns]:
        frame = frame.set_index(keys, append=set(frame.index.names) <= set(layers.names) - {*keys})
    elif _unlabelled(layers, data, frame.index):
        if len(frame) != len(layers):
            raise DataError(
                f"layer_data has {len(frame)} rows for {len(layers)} layers. Give a row a layer in "
                f"their order, or add a column of labels named {listing(layers.names)}."
            )
        return frame, True
    wanted = _labels_for(layers, frame.index)
    if frame.index.has_duplicates:
        twice = listing(frame.index[frame.index.duplicated()].unique())
        raise DataError(f"layer_data has several rows for {twice}. Keep one a layer.")
    places = find_layers(frame.index, wanted)
    if (places < 0).any():
        raise DataError(
            f"layer_data has no row for {listing(wanted[places < 0].unique())}. Index it by the "
            f"layers, or give {len(layers)} values in their order."
        )
    return frame.iloc[places].reset_index(drop=True), False


def _unlabelled(layers: "pd.Index[Any]", data: Any, index: "pd.Index[Any]") -> bool:
    """Whether `index` only numbers the rows, which matters when the layers are numbers too."""
    if isinstance(data, Mapping):
        return not any(isinstance(each, Mapping | pd.Series) for each in data.values())
    if index.name in layers.names or not index.equals(pd.RangeIndex(len(index))):
        return False
    if set(layers) == set(index) and list(layers) != list(index):
        raise DataError(
            f"The rows of layer_data are numbered from 0, which may be positions or labels of the "
            f"layers {listing(layers)}. Add a column of labels named {listing(layers.names)}."
        )
    return True


def _labels_for(layers: "pd.Index[Any]", index: "pd.Index[Any]") -> "pd.Index[Any]":
    """Each layer's label in `index`, which may go by only some of the layer variables."""
    variables, names = layers.to_frame(index=False), list(index.names)
    if not set(names) <= set(layers.names):
        names = [name for name in layers.names if (find_layers(index, variables[name]) >= 0).all()]
        if index.nlevels > 1 or len(names) != 1:
            return layers
    return variables.set_index(names).index


def summing_to_zero(design: Design, by_formula: bool) -> Design:
    """The design with the constant taken out, as Yamaguchi's uniform effect needs."""
    matrix, names = design
    if by_formula:
        dense = matrix.toarray()
        varies = np.ptp(dense, axis=0) > 0
        kept = [name for name, keep in zip(names, varies, strict=True) if keep]
        return sparse.csr_array((dense - dense.mean(axis=0))[:, varies]), kept
    last = -np.ones((1, len(names) - 1))
    return sparse.csr_array(sparse.vstack([sparse.identity(len(names) - 1), last])), names[:-1]
