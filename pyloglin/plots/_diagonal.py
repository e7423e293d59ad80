"""The weights, class profiles and cell means of diagonal reference models."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyloglin.advice import advice
from pyloglin.errors import DataWarning, ModelError, check_choice, warn
from pyloglin.labels.order import unstated_order
from pyloglin.models.diagonal.fit import DiagonalFit
from pyloglin.plots import _canvas as canvas
from pyloglin.plots._intervals import confidence, draw_intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WANTED = "a fit of diagonal_reference"


@canvas.flagged
def diagonal_weights(
    fit: DiagonalFit,
    ax: "Axes | None" = None,
    *,
    new: pd.DataFrame | None = None,
    level: float = 0.95,
) -> "Axes":
    """The weights of origin and destination, with intervals.

    Weights that depend on covariates are drawn for the rows of `new`, named by its index.
    """
    canvas.expect(fit, DiagonalFit, "diagonal_weights", _WANTED)
    if fit.spec.layout.moderators is not None and new is None:
        raise ModelError(
            "Every row has its own weight. "
            + advice(
                "Give new=, a frame of the rows to draw.", "Use --plot-kind diagonal-profiles."
            )
        )
    sides = zip(("origin", "destination"), fit.spec.recipe.sides, strict=True)
    series = {
        f"{side.capitalize()} ({name})": fit.weights(new, side=side, level=level)
        for side, name in sides
    }
    by = fit.spec.layout.weights_by
    stacked = new is None and by is None
    if stacked:
        series = {"": pd.concat(series.values()).set_axis(list(series))}
    names = f"Weight\n{confidence(fit, level)}", f"Class of {by}" if by else ""
    return draw_intervals(ax, series, names, marks=[0, 0.5, 1])


@canvas.flagged
def diagonal_profiles(
    fit: DiagonalFit,
    ax: "Axes | None" = None,
    *,
    term: str | None = None,
    at: Mapping[str, Any] | None = None,
    level: float = 0.95,
) -> "Axes":
    """The mean of each class's stayers, with covariates `at` values or at their means.

    With a `term` of `fit.class_profiles()`, that coefficient of each class is drawn instead.
    """
    canvas.expect(fit, DiagonalFit, "diagonal_profiles", _WANTED)
    if term is None:
        table = fit.cell_means(at, level=level).iloc[:: len(fit.classes) + 1].droplevel(1)
        name = f"Fitted mean of stayers{_held(fit, at)}"
    else:
        if at is not None:
            raise ModelError("A coefficient does not depend on at=. Give one of term= and at=.")
        profiles = fit.class_profiles(level=level)
        check_choice("term", term, profiles.index.unique("term"))
        table, name = pd.DataFrame(profiles.xs(term, level="term")), f"Coefficient of {term}"
    names = f"{name}\n{confidence(fit, level)}", "Class"
    return draw_intervals(ax, {"": table}, names, marks=[] if term is None else [0])


@canvas.flagged
def diagonal_means(
    fit: DiagonalFit,
    ax: "Axes | None" = None,
    *,
    at: Mapping[str, Any] | None = None,
    level: float = 0.95,
) -> "Axes":
    """The fitted mean of each cell: a line for each origin, with its stayers filled in."""
    canvas.expect(fit, DiagonalFit, "diagonal_means", _WANTED)
    size, (origin, destination) = len(fit.classes), fit.spec.recipe.sides
    if size > 2 and not fit.spec.recipe.declared:
        instead = "fit with classes=[...]"
        warn(unstated_order("this plot's lines", {destination: fit.classes}, instead), DataWarning)
    table = fit.cell_means(at, level=level)[["estimate", "lower", "upper"]]
    means, lower, upper = table.to_numpy().T.reshape(3, size, size)
    labels = [canvas.words(each, 30) for each in fit.classes]
    wide, tall = canvas.extent(labels)
    width = max(4.5, size * (tall + 0.1))
    short = [canvas.words(each, max(map(len, ["." * 11, *each.split()]))) for each in labels]
    turned = canvas.extent(short)[0] > width / size
    ax = canvas.axes(ax, width + wide + 1.8, max(4 + wide * turned, (size + 3) * (tall + 0.05)))
    entries = []
    for row, label in enumerate(labels):
        look, x = canvas.style(row), np.arange(size) + (row - (size - 1) / 2) * 0.25 / size
        ax.vlines(x, lower[row], upper[row], look["color"], linewidth=1, gid="intervals")
        line = ax.plot(x, means[row], linewidth=1, markerfacecolor="white", gid="means", **look)
        ax.plot(x[row], means[row, row], markersize=8, zorder=3, gid="stayers", **look)
        if lost := [str(fit.classes[to]) for to in np.flatnonzero(np.isnan(means[row]))]:
            label += f" (not estimable{'' if len(lost) == size else ' for ' + ', '.join(lost)})"
        entries.append((line[0], label))
    entries.append((canvas.key(marker="o", color=canvas.FAINT, markersize=8), "filled: stayers"))
    canvas.name_ticks(ax.xaxis, range(size), labels if turned else short, rotation=90 * turned)
    name = f"Fitted mean{_held(fit, at)}\n{confidence(fit, level)}"
    canvas.name_axes(ax, f"Destination ({destination})", canvas.words(name, 44))
    canvas.legend(ax, entries, f"Origin ({origin})")
    canvas.open_frame(ax)
    return ax


def _held(fit: DiagonalFit, at: Mapping[str, Any] | None) -> str:
    if at:
        return " at " + ", ".join(f"{name} = {value}" for name, value in at.items())
    return ", covariates at their means" if fit.spec.layout.covariates else ""
