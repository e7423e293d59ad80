"""One typical row for each cell of the mobility table."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyloglin.arrays import Mask
from pyloglin.errors import DataError, listing
from pyloglin.models.diagonal.predictor import Diagonal
from pyloglin.models.diagonal.spec import DiagonalSpec


def typical_rows(spec: DiagonalSpec, at: Mapping[str, Any]) -> tuple[Diagonal, Mask]:
    """The cells in C order, and which of them have a value for every mobility variable."""
    layout = _with_values(spec, at)
    prior = spec.prior
    cells = layout.classes**2
    origin, destination = np.divmod(np.arange(cells), layout.classes)
    columns = np.tile(prior @ layout.columns / prior.sum(), (cells, 1))
    totals = np.bincount(layout.cells, prior, cells)
    known = np.ones(cells, dtype=bool)
    built_in = spec.recipe.built_in(origin, destination)
    for place in range(1 + layout.covariates, columns.shape[1]):
        if built_in:  # these come first, and depend on the cell alone
            columns[:, place] = built_in.pop(0)
        elif np.ptp(values := layout.columns[:, place]):
            known = totals > 0
            sums = np.bincount(layout.cells, prior * values, cells)
            columns[:, place] = sums / np.where(known, totals, 1)
    moderators = layout.moderators
    if moderators is not None:
        moderators = np.tile(prior @ moderators / prior.sum(), (cells, 1))
    by_cell = replace(layout, origin=origin, destination=destination, columns=columns)
    return replace(by_cell, moderators=moderators), known


def _with_values(spec: DiagonalSpec, at: Mapping[str, Any]) -> Diagonal:
    """The rows fitted, with the variables in `at` at those values."""
    if not isinstance(at, Mapping) or any(map(np.ndim, at.values())):
        raise DataError("at= must give one value for each variable, as in at={'age': 40}.")
    if not at:
        return spec.layout
    if unknown := [name for name in at if name not in spec.recipe.variables]:
        raise DataError(
            f"at= names {listing(map(repr, unknown))}, but the variables that can be set are: "
            f"{listing(spec.recipe.variables, 20) or 'none'}."
        )
    frame = spec.source.frame.iloc[spec.rows].rename(columns=str)
    for name, value in at.items():
        frame[name] = value
    layout, complete = spec.recipe.layout_for(frame)
    if layout is None or not complete.all():
        raise DataError(f"at={dict(at)!r} leaves a covariate without a value. Give other values.")
    return layout
