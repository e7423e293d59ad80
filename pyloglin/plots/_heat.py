"""Heat maps of residuals, patterns and standardized tables, with a panel for each layer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import ceil
from typing import Any

import numpy as np

from pyloglin.arrays import Floats, Mask
from pyloglin.errors import ModelError, check_flags
from pyloglin.models.association.centring import Weighting
from pyloglin.models.association.fit import AssociationFit
from pyloglin.models.standardization.table import StandardizedTable
from pyloglin.plots import _canvas as canvas
from pyloglin.plots._canvas import Axes
from pyloglin.plots._cells import ANY_FIT, cells_of, reordered
from pyloglin.results.fit import Fit
from pyloglin.results.residuals import ResidualKind
from pyloglin.tables.table import Table

_DIVERGING = ("#b34700", "#fdb863", "#f7f7f7", "#92c5de", "#2166ac")
_SEQUENTIAL = ("#f7fbff", "#92c5de", "#2166ac", "#08306b")
_VALUE: canvas.Style = {"ha": "center", "va": "center", "fontsize": "small", "usetex": False}
_GAP: canvas.Style = {"markersize": 5, "color": canvas.DARK_GREY, "fillstyle": "none"}
# A value this near 0 is rounding error, and gets no minus sign.
_ROUNDING = 1e-9


@canvas.plot_of(Fit, ANY_FIT)
def residuals(
    fit: Fit,
    ax: "Axes | None" = None,
    *,
    kind: ResidualKind | None = None,
    variables: Sequence[str] | None = None,
    numbers: bool | None = None,
) -> Axes:
    """Draw a heat map of a fit's residuals.

    Parameters
    ----------
    fit : Fit
        Any model of a table's counts.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure of a size that suits the data.
    kind : {"pearson", "deviance", "adjusted", "raw"}, optional
        As in `Fit.residuals`. By default "pearson", and for a survey the design-based "adjusted".
    variables : list of str, optional
        The first two are the rows and columns. The table's other variables make panels.
    numbers : bool, optional
        Whether to print the values. By default that is done where they fit.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> fit = ll.unidiff(ll.datasets.load("yamaguchi"), "father", "son", "country")
    >>> ll.plots.residuals(fit, kind="adjusted").figure.savefig("residuals.png")
    """
    cells = cells_of(fit, "residuals", kind, variables)
    # A scale that reaches 4 keeps the residuals of a good fit pale.
    largest = np.nanmax(np.abs(cells.residuals), initial=4.0)
    scale = _Scale(cells.caption, -largest, largest, 1)
    return _heat_map(ax, cells.dims, cells.residuals, ~cells.included, scale, numbers)


@canvas.plot_of(AssociationFit, "a fit of association, unidiff or rc")
def pattern(
    fit: AssociationFit,
    ax: "Axes | None" = None,
    *,
    weighting: Weighting = "marginal",
    baseline: bool = False,
    numbers: bool | None = None,
) -> Axes:
    """Draw a heat map of ``fit.pattern()``, with a panel for each layer or dimension that has one.

    Parameters
    ----------
    fit : AssociationFit
        A fit of `association`, `unidiff` or `rc`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure of a size that suits the data.
    weighting : {"marginal", "uniform", "none"}, default "marginal"
        The weights of rows and columns with which the pattern is centred.
    baseline : bool, default False
        Whether to draw the baseline pattern, which has no layer effect, instead.
    numbers : bool, optional
        Whether to print the values. By default that is done where they fit.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> fit = ll.unidiff(ll.datasets.load("yamaguchi"), "father", "son", "country")
    >>> ax = ll.plots.pattern(fit)
    >>> ax.get_ylabel(), ax.get_xlabel()
    ('father', 'son')
    """
    psi = fit.pattern(weighting=weighting, baseline=baseline, se=False)
    sides = fit.spec.plan.sides
    dims: dict[str, Any] = {sides.row: sides.rows, sides.column: sides.columns}
    values = psi.to_numpy().reshape(-1, *sides.shape).transpose(1, 2, 0)
    if psi.index.nlevels > 2:
        panels = psi.index.droplevel([-2, -1])[:: len(sides.rows) * len(sides.columns)]
        dims[canvas.wrap(tuple(panels.names))] = list(panels)
    in_some_layer = np.asarray(fit.spec.included[fit.spec.layered.cells].any(axis=0))
    left_out = np.isnan(values) & ~in_some_layer[..., None]
    largest = np.nanmax(np.abs(values), initial=0) or 1.0
    caption = f"{'Baseline' if baseline else 'Pattern'} ψ\n({canvas.weighting_label(weighting)})"
    return _heat_map(ax, dims, values, left_out, _Scale(caption, -largest, largest, 2), numbers)


@canvas.plot_of(StandardizedTable, "the result of standardize")
def standardized(
    table: StandardizedTable,
    ax: "Axes | None" = None,
    *,
    observed: Table | None = None,
    variables: Sequence[str] | None = None,
    numbers: bool | None = None,
) -> Axes:
    """Draw the observed table beside the standardized one, each in percent of its total.

    Parameters
    ----------
    table : StandardizedTable
        The result of `standardize`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure of a size that suits the data.
    observed : Table, optional
        The original table, if it was changed, as by `shrink`, before it was standardized.
    variables : list of str, optional
        The first two are the rows and columns. The table's other variables make panels.
    numbers : bool, optional
        Whether to print the values. By default that is done where they fit.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> table = ll.datasets.load("abortion_children").margin("abortion", "schooling")
    >>> ll.plots.standardized(ll.standardize(table)).figure.savefig("standardized.png")
    """
    observed = table._spec.table if observed is None else observed
    canvas.expect(observed, Table, "standardized", "a Table as observed=")
    if list(observed.dims.items()) != list(table.dims.items()):
        raise ModelError("observed= must have the standardized table's variables and levels.")
    dims, *percents = reordered(table, variables, _percents(observed), _percents(table))
    values = np.stack(percents, axis=-1)
    largest = np.nanmax(values)
    scale = _Scale("Percent of the table", 0, largest, 1 if largest > 2 else 2)
    before = (observed._adjusted or "observed").capitalize()
    after = "Standardized" if table.converged else "Not converged"
    return _heat_map(ax, dims, values, np.isnan(values), scale, numbers, [before, after])


def _percents(table: Table) -> Floats:
    zeros = False if table.structural_zeros is None else table.structural_zeros
    return np.where(zeros, np.nan, 100 * table.counts / table.total)


@dataclass(frozen=True)
class _Scale:
    """The range of the colours, and the decimals of the printed values."""

    caption: str
    low: float
    high: float
    decimals: int

    def text(self, value: float) -> str:
        return f"{round(value, self.decimals) + 0.0:.{self.decimals}f}".replace("-", "−")


def _heat_map(
    ax: "Axes | None",
    dims: Mapping[str, Sequence[Any]],
    values: Floats,
    left_out: Mask,
    scale: _Scale,
    numbers: bool | None,
    stages: Sequence[str] = (),
) -> Axes:
    """Draw arrays of rows, columns and layers. `stages` name a last axis, laid side by side."""
    check_flags(numbers=numbers)
    # A table of one variable has one nameless column.
    (row_name, rows), (column_name, columns) = [*dims.items(), ("", [""])][:2]
    rows, columns = ([canvas.wrap(level, 30) for level in levels] for levels in (rows, columns))
    values = values.reshape(len(rows), len(columns), -1)
    panels = values.shape[2]
    is_small = max(len(rows), len(columns)) <= 16 and values.size <= 1200
    printed = is_small if numbers is None else numbers
    digits = max(len(scale.text(scale.low)), len(scale.text(scale.high)))

    # Sizes are in inches. A cell has room for its labels, and for its value if that is printed.
    row_wide, row_tall = canvas.extent(rows)
    column_wide, column_tall = canvas.extent(columns)
    cell_width = max(printed * 0.08 * (digits + 1), column_tall + 0.02, 1.2 / len(columns))
    cell_height = max(printed * 0.3, row_tall + 0.02)
    if (panels <= 2 or stages) and column_wide < 1 and len(columns) * min(panels, 2) <= 8:
        cell_width = max(cell_width, column_wide + 0.1, 0.6)  # so that no label is turned
        cell_height = max(cell_height, 0.45)
    turned = column_wide > cell_width
    panel_width = cell_width * len(columns)
    panel_height = cell_height * len(rows)

    # The panels fill a page's width, or a square if there are many, in rows of like length.
    most_across = max(
        int(6.5 / panel_width), round((panels * panel_height / panel_width) ** 0.5), 1
    )
    across = len(stages) or ceil(panels / ceil(panels / most_across))
    down = ceil(panels / across)
    titles = _titles(dims, stages, int(panel_width / canvas.LETTER_WIDTH))
    title_height = canvas.extent(titles)[1] + 0.15 if any(titles) else 0
    width = across * (panel_width + 0.15) + row_wide + 1.6
    height = down * (panel_height + title_height) + (column_wide if turned else column_tall) + 0.7
    ax = canvas.axes(ax, width, max(height + 0.3 * np.isnan(values).any(), 2.6))

    # From here on, a cell is the unit of length.
    steps = len(columns) + 0.15 / cell_width, len(rows) + title_height / cell_height
    corners = np.array([(at % across, at // across) for at in range(panels)]) * steps
    mesh = _draw_panels(ax, corners, values, titles, scale)
    xs = (corners[:across, :1] + np.arange(len(columns)) + 0.5).ravel()
    ys = (corners[::across, 1:] + np.arange(len(rows)) + 0.5).ravel()
    canvas.name_ticks(ax.xaxis, xs, columns * across, rotation=90 * turned)
    canvas.name_ticks(ax.yaxis, ys, rows * down)
    ax.set(xlim=(0, xs[-1] + 0.5), ylim=(ys[-1] + 0.5, 0))
    canvas.name_axes(ax, canvas.wrap(column_name, 60), canvas.wrap(row_name, int(9 * height)))
    bar = ax.figure.colorbar(mesh, ax=ax, shrink=min(1, 4 / (down * panel_height)), pad=0.02)
    bar.set_label(canvas.wrap(scale.caption, 26), fontsize="small")
    bar.ax.tick_params(labelsize="small")

    row, column, layer = np.indices(values.shape)
    centres = np.stack([column, row], axis=-1) + corners[layer] + 0.5
    _mark_gaps(ax, centres, values, left_out.reshape(values.shape))
    if numbers is None:  # the user's axes may have less room than was planned for
        pixels_per_inch = 72 * canvas.lay_out(ax)
        cell = np.array(ax.bbox.size) / pixels_per_inch / (xs[-1] + 0.5, ys[-1] + 0.5)
        printed = printed and cell[0] > 0.068 * digits and cell[1] > 0.13
    _mark_values(ax, centres, values, scale, printed)
    return ax


def _titles(dims: Mapping[str, Sequence[Any]], stages: Sequence[str], width: int) -> list[str]:
    layers = [
        [canvas.wrap(f"{name}: {canvas.wrap(level)}", width) for level in levels]
        for name, levels in list(dims.items())[2:]
    ]
    return ["\n".join(lines) for lines in product(*layers, *([stages] if stages else []))]


def _draw_panels(
    ax: Axes, corners: Floats, values: Floats, titles: list[str], scale: _Scale
) -> Any:
    """Colour the cells, with nothing around them. Returns a mesh, for the colour bar."""
    rows, columns, _ = values.shape
    shades = _DIVERGING if scale.low < 0 else _SEQUENTIAL
    colours = canvas.mpl("colors").LinearSegmentedColormap.from_list("pyloglin", shades)
    style = {"cmap": colours, "vmin": scale.low, "vmax": scale.high, "edgecolors": "white"}
    for at, (x, y) in enumerate(corners):
        edges = x + np.arange(columns + 1), y + np.arange(rows + 1)
        mesh = ax.pcolormesh(*edges, np.ma.masked_invalid(values[..., at]), linewidth=0.3, **style)
        if title := titles[at]:
            canvas.write(ax, title, (x + columns / 2, y), xytext=(0, 3), ha="center", va="bottom")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.grid(False)
    return mesh


def _mark_gaps(ax: Axes, centres: Floats, values: Floats, left_out: Mask) -> None:
    """Mark the cells without a value, with a key under the name of the columns."""
    unknown = ~np.isfinite(values) & ~left_out
    keys = []
    for cells, marker, sign, name in [
        (left_out, "x", "×", "left out"),
        (unknown, "o", "○", "not estimable"),
    ]:
        if cells.any():
            ax.plot(*centres[cells].T, marker, gid=name, **_GAP)
            keys.append(f"{sign} {name}")
    if keys:
        canvas.literal(ax.set_xlabel(f"{ax.get_xlabel()}\n({', '.join(keys)})"))


def _mark_values(ax: Axes, centres: Floats, values: Floats, scale: _Scale, printed: bool) -> None:
    """Print the values, or else a minus on the negative ones, which grey would not tell."""
    known = np.isfinite(values)
    dark = np.abs(values) > (0.75 if scale.low else 0.58) * scale.high
    for cells, colour in ((known & dark, "white"), (known & ~dark, "black")):
        if printed:
            for (x, y), value in zip(centres[cells], values[cells], strict=True):
                text = scale.text(value)
                ax.text(x, y, text, color=colour, in_layout=False, gid="value", **_VALUE)
        elif (negative := cells & (values < -_ROUNDING)).any():
            ax.plot(*centres[negative].T, "_", color=colour, markersize=4, gid="negative")
