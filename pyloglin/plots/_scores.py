"""The layer scores and the row and column scores of association models."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyloglin.errors import ModelError, check_choice, listing
from pyloglin.models.association.fit import AssociationFit, reading_of
from pyloglin.models.association.layer_effects import layer_place
from pyloglin.plots import _canvas as canvas
from pyloglin.plots._intervals import basis, confidence, draw_intervals, limits
from pyloglin.plots._placing import label_points
from pyloglin.results.base import diagnostics_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = ["estimate", "lower", "upper"]
# Rows and columns often share their names, so in grey the slant tells them apart.
_FONTS = ({"color": "#005a8d"}, {"color": "#a84a00", "fontstyle": "italic"})


@canvas.flagged
def layer_scores(
    fit: AssociationFit,
    ax: "Axes | None" = None,
    *,
    reference: Any = None,
    intervals: str = "comparison",
    level: float = 0.95,
) -> "Axes":
    """Each layer's phi, or beta, with a comparison interval from its quasi standard error.

    With a `reference` layer, phi is a ratio to that layer's and beta a difference from it.
    `intervals="confidence"` gives the ordinary intervals instead, as does a fit whose quasi
    standard errors approximate badly. The axis says which are drawn.
    """
    canvas.expect(fit, AssociationFit, "layer_scores", "a fit of association or unidiff")
    check_choice("intervals", intervals, ("comparison", "confidence"))
    uniform, layers = fit.spec.plan.layer_effect == "uniform", fit.spec.layers
    scores = (fit.beta_table if uniform else fit.phi_table)(reference=reference, level=level)
    table = scores.table
    _warn_if_unordered(fit)
    found, kind = table, confidence(fit, level)
    if intervals == "comparison" and not scores._has_quasi_errors:
        kind += "\n(quasi standard errors would mislead here)"
    elif intervals == "comparison":
        found = limits(
            table["estimate"], diagnostics_of(fit).wald.critical(level) * table["quasi_se"]
        )
        kind = (
            f"{canvas.percent(level)} comparison intervals from quasi standard errors{basis(fit)}"
        )
    series = {
        f"Dimension {number + 1}": found.iloc[at : at + len(layers)].set_axis(layers)
        for number, at in enumerate(range(0, len(found), len(layers)))
    }
    centred = uniform or fit.phi_centred
    name = "Uniform layer effect β" if uniform else "Layer score φ"
    if reference is not None:
        name += f" ({canvas.words(reference)} = {int(not uniform)})"
    else:
        name += " (sum 0)" if centred else " (squares sum to 1)"
    marks = [0] if centred else [] if reference is None else [1]
    side = canvas.words(tuple(name or "" for name in layers.names))
    return draw_intervals(ax, series, (f"{name}\n{kind}", side), marks=marks)


def _warn_if_unordered(fit: AssociationFit) -> None:
    """A reader takes three or more layers along an axis for a trend."""
    table = fit.spec.table
    assert table is not None
    names = [
        name for name, own in table.dims.items() if name in fit.spec.layers.names and len(own) > 2
    ]
    table._warn_if_unstated("any trend seen along this plot's axis", names)


@canvas.flagged
def rc_scores(
    fit: AssociationFit,
    ax: "Axes | None" = None,
    *,
    dimensions: int | Sequence[int] | None = None,
    layer: Any = None,
    weighting: str = "marginal",
    level: float = 0.95,
) -> "Axes":
    """Row and column scores: one dimension with intervals, or a map of two.

    `dimensions` count from 1, and are by default the first two that the model has. `layer`
    chooses among layers that have scores of their own.
    """
    canvas.expect(fit, AssociationFit, "rc_scores", "a fit of rc, or of association with scores")
    table, plan = fit.scores(weighting=weighting, level=level).table, fit.spec.plan
    chosen = np.ravel([1, 2][: plan.ndim] if dimensions is None else dimensions).tolist()
    for number in chosen:
        check_choice("dimensions", number, range(1, plan.ndim + 1))
    if len(chosen) not in (1, 2) or len(set(chosen)) < len(chosen):
        raise ModelError(f"dimensions={dimensions!r} must be one number, or two that differ.")
    sides, layers = plan.sides, fit.spec.layers
    size = len(sides.rows) + len(sides.columns)
    blocks = table[_COLUMNS].to_numpy().reshape(-1, plan.ndim, size, 3)
    if layer is None and len(blocks) > 1:
        raise ModelError(f"Each layer has scores. Give layer=, from {listing(map(repr, layers))}.")
    if layer is not None and len(blocks) == 1:
        raise ModelError("The layers share their scores. Leave layer= out.")
    place = 0 if layer is None else layer_place(reading_of(fit), layer, np.ones(len(layers), bool))
    scores = blocks[place][np.array(chosen) - 1]
    groups = [(sides.row, sides.rows, slice(len(sides.rows)))]
    if plan.equal_scores:
        groups = [(f"{sides.row} and {sides.column}", *groups[0][1:])]
    else:
        groups.append((sides.column, sides.columns, slice(len(sides.rows), None)))
    where = "" if layer is None else f" in {canvas.words(layer)}"
    names = [
        f"Score on dimension {number}{where} ({canvas.weighted(weighting)})" for number in chosen
    ]
    if len(chosen) == 2:
        return _map(ax, {name: (levels, scores[:, at, 0].T) for name, levels, at in groups}, names)
    series = {
        name: pd.DataFrame(scores[0, at], list(map(canvas.words, levels)), _COLUMNS)
        for name, levels, at in groups
    }
    side = groups[0][0] if plan.equal_scores else ""
    name = f"{names[0]}\n{confidence(fit, level)}"
    return draw_intervals(ax, series, (name, side), marks=[0], stacked=True)


def _map(ax: "Axes | None", groups: dict[str, tuple[Any, Any]], names: list[str]) -> "Axes":
    every = [canvas.words(level, 22) for levels, _ in groups.values() for level in levels]
    wide, tall = canvas.extent(every)
    side = max(5.0, (5 * len(every) * (wide + 0.1) * (tall + 0.05)) ** 0.5)
    ax = canvas.axes(ax, side + 1.8, side)
    entries, lost, fonts = [], [], []
    for number, (name, (levels, points)) in enumerate(groups.items()):
        look, known = canvas.style(number), np.isfinite(points).all(axis=1)
        look |= {"linestyle": "none", "markersize": 5.5, "fillstyle": ("full", "none")[number]}
        ax.plot(*points[known].T, gid="scores", **look)
        entries.append((canvas.key(**look), name))
        lost += [f"{name} = {levels[at]}" for at in np.flatnonzero(~known)]
        fonts += [_FONTS[number]] * int(known.sum())
    entries += [(canvas.key(), f"Not estimable: {each}") for each in lost]
    for line in (ax.axhline, ax.axvline):
        line(0, color="#cccccc", linewidth=0.8, zorder=0)
    canvas.name_axes(ax, *(canvas.words(name, 55) for name in names))
    canvas.legend(ax, entries)
    ax.margins(0.15)
    points = np.vstack([points for _, points in groups.values()])
    known = np.isfinite(points).all(axis=1)
    labels = [every[at] for at in np.flatnonzero(known)]
    texts = label_points(ax, points[known], labels, points[known])
    for text, font in zip(texts, fonts, strict=True):
        text.set(**font)
    return ax
