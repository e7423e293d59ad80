"""The target margins of a standardization, read from what the user gave and made consistent."""

from collections.abc import Iterable, Mapping
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.algebra.hierarchy import maximal
from pyloglin.arrays import Axes, Floats, Mask
from pyloglin.errors import DataError, ModelError, check_choice, listing
from pyloglin.fitting.counts import usable_counts
from pyloglin.solvers.loglinear.margins import collapse, ratio
from pyloglin.tables.cells import cell_values
from pyloglin.tables.checks import checked_total
from pyloglin.tables.levels import as_list
from pyloglin.tables.table import Table

# Targets that differ by less than this share are the same but for rounding.
_SAME = 1e-8
# A target that sums to 1 within this is one of rounded proportions, and not of counts.
_ROUNDED_PROPORTIONS = 0.05


def margin_name(table: Table, axes: Axes) -> str:
    return " × ".join(repr(table.names[axis]) for axis in axes)


def margin_cells(table: Table, axes: Axes, marked: Mask) -> str:
    """Name the marked cells of a margin."""
    small = _blank(table, axes)
    labels = small.cell_labels(marked.reshape(small.shape), 4)
    return listing((f"[{label}]" for label in labels), total=int(marked.sum()))


def read_targets(
    table: Table, targets: Any, total: float | None, within: Any, rescale: bool
) -> tuple[dict[Axes, Floats], float]:
    """The largest target margins as proportions, and the total. See `standardize`."""
    if total is not None and (
        isinstance(total, bool) or not isinstance(total, Real) or not 0 < total < np.inf
    ):
        raise ModelError(f"total={total!r} must be a positive number, such as 100.")
    layers = () if within is None else tuple(sorted(_axes(table, within)))
    entries = [(_axes(table, key), value) for key, value in _entries(targets)]
    if all(set(axes) <= set(layers) for axes, _ in entries):
        entries += [((a,), "equal") for a in range(len(table.names)) if a not in layers]
    if not entries:
        raise ModelError("within names every variable, which leaves none to standardize.")

    shares = {}
    sums = {}  # of the targets that were given as numbers
    apart = []  # the margins that are to hold in each layer
    for order, value in entries:
        axes = tuple(sorted(order))
        if isinstance(value, str):
            check_choice(f"The target for {margin_name(table, axes)}", value, ("equal", "observed"))
            with_layers = tuple(sorted({*axes, *layers}))
            values = _by_rule(table, with_layers if set(axes) - set(layers) else axes, value)
        else:
            values = _given(table, order, value)
            sums[axes] = float(values.sum())
        if axes in shares:
            raise ModelError(f"{margin_name(table, axes)} has two targets. Give one.")
        shares[axes] = values / values.sum()
        if layers and not set(layers) <= set(axes) and not set(axes) <= set(layers):
            apart.append(axes)
    common = _common_total(table, sums, rescale)
    if layers:
        shares = _in_layers(table, shares, apart, layers)
    _reconcile(table, shares)
    total = total or common or float(usable_counts(table).sum())
    return {axes: shares[axes] for axes in maximal(shares)}, float(total)


def _entries(targets: Any) -> list[tuple[Any, Any]]:
    """The variables of each margin, and its target."""
    if targets is None:
        return []
    if isinstance(targets, Table):
        plain = Table(usable_counts(targets), targets.dims)
        return [(name, plain.margin(name)) for name in targets.names]
    entries = []
    if isinstance(targets, Mapping):
        entries = list(targets.items())
    elif isinstance(targets, tuple) and all(isinstance(name, str) for name in targets):
        entries = [(targets, "equal")]  # one margin, as it would be among the keys
    elif isinstance(targets, str | list | tuple):
        entries = [(t.names, t) if isinstance(t, Table) else (t, "equal") for t in as_list(targets)]
    if not entries:
        raise ModelError(
            "targets must map variables to their margins, as in {'A': series, ('B', 'C'): "
            "'equal'}, list the margins to make equal, or be a Table."
        )
    return entries


def _axes(table: Table, key: Any) -> Axes:
    names = as_list(key)
    if not names or not all(isinstance(name, str) for name in names):
        raise ModelError(
            "Name each margin by its variables, as in {'A': series, ('B', 'C'): frame}."
        )
    if len(set(names)) < len(names):
        raise ModelError(f"The margin {key!r} names a variable twice. Name it once.")
    return tuple(map(table.axis, names))


def _blank(table: Table, axes: Iterable[int]) -> Table:
    """An empty table with the labels of a margin."""
    dims = list(table.dims.items())
    chosen = dict(dims[axis] for axis in axes)
    return Table(np.zeros([len(levels) for levels in chosen.values()]), chosen)


def _by_rule(table: Table, axes: Axes, rule: str) -> Floats:
    if rule == "observed":
        return collapse(usable_counts(table), axes)
    if table.structural_zeros is not None:  # a margin's cell that can hold nobody gets no share
        return np.sign(collapse(1.0 - table.structural_zeros, axes))
    return np.ones([size if axis in axes else 1 for axis, size in enumerate(table.shape)])


def _given(table: Table, order: Axes, value: Any) -> Floats:
    """A target of numbers for the axes in `order`, shaped to broadcast against the table."""
    small = _blank(table, order)
    what = f"The target for {margin_name(table, order)}"
    if isinstance(value, Table):
        value = Table(usable_counts(value), value.dims)
        if set(small.names) < set(value.names):
            value = value.margin(small.names)
    if isinstance(value, Mapping):
        value = pd.Series(dict(value))
    if isinstance(value, pd.Series) and value.index.nlevels == len(order) == 1:
        value = value.rename_axis(small.names[0])  # so that 0, 1, ... are labels too
    elif isinstance(value, pd.DataFrame) and len(order) == 2:
        unnamed = value.index.names == value.columns.names == [None]
        if unnamed and not set(value.columns) & set(small.names):
            value = value.rename_axis(index=small.names[0], columns=small.names[1])
    values = cell_values(small, value, what)
    if not isinstance(value, Table | pd.Series | pd.DataFrame) and np.ptp(values):
        table._warn_if_unstated("a target without labels", small.names)
    if not checked_total(values, what, small._label):
        raise DataError(f"{what} is zero throughout. Give counts or proportions.")
    shape = [size if axis in order else 1 for axis, size in enumerate(table.shape)]
    return values.transpose(np.argsort(order)).reshape(shape)


def _common_total(table: Table, sums: Mapping[Axes, float], rescale: bool) -> float | None:
    """The total of the targets given as counts; or 1 if all are proportions."""
    counts = [(axes, size) for axes, size in sums.items() if abs(size - 1) > _SAME]
    if not counts:
        return 1.0 if sums else None
    first, common = counts[0]
    if len(counts) < len(sums) and abs(common - 1) < _ROUNDED_PROPORTIONS and not rescale:
        counts.append((next(axes for axes in sums if axes not in dict(counts)), 1.0))
    for axes, size in counts[1:]:
        if abs(size / common - 1) > _SAME and not rescale:
            raise DataError(
                f"Targets for {margin_name(table, first)} sum to {common:,.10g} but those for "
                f"{margin_name(table, axes)} sum to {size:,.10g}. Make the totals equal, or pass "
                "rescale=True to scale every target to the first."
            )
    return common


def _in_layers(
    table: Table, shares: Mapping[Axes, Floats], apart: list[Axes], layers: Axes
) -> dict[Axes, Floats]:
    """Make the targets `apart` hold in each layer. Layers are equal unless a target says more."""
    if partial := [axes for axes in shares if 0 < len(set(axes) & set(layers)) < len(layers)]:
        raise ModelError(
            f"The target for {margin_name(table, partial[0])} names only some of the variables of "
            "within. Name all of them or none."
        )
    targets = {axes: values for axes, values in shares.items() if axes not in apart}
    sizes = next(iter(targets.values())) if targets else _by_rule(table, layers, "equal")
    sizes = collapse(sizes, layers) / sizes.sum()
    for axes in apart:
        joint = tuple(sorted({*axes, *layers}))
        if joint in targets:
            raise ModelError(f"{margin_name(table, joint)} has two targets. Give one.")
        inside = collapse(shares[axes], layers)
        if (empty := (inside == 0) & (sizes > 0)).any():
            raise DataError(
                f"The layers {margin_cells(table, layers, empty)} are empty, so they have no "
                "margins to keep. Leave them out with subset."
            )
        targets[joint] = sizes * ratio(shares[axes], inside)
    return targets


def _reconcile(table: Table, shares: dict[Axes, Floats]) -> None:
    """Refuse overlapping targets that disagree, and take the rounding out of those that agree."""
    for first, second in combinations(shares, 2):
        if not (shared := tuple(axis for axis in first if axis in second)):
            continue
        one = collapse(shares[first], shared)
        other = collapse(shares[second], shared)
        if (differ := np.abs(one - other) > _SAME * np.maximum(one, other)).any():
            at = np.arange(differ.size) == differ.argmax()
            raise DataError(
                f"Targets for {margin_name(table, first)} and for {margin_name(table, second)} "
                f"disagree on {margin_name(table, shared)}: {margin_cells(table, shared, at)} has "
                f"{one[differ][0]:.9g} of the total in one and {other[differ][0]:.9g} in the "
                "other. Make them agree, for instance by standardizing one to the other's margin."
            )
        shares[second] = shares[second] * ratio(one, other)
