"""The layer scores and the row and column scores of association models."""

from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from pyloglin.errors import ModelError, check_choice, listing
from pyloglin.models.association.centring import Weighting
from pyloglin.models.association.fit import AssociationFit
from pyloglin.models.association.layers import layer_place
from pyloglin.plots import _canvas as canvas
from pyloglin.plots._canvas import Axes
from pyloglin.plots._intervals import COLUMNS, confidence, draw_intervals, wald_intervals
from pyloglin.plots._placing import label_points

Intervals = Literal["comparison", "confidence"]
# Rows and columns often share their names, so in grey the slant tells them apart.
_FONTS = ({"color": "#005a8d"}, {"color": "#a84a00", "fontstyle": "italic"})


@canvas.plot_of(AssociationFit, "a fit of association or unidiff")
def layer_scores(
    fit: AssociationFit,
    ax: "Axes | None" = None,
    *,
    reference: Any = None,
    intervals: Intervals = "comparison",
    level: float = 0.95,
) -> Axes:
    """Draw each layer's phi, or its beta, with an interval.

    Parameters
    ----------
    fit : AssociationFit
        A fit with a multiplicative or a uniform layer effect.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure of a size that suits the data.
    reference : label, optional
        A layer. Each phi is then a ratio to that layer's, and each beta a difference from it.
    intervals : {"comparison", "confidence"}, default "comparison"
        Comparison intervals come from quasi standard errors, and serve to compare any two layers.
        Where those approximate badly, confidence intervals are drawn. The axis says which.
    level : float, default 0.95
        The confidence level of the intervals.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> fit = ll.unidiff(ll.datasets.load("yamaguchi"), "father", "son", "country")
    >>> print(ll.plots.layer_scores(fit, reference="US").get_xlabel())
    Layer score φ (US = 1)
    95% comparison intervals from quasi standard errors
    """
    check_choice("intervals", intervals, get_args(Intervals))
    layers = fit.spec.layers
    uniform = fit.spec.plan.layer_effect == "uniform"
    table = (fit.beta_table if uniform else fit.phi_table)(reference=reference, level=level).table
    # A reader takes three or more layers along an axis for a trend.
    assert fit.spec.table is not None
    dims = fit.spec.table.dims
    trending = [name for name in dims if name in layers.names and len(dims[name]) > 2]
    fit.spec.table._warn_if_unstated("any trend seen along this plot's axis", trending)

    kind = confidence(fit, level)
    if intervals == "comparison" and "quasi_se" in table and table["quasi_se"].notna().any():
        table = wald_intervals(fit, table, "quasi_se", level)
        kind = confidence(fit, level, "comparison intervals from quasi standard errors")
    elif intervals == "comparison":
        kind += "\n(quasi standard errors would mislead here)"
    series = {
        f"Dimension {number}": table.iloc[at : at + len(layers)].set_axis(layers)
        for number, at in enumerate(range(0, len(table), len(layers)), 1)
    }
    centred = uniform or fit.phi_centred
    marks = [0] if centred else []
    scaling = "sum 0" if centred else "squares sum to 1"
    if reference is not None:
        marks = marks or [1]
        scaling = f"{canvas.wrap(reference)} = {0 if uniform else 1}"
    x_label = f"{'Uniform layer effect β' if uniform else 'Layer score φ'} ({scaling})\n{kind}"
    y_label = canvas.wrap(tuple(name or "" for name in layers.names))
    return draw_intervals(ax, series, x_label, y_label, marks=marks)


@canvas.plot_of(AssociationFit, "a fit of rc, or of association with scores")
def rc_scores(
    fit: AssociationFit,
    ax: "Axes | None" = None,
    *,
    dimensions: int | Sequence[int] | None = None,
    layer: Any = None,
    weighting: Weighting = "marginal",
    level: float = 0.95,
) -> Axes:
    """Draw row and column scores: one dimension with intervals, or a map of two.

    Parameters
    ----------
    fit : AssociationFit
        A fit of `rc`, or of `association` with the pattern "rc".
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure of a size that suits the data.
    dimensions : int or pair of int, optional
        Counted from 1. By default, the first two that the model has.
    layer : label, optional
        The layer to draw, if each has scores of its own.
    weighting : {"marginal", "uniform", "none"}, default "marginal"
        The weights of rows and columns with which the scores are normalised.
    level : float, default 0.95
        The confidence level of the intervals.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> fit = ll.rc(ll.datasets.load("ocg1962"), "father", "husband")
    >>> print(ll.plots.rc_scores(fit).get_xlabel())
    Score on dimension 1 (marginal weights)
    95% confidence intervals
    """
    table = fit.scores(weighting=weighting, level=level).table
    plan = fit.spec.plan
    sides = plan.sides
    chosen = np.ravel([1, 2][: plan.ndim] if dimensions is None else dimensions).tolist()
    for number in chosen:
        check_choice("dimensions", number, range(1, plan.ndim + 1))
    if len(chosen) not in (1, 2) or len(set(chosen)) < len(chosen):
        raise ModelError(f"dimensions={dimensions!r} must be one number, or two that differ.")
    # The axes are layers, dimensions, the rows and then the columns, and `COLUMNS`.
    scores = table[COLUMNS].to_numpy().reshape(-1, plan.ndim, sum(sides.shape), len(COLUMNS))
    layers = fit.spec.layers
    if layer is None and len(scores) > 1:
        raise ModelError(f"Each layer has scores. Give layer=, from {listing(map(repr, layers))}.")
    if layer is not None and len(scores) == 1:
        raise ModelError("The layers share their scores. Leave layer= out.")
    place = 0 if layer is None else layer_place(fit.spec.layers, layer, np.ones(len(layers), bool))
    of_rows, of_columns = np.split(scores[place][np.array(chosen) - 1], [len(sides.rows)], axis=1)
    both = f"{sides.row} and {sides.column}" if plan.equal_scores else ""
    variables = {sides.row: (sides.rows, of_rows), sides.column: (sides.columns, of_columns)}
    if plan.equal_scores:
        variables = {both: variables[sides.row]}

    where = "" if layer is None else f" in {canvas.wrap(layer)}"
    names = [f"Score on dimension {k}{where} ({canvas.weighting_label(weighting)})" for k in chosen]
    if len(chosen) == 2:
        return _map(ax, variables, names)
    series = {
        name: pd.DataFrame(values[0], list(map(canvas.wrap, levels)), COLUMNS)
        for name, (levels, values) in variables.items()
    }
    x_label = f"{names[0]}\n{confidence(fit, level)}"
    return draw_intervals(ax, series, x_label, both, marks=[0], stacked=True)


def _map(ax: "Axes | None", variables: dict[str, tuple[Any, Any]], names: list[str]) -> Axes:
    """Draw each variable's levels at their scores on two dimensions, which have these `names`."""
    labels = [canvas.wrap(level, 22) for levels, _ in variables.values() for level in levels]
    wide, tall = canvas.extent(labels)
    side = max(5.0, (5 * len(labels) * (wide + 0.1) * (tall + 0.05)) ** 0.5)
    ax = canvas.axes(ax, side + 1.8, side)
    points = np.vstack([scores[..., 0].T for _, scores in variables.values()])
    known = np.isfinite(points).all(axis=1)
    side_of = np.repeat(range(len(variables)), [len(levels) for levels, _ in variables.values()])
    entries = []
    for number, name in enumerate(variables):
        style = canvas.style(number, markersize=5.5, fillstyle=("full", "none")[number])
        ax.plot(*points[known & (side_of == number)].T, linestyle="none", gid="scores", **style)
        entries.append((canvas.symbol(**style), name))
    titles = [f"{name} = {level}" for name, (levels, _) in variables.items() for level in levels]
    entries += [(canvas.symbol(), f"Not estimable: {titles[at]}") for at in np.flatnonzero(~known)]
    for line in (ax.axhline, ax.axvline):
        line(0, color="#cccccc", linewidth=0.8, zorder=0)
    canvas.name_axes(ax, canvas.wrap(names[0], 55), canvas.wrap(names[1], 55), boxed=True)
    canvas.legend(ax, entries)
    ax.margins(0.15)
    labels = [labels[at] for at in np.flatnonzero(known)]
    texts = label_points(ax, points[known], labels, points[known])
    for text, number in zip(texts, side_of[known], strict=True):
        text.set(**_FONTS[number])
    return ax
