"""Estimates with intervals, a row each."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats
from pyloglin.plots import _canvas as canvas
from pyloglin.plots._canvas import Axes
from pyloglin.results.base import diagnostics_of, solution_of
from pyloglin.results.fit import Fit

COLUMNS = ["estimate", "lower", "upper"]
_SURVEY_ERRORS = {"model": "ignoring the design", "corrected": "corrected for unequal weights"}


def confidence(fit: Fit, level: float, kind: str = "confidence intervals") -> str:
    """What a fit's intervals are, for the label of an axis."""
    return f"{100 * level:g}% {kind}{source_of_errors(fit)}"


def source_of_errors(fit: Fit) -> str:
    """A remark in parentheses, unless the errors are the usual ones."""
    if fit.spec.survey is not None:
        return f" ({_SURVEY_ERRORS.get(fit.spec.survey.variance, 'design-based')})"
    if solution_of(fit).bootstrap:
        return " (bootstrap)"
    return " (robust)" if solution_of(fit).clusters else ""


def wald_intervals(fit: Fit, table: pd.DataFrame, error: str, level: float) -> pd.DataFrame:
    """The table of estimates, with limits from its column `error` and the fit's critical value."""
    half_width = diagnostics_of(fit).wald.critical(level) * table[error]
    return table.assign(lower=table["estimate"] - half_width, upper=table["estimate"] + half_width)


def draw_intervals(
    ax: "Axes | None",
    series: Mapping[str, pd.DataFrame],
    x_label: str,
    y_label: str,
    *,
    marks: Sequence[float] = (),
    stacked: bool = False,
) -> Axes:
    """Draw frames of estimate, lower and upper, with a line at each of `marks`.

    The frames share their rows, or if `stacked` each has its own, below those of the one before.
    """
    frames = list(series.values())
    labelled = frames if stacked else frames[:1]
    rows = [canvas.wrap(row, 36) for frame in labelled for row in frame.index]
    per_row = 1 if stacked else len(frames)
    wide, tall = canvas.extent(rows)
    legend_width = 0.5 + min(2.8, canvas.extent(list(series))[0]) if len(series) > 1 else 0
    row_height = 0.1 + max(tall, 0.14 * per_row)
    ax = canvas.axes(ax, 4.6 + wide + legend_width, 1.2 + len(rows) * row_height)
    entries = []
    for number, (name, frame) in enumerate(series.items()):
        nudge = (number - (per_row - 1) / 2) * 0.8 / per_row
        first = sum(map(len, frames[:number])) if stacked else nudge
        style = canvas.style(number, markersize=5)
        _draw_series(ax, frame, first + np.arange(len(frame), dtype=float), style)
        entries.append((canvas.symbol(**style), name))
    for mark in marks:
        ax.axvline(mark, color=canvas.LIGHT_GREY, linewidth=0.8, linestyle="--", zorder=1)
    if len(rows) > 6 or per_row > 1:  # stripes lead the eye from a label to its points
        for row in range(0, len(rows), 2):
            ax.axhspan(row - 0.5, row + 0.5, color="#f2f2f2", linewidth=0, zorder=0)
    canvas.name_ticks(ax.yaxis, range(len(rows)), rows)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    canvas.name_axes(ax, canvas.wrap(x_label, 58), canvas.wrap(y_label, max(18, 3 * len(rows))))
    if len(series) > 1:
        canvas.legend(ax, entries)
    return ax


def _draw_series(ax: Axes, frame: pd.DataFrame, y: Floats, style: canvas.Style) -> None:
    estimate, lower, upper = frame[COLUMNS].to_numpy(dtype=float).T
    known = np.isfinite(estimate)
    bounded = known & np.isfinite(lower) & np.isfinite(upper)
    ax.hlines(y[bounded], lower[bounded], upper[bounded], style["color"], gid="intervals")
    ax.plot(estimate[known], y[known], linestyle="none", gid="estimates", **style)
    note = {"color": style["color"], "fontstyle": "italic", "xytext": (6, 0)}
    for at in np.flatnonzero(~known):
        canvas.write(ax, "not estimable", (0, y[at]), xycoords=ax.get_yaxis_transform(), **note)
    for at in np.flatnonzero(known & ~bounded):
        canvas.write(ax, "no interval", (estimate[at], y[at]), **note)
