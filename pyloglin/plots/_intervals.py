"""Estimates with intervals, a row each."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyloglin.plots import _canvas as canvas
from pyloglin.results.base import solution_of
from pyloglin.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def confidence(fit: Fit, level: float) -> str:
    """What a fit's intervals are, for the label of an axis."""
    return f"{canvas.percent(level)} confidence intervals{basis(fit)}"


def basis(fit: Fit) -> str:
    if fit.spec.survey is None:
        resampled = solution_of(fit).replicated
        return (
            ""
            if solution_of(fit).likelihood_based
            else " (bootstrap)"
            if resampled
            else " (robust)"
        )
    named = {"model": "ignoring the design", "corrected": "corrected for unequal weights"}
    return f" ({named.get(fit.spec.survey.variance, 'design-based')})"


def limits(estimate: Any, reach: Any) -> pd.DataFrame:
    return pd.DataFrame(
        {"estimate": estimate, "lower": estimate - reach, "upper": estimate + reach}
    )


def draw_intervals(
    ax: "Axes | None",
    series: Mapping[str, pd.DataFrame],
    names: tuple[str, str],
    *,
    marks: Sequence[float] = (),
    stacked: bool = False,
) -> "Axes":
    """Draw frames of estimate, lower and upper, with a line at each of `marks`.

    The frames share their rows, or if `stacked` each has its own, below those of the one before.
    """
    frames = list(series.values())
    rows = [canvas.words(row, 36) for f in frames[: None if stacked else 1] for row in f.index]
    across = 1 if stacked else len(frames)
    wide, tall = canvas.extent(rows)
    keyed = len(series) > 1
    width = 4.6 + wide + keyed * (0.5 + min(2.8, canvas.extent(list(series))[0]))
    ax = canvas.axes(ax, width, 1.2 + len(rows) * max(0.1 + tall, 0.1 + 0.14 * across))
    entries, first = [], 0
    for number, (name, frame) in enumerate(series.items()):
        y = np.arange(len(frame)) + (
            first if stacked else (number - (across - 1) / 2) * 0.8 / across
        )
        first += len(frame)
        _draw_series(ax, frame, y, canvas.style(number))
        entries.append((canvas.key(**canvas.style(number), markersize=5), name))
    for mark in marks:
        ax.axvline(mark, color=canvas.FAINT, linewidth=0.8, linestyle="--", zorder=1)
    for row in range(0, len(rows) if len(rows) > 6 or across > 1 else 0, 2):
        ax.axhspan(row - 0.5, row + 0.5, color="#f2f2f2", linewidth=0, zorder=0)
    canvas.name_ticks(ax.yaxis, range(len(rows)), rows)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    canvas.name_axes(ax, canvas.words(names[0], 58), canvas.words(names[1], max(18, 3 * len(rows))))
    canvas.open_frame(ax)
    if keyed:
        canvas.legend(ax, entries)
    return ax


def _draw_series(ax: "Axes", frame: pd.DataFrame, y: Any, style: dict[str, Any]) -> None:
    estimate, lower, upper = frame[["estimate", "lower", "upper"]].to_numpy(dtype=float).T
    known = np.isfinite(estimate)
    bounded = known & np.isfinite(lower) & np.isfinite(upper)
    ax.hlines(y[bounded], lower[bounded], upper[bounded], style["color"], gid="intervals")
    ax.plot(estimate[known], y[known], linestyle="none", markersize=5, gid="estimates", **style)
    note = {"color": style["color"], "fontstyle": "italic", "xytext": (6, 0)}
    for at in np.flatnonzero(~known):
        canvas.write(ax, "not estimable", (0, y[at]), xycoords=ax.get_yaxis_transform(), **note)
    for at in np.flatnonzero(known & ~bounded):
        canvas.write(ax, "no interval", (estimate[at], y[at]), **note)
