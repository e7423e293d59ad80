"""Heat maps of residuals, patterns and standardized tables, with a panel for each layer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from pyloglin.arrays import Floats, Mask
from pyloglin.errors import ModelError, check_flags
from pyloglin.models.association.fit import AssociationFit, reading_of
from pyloglin.models.standardization.table import StandardizedTable
from pyloglin.plots import _canvas as canvas
from pyloglin.plots._cells import cells_of, order_of
from pyloglin.results.fit import Fit
from pyloglin.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DIVERGING = ("#b34700", "#fdb863", "#f7f7f7", "#92c5de", "#2166ac")
_SEQUENTIAL = ("#f7fbff", "#92c5de", "#2166ac", "#08306b")


@canvas.flagged
def residuals(
    fit: Fit,
    ax: "Axes | None" = None,
    *,
    kind: str | None = None,
    variables: Sequence[str] | None = None,
    numbers: bool | None = None,
) -> "Axes":
    """A heat map of residuals, whose `kind` is as in `mosaic`.

    The first two `variables` are the rows and columns, and the rest make panels. `numbers` says
    whether to print the values, which by default is done where they fit.
    """
    cells = cells_of(fit, "residuals", kind, variables)
    # A scale that reaches 4 keeps the residuals of a good fit pale.
    reach = max(4.0, np.nanmax(np.abs(cells.residuals), initial=0))
    scale = _Scale(cells.caption, -reach, reach, 1)
    return _heat_map(ax, cells.dims, cells.residuals, ~cells.fitted, scale, numbers)


@canvas.flagged
def pattern(
    fit: AssociationFit,
    ax: "Axes | None" = None,
    *,
    weighting: str = "marginal",
    baseline: bool = False,
    numbers: bool | None = None,
) -> "Axes":
    """A heat map of `fit.pattern()`, with a panel for each layer or dimension that has its own."""
    canvas.expect(fit, AssociationFit, "pattern", "a fit of association, unidiff or rc")
    found, sides = (
        fit.pattern(weighting=weighting, baseline=baseline, se=False),
        fit.spec.plan.sides,
    )
    dims: dict[str, Any] = {sides.row: sides.rows, sides.column: sides.columns}
    values = found.to_numpy().reshape(-1, *sides.shape).transpose(1, 2, 0)
    if found.index.nlevels > 2:
        outer = found.index.droplevel([-2, -1])[:: len(sides.rows) * len(sides.columns)]
        dims[canvas.words(tuple(outer.names))] = list(outer)
    left_out = np.isnan(values) & ~np.asarray(reading_of(fit).included.any(axis=0))[..., None]
    reach = np.nanmax(np.abs(values), initial=0) or 1.0
    caption = f"{'Baseline' if baseline else 'Pattern'} ψ\n({canvas.weighted(weighting)})"
    return _heat_map(ax, dims, values, left_out, _Scale(caption, -reach, reach, 2), numbers)


def standardized(
    table: StandardizedTable,
    ax: "Axes | None" = None,
    *,
    observed: Table | None = None,
    variables: Sequence[str] | None = None,
    numbers: bool | None = None,
) -> "Axes":
    """The observed table beside the standardized one, each in percent of its total.

    Give `observed` if the table was changed, as by `shrink`, before it was standardized.
    """
    canvas.expect(table, StandardizedTable, "standardized", "the result of standardize")
    observed = table._spec.table if observed is None else observed
    canvas.expect(observed, Table, "standardized", "a Table as observed=")
    if list(observed.dims.items()) != list(table.dims.items()):
        raise ModelError("observed= must have the standardized table's variables and levels.")
    order = order_of(table.names, variables)
    dims = {table.names[axis]: table.dims[table.names[axis]] for axis in order}
    shares = []
    for each in (observed, table):
        zeros = False if each.structural_zeros is None else each.structural_zeros
        shares.append(np.where(zeros, np.nan, 100 * each.counts / each.total).transpose(order))
    values = np.stack(shares, axis=-1)
    top = np.nanmax(values)
    scale = _Scale("Percent of the table", 0, top, 1 if top > 2 else 2)
    last = "Standardized" if table.converged else "Not converged"
    stages = [(observed._adjusted or "observed").capitalize(), last]
    return _heat_map(ax, dims, values, np.isnan(values), scale, numbers, stages)


@dataclass(frozen=True)
class _Scale:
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
) -> "Axes":
    """Draw arrays of rows, columns and layers. `stages` name a last axis, laid side by side."""
    check_flags(numbers=numbers)
    names, levels = [*dims, ""], [*dims.values(), [""]]
    rows, columns = ([canvas.words(level, 30) for level in each] for each in levels[:2])
    values = values.reshape(len(rows), len(columns), -1)
    left_out = left_out.reshape(values.shape)
    panels, longest = values.shape[2], max(map(len, map(scale.text, (scale.low, scale.high))))
    (row_wide, row_tall), (wide, tall) = canvas.extent(rows), canvas.extent(columns)
    roomy = (
        max(len(rows), len(columns)) <= 16 and values.size <= 1200 if numbers is None else numbers
    )
    cell = [
        max(0.08 * longest + 0.08 if roomy else 0, tall + 0.02),
        max(0.3 * roomy, row_tall + 0.02),
    ]
    cell[0] = max(cell[0], 1.2 / len(columns))
    if (panels <= 2 or stages) and wide < 1 and len(columns) * min(panels, 2) <= 8:
        cell = [max(cell[0], wide + 0.1, 0.6), max(cell[1], 0.45)]
    panel = cell[0] * len(columns), cell[1] * len(rows)
    across = min(panels, max(int(6.5 / panel[0]), round((panels * panel[1] / panel[0]) ** 0.5), 1))
    across = len(stages) or -(-panels // -(-panels // across))
    down, titles = -(-panels // across), _titles(dims, stages, int(panel[0] / 0.075))
    heading = canvas.extent(titles)[1] + 0.15 if any(titles) else 0
    width = across * (panel[0] + 0.15) + row_wide + 1.6
    height = down * (panel[1] + heading) + (wide if wide > cell[0] else tall) + 0.7
    ax = canvas.axes(ax, width, max(height + 0.3 * np.isnan(values).any(), 2.6))

    steps = len(columns) + 0.15 / cell[0], len(rows) + heading / cell[1]
    starts = np.array([(at % across, at // across) for at in range(panels)]) * steps
    shades = _DIVERGING if scale.low < 0 else _SEQUENTIAL
    colours = canvas.mpl("colors").LinearSegmentedColormap.from_list("pyloglin", shades)
    look = {"cmap": colours, "vmin": scale.low, "vmax": scale.high, "edgecolors": "white"}
    for at, (x, y) in enumerate(starts):
        edges = x + np.arange(len(columns) + 1), y + np.arange(len(rows) + 1)
        mesh = ax.pcolormesh(*edges, np.ma.masked_invalid(values[..., at]), linewidth=0.3, **look)
        if titles[at]:
            top = (x + len(columns) / 2, y)
            canvas.write(ax, titles[at], top, xytext=(0, 3), ha="center", va="bottom")
    xs = (starts[:across, :1] + np.arange(len(columns)) + 0.5).ravel()
    ys = (starts[::across, 1:] + np.arange(len(rows)) + 0.5).ravel()
    canvas.name_ticks(ax.xaxis, xs, columns * across, rotation=90 * (wide > cell[0]))
    canvas.name_ticks(ax.yaxis, ys, rows * down)
    ax.set(xlim=(0, xs[-1] + 0.5), ylim=(ys[-1] + 0.5, 0))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.grid(False)
    canvas.name_axes(ax, canvas.words(names[1], 60), canvas.words(names[0], int(9 * height)))
    bar = ax.figure.colorbar(mesh, ax=ax, shrink=min(1, 4 / (down * panel[1])), pad=0.02)
    bar.set_label(canvas.words(scale.caption, 26), fontsize="small")
    bar.ax.tick_params(labelsize="small")
    row, column, layer = np.indices(values.shape)
    centres = np.stack([column, row], axis=-1) + starts[layer] + 0.5
    _mark_gaps(ax, centres, values, left_out)
    if numbers is None:
        unit = canvas.settle(ax)
        inches = np.array(ax.bbox.size) / (72 * unit) / (xs[-1] + 0.5, ys[-1] + 0.5)
        numbers = roomy and inches[0] > 0.068 * longest and inches[1] > 0.13
    _mark_values(ax, centres, values, scale, numbers)
    return ax


def _titles(dims: Mapping[str, Sequence[Any]], stages: Sequence[str], width: int) -> list[str]:
    layers = [
        [canvas.words(f"{name}: {canvas.words(level)}", width) for level in levels]
        for name, levels in list(dims.items())[2:]
    ]
    return ["\n".join(each) for each in product(*layers, *([stages] if stages else []))]


def _mark_gaps(ax: "Axes", centres: Floats, values: Floats, left_out: Mask) -> None:
    """Mark the cells without a value, with a key under the name of the columns."""
    lost, keys = ~np.isfinite(values) & ~left_out, []
    for chosen, marker, name in ((left_out, "x", "× left out"), (lost, "o", "○ not estimable")):
        if chosen.any():
            look: dict[str, Any] = {"markersize": 5, "color": canvas.INK, "fillstyle": "none"}
            ax.plot(*centres[chosen].T, marker, gid=name[2:], **look)
            keys.append(name)
    if keys:
        canvas.literal(ax.set_xlabel(f"{ax.get_xlabel()}\n({', '.join(keys)})"))


def _mark_values(ax: "Axes", centres: Floats, values: Floats, scale: _Scale, numbers: bool) -> None:
    """Print the values, or else a minus on the negative ones, which grey would not tell."""
    known, dark = np.isfinite(values), np.abs(values) > (0.75 if scale.low else 0.58) * scale.high
    for chosen, colour in ((known & dark, "white"), (known & ~dark, "black")):
        if numbers:
            look: dict[str, Any] = {
                "ha": "center",
                "va": "center",
                "fontsize": "small",
                "color": colour,
            }
            for (x, y), value in zip(centres[chosen], values[chosen], strict=True):
                ax.text(x, y, scale.text(value), usetex=False, in_layout=False, gid="value", **look)
        elif (below := chosen & (values < -1e-9)).any():
            ax.plot(*centres[below].T, "_", color=colour, markersize=4, gid="negative")
