"""The weights, class profiles and cell means of diagonal reference models."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.advice import advice
from pyloglin.errors import DataWarning, ModelError, check_choice, warn
from pyloglin.labels.order import unstated_order
from pyloglin.models.diagonal.fit import DiagonalFit
from pyloglin.plots import _canvas as canvas
from pyloglin.plots._canvas import Axes
from pyloglin.plots._intervals import COLUMNS, confidence, draw_intervals

_diagonal_plot = canvas.plot_of(DiagonalFit, "a fit of diagonal_reference")


@_diagonal_plot
def diagonal_weights(
    fit: DiagonalFit,
    ax: "Axes | None" = None,
    *,
    new: pd.DataFrame | None = None,
    level: float = 0.95,
) -> Axes:
    """Draw the weights of origin and destination, with intervals.

    Parameters
    ----------
    fit : DiagonalFit
        A fit of `diagonal_reference`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure of a size that suits the data.
    new : DataFrame, optional
        The rows to draw, named by their index. It is needed if the weights depend on covariates.
    level : float, default 0.95
        The confidence level of the intervals.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> people = pd.DataFrame(rng.integers(1, 4, (300, 2)), columns=["father", "son"])
    >>> people["y"] = 0.3 * people["father"] + 0.7 * people["son"] + rng.normal(size=300)
    >>> fit = ll.diagonal_reference(people, "y", "father", "son")
    >>> ax = ll.plots.diagonal_weights(fit)
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['Origin (father)', 'Destination (son)']
    """
    if fit.spec.layout.moderators is not None and new is None:
        remedy = advice(
            "Give new=, a frame of the rows to draw.", "Use --plot-kind diagonal-profiles."
        )
        raise ModelError(f"Every row has its own weight. {remedy}")
    origin, destination = fit.spec.recipe.sides
    series = {
        f"Origin ({origin})": fit.weights(new, side="origin", level=level),
        f"Destination ({destination})": fit.weights(new, side="destination", level=level),
    }
    by = fit.spec.layout.weights_by
    if new is None and by is None:  # there is one weight a side, so the sides are the rows
        series = {"": pd.concat(series.values()).set_axis(list(series))}
    x_label = f"Weight\n{confidence(fit, level)}"
    return draw_intervals(ax, series, x_label, f"Class of {by}" if by else "", marks=[0, 0.5, 1])


@_diagonal_plot
def diagonal_profiles(
    fit: DiagonalFit,
    ax: "Axes | None" = None,
    *,
    term: str | None = None,
    at: Mapping[str, Any] | None = None,
    level: float = 0.95,
) -> Axes:
    """Draw the fitted mean of each class's stayers, or a coefficient of each class.

    Parameters
    ----------
    fit : DiagonalFit
        A fit of `diagonal_reference`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure of a size that suits the data.
    term : str, optional
        A term of ``fit.class_profiles()``, whose coefficients are drawn in place of the means.
    at : dict, optional
        Values of covariates, by name. The others are at their means.
    level : float, default 0.95
        The confidence level of the intervals.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> people = pd.DataFrame(rng.integers(1, 4, (300, 2)), columns=["father", "son"])
    >>> people["y"] = 0.3 * people["father"] + 0.7 * people["son"] + rng.normal(size=300)
    >>> fit = ll.diagonal_reference(people, "y", "father", "son")
    >>> ax = ll.plots.diagonal_profiles(fit)
    >>> print(ax.get_xlabel())
    Fitted mean of stayers
    95% confidence intervals
    """
    if term is None:
        table = fit.cell_means(at, level=level).iloc[:: len(fit.classes) + 1].droplevel(1)
        name = f"Fitted mean of stayers{_covariate_values(fit, at)}"
    elif at is not None:
        raise ModelError("A coefficient does not depend on at=. Give one of term= and at=.")
    else:
        profiles = fit.class_profiles(level=level)
        check_choice("term", term, profiles.index.unique("term"))
        table = pd.DataFrame(profiles.xs(term, level="term"))
        name = f"Coefficient of {term}"
    x_label = f"{name}\n{confidence(fit, level)}"
    return draw_intervals(ax, {"": table}, x_label, "Class", marks=[] if term is None else [0])


@_diagonal_plot
def diagonal_means(
    fit: DiagonalFit,
    ax: "Axes | None" = None,
    *,
    at: Mapping[str, Any] | None = None,
    level: float = 0.95,
) -> Axes:
    """Draw the fitted mean of each cell: a line for each origin, with its stayers filled in.

    Parameters
    ----------
    fit : DiagonalFit
        A fit of `diagonal_reference`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure of a size that suits the data.
    at : dict, optional
        Values of covariates, by name. The others are at their means.
    level : float, default 0.95
        The confidence level of the intervals.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> people = pd.DataFrame(rng.integers(1, 4, (300, 2)), columns=["father", "son"])
    >>> people["y"] = 0.3 * people["father"] + 0.7 * people["son"] + rng.normal(size=300)
    >>> fit = ll.diagonal_reference(people, "y", "father", "son")
    >>> ll.plots.diagonal_means(fit).figure.savefig("means.png")
    """
    size = len(fit.classes)
    origin, destination = fit.spec.recipe.sides
    if size > 2 and not fit.spec.recipe.declared:
        remedy = "fit with classes=[...]"
        warn(unstated_order("this plot's lines", {destination: fit.classes}, remedy), DataWarning)
    table = fit.cell_means(at, level=level)[COLUMNS]
    means, lower, upper = table.to_numpy().T.reshape(3, size, size)

    labels = [canvas.wrap(name, 30) for name in fit.classes]
    wide, tall = canvas.extent(labels)
    width = max(4.5, size * (tall + 0.1))
    narrow = [canvas.wrap(label, max([11, *map(len, label.split())])) for label in labels]
    turned = canvas.extent(narrow)[0] > width / size
    ax = canvas.axes(ax, width + wide + 1.8, max(4 + wide * turned, (size + 3) * (tall + 0.05)))
    entries = []
    for row, label in enumerate(labels):
        style = canvas.style(row)
        x = np.arange(size) + (row - (size - 1) / 2) * 0.25 / size
        ax.vlines(x, lower[row], upper[row], style["color"], linewidth=1, gid="intervals")
        (line,) = ax.plot(x, means[row], linewidth=1, markerfacecolor="white", gid="means", **style)
        ax.plot(x[row], means[row, row], markersize=8, zorder=3, gid="stayers", **style)
        if lost := [str(fit.classes[to]) for to in np.flatnonzero(np.isnan(means[row]))]:
            label += f" (not estimable{'' if len(lost) == size else ' for ' + ', '.join(lost)})"
        entries.append((line, label))
    stayers = canvas.symbol(marker="o", color=canvas.LIGHT_GREY, markersize=8)
    canvas.name_ticks(ax.xaxis, range(size), labels if turned else narrow, rotation=90 * turned)
    y_label = f"Fitted mean{_covariate_values(fit, at)}\n{confidence(fit, level)}"
    canvas.name_axes(ax, f"Destination ({destination})", canvas.wrap(y_label, 44))
    canvas.legend(ax, [*entries, (stayers, "filled: stayers")], f"Origin ({origin})")
    return ax


def _covariate_values(fit: DiagonalFit, at: Mapping[str, Any] | None) -> str:
    if at:
        return " at " + ", ".join(f"{name} = {value}" for name, value in at.items())
    return ", covariates at their means" if fit.spec.layout.covariates else ""
