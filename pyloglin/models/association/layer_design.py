"""The design that a layer effect follows over the layers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyloglin.errors import DataError, ModelError, listing
from pyloglin.fitting.call import Call
from pyloglin.formula.expand import expand
from pyloglin.formula.matrix import learn
from pyloglin.formula.parser import parse
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import names_in
from pyloglin.labels.order import mark_unstated, unstated_order
from pyloglin.models.association.layers import covariates_by_layer, layer_labels, position_doubt
from pyloglin.models.association.patterns import Design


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
        covariates, by_position = covariates_by_layer(layers, call["layer_data"])
        if by_position and (doubt := position_doubt(covariates, layers)):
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
