"""The mosaic (Hartigan and Kleiner 1981), shaded by residuals as by Friendly (1994)."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np

from pyloglin.arrays import Floats
from pyloglin.errors import ModelError
from pyloglin.plots import _canvas as canvas
from pyloglin.plots._canvas import Axes
from pyloglin.plots._cells import ANY_FIT, Cells, cells_of
from pyloglin.plots._placing import leader, size_of, spread
from pyloglin.results.fit import Fit
from pyloglin.results.residuals import ResidualKind

# The sides that variables are named on, in turn: left, top, right and bottom. Each has the axis
# that it runs along (0 is x), and its place on the other.
_SIDES = ((1, 0), (0, 1), (1, 1), (0, 0))
_TILE: canvas.Style = {"edgecolor": canvas.DARK_GREY, "linewidth": 0.5}
_RING: canvas.Style = {"marker": "o", "ms": 4.5, "mew": 0.7, "color": canvas.DARK_GREY}
_CROSS: canvas.Style = {"marker": "x", "markersize": 5, "color": "black"}
_UNCLIPPED: canvas.Style = {"linestyle": "none", "clip_on": False, "in_layout": False}


@canvas.plot_of(Fit, ANY_FIT)
def mosaic(
    fit: Fit,
    ax: "Axes | None" = None,
    *,
    kind: ResidualKind | None = None,
    variables: Sequence[str] | None = None,
    cutoffs: tuple[float, float] = (2, 4),
) -> Axes:
    """Draw a tile for each cell, with an area in proportion to its count, shaded by its residual.

    Parameters
    ----------
    fit : Fit
        Any model of a table's counts.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure of a size that suits the data.
    kind : {"pearson", "deviance", "adjusted", "raw"}, optional
        As in `Fit.residuals`. By default "pearson", and for a survey the design-based "adjusted".
    variables : list of str, optional
        The variables to split by first, down and across in turn. The rest follow.
    cutoffs : tuple of two floats, default (2, 4)
        The sizes of a residual at which the shade deepens.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
    >>> ax = ll.plots.mosaic(fit)
    >>> ax.get_legend().get_title().get_text()
    'Pearson residual'
    >>> ax.figure.savefig("mosaic.png")
    """
    cells = cells_of(fit, "mosaic", kind, variables)
    if np.shape(cutoffs) != (2,) or not 0 < cutoffs[0] < cutoffs[1]:
        raise ModelError(f"cutoffs={cutoffs!r} must be two rising positive numbers, as (2, 4).")
    labels = [[canvas.wrap(level, 22) for level in levels] for levels in cells.dims.values()]
    ax = canvas.axes(ax, *_figure_size(cells.counts.shape, labels))
    low, high = _tiles(cells.counts)
    entries = _shade(ax, cells, low, high, *cutoffs)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set_axis_off()
    legend = canvas.legend(ax, entries, cells.caption, handleheight=1.4)
    users_texts = len(ax.texts)
    # Labels take room from the tiles, which moves the labels: the last round finds them settled.
    for _ in range(3):
        unit = canvas.lay_out(ax)
        for text in ax.texts[users_texts:]:
            text.remove()
        offsets = [3.0] * 4
        for depth, name in reversed(list(enumerate(cells.dims))):
            side = depth % 4
            centres = _centres(low, high, depth)
            offsets[side] = _label_side(ax, side, offsets[side], name, labels[depth], centres, unit)
        translation = canvas.mpl("transforms").ScaledTranslation
        past_labels = translation(offsets[2] / 72, 0, ax.figure.dpi_scale_trans)
        legend.set_bbox_to_anchor((1, 1), ax.transAxes + past_labels)
    return ax


def _strips(shape: Sequence[int], depth: int) -> int:
    """How many strips the square has in the direction of the split by the variable at `depth`."""
    return prod(shape[depth % 2 : depth + 1 : 2])


def _figure_size(shape: Sequence[int], labels: list[list[str]]) -> tuple[float, float]:
    """The width and height, in inches, at which each variable's levels can be named."""
    size = [5.0, 4.2]
    margins = [0.0, 0.0]
    for depth, levels in enumerate(labels):
        along = 1 - depth % 2
        wide, tall = canvas.extent(levels)
        every_strip = min(_strips(shape, depth) * (tall + 0.05), 9)
        size[along] = max(size[along], every_strip, len(levels) * (tall + 0.05))
        margins[1 - along] += wide + 0.3
    return size[0] + margins[0] + 1.7, size[1] + 0.7 * margins[1] + 0.3


def _tiles(counts: Floats) -> tuple[Floats, Floats]:
    """Opposite corners of each tile in the unit square, with x and y on the last axis."""
    shape = counts.shape
    low = np.zeros((*shape, 2))
    size = np.ones((*shape, 2))
    for depth in range(counts.ndim):
        margin = counts.sum(axis=tuple(range(depth + 1, counts.ndim)), keepdims=True)
        whole = margin.sum(axis=depth, keepdims=True)
        shares = np.where(whole > 0, margin / np.where(whole > 0, whole, 1), 1 / shape[depth])
        along = 1 - depth % 2
        low[..., along] += size[..., along] * (shares.cumsum(axis=depth) - shares)
        size[..., along] *= shares
    # Gaps move the tiles apart and take nothing from them, so areas stay in proportion.
    gaps = np.zeros(2)
    for depth, places in reversed(list(enumerate(np.indices(shape)))):
        along = 1 - depth % 2
        step = gaps[along] + min(0.025, 0.15 / _strips(shape, depth)) * 0.55 ** (depth // 2)
        low[..., along] += places * step
        gaps[along] += (shape[depth] - 1) * step
    low, high = low / (1 + gaps), (low + size) / (1 + gaps)
    low[..., 1], high[..., 1] = 1 - high[..., 1], 1 - low[..., 1]  # levels run down the page
    return low, high


def _shade(
    ax: Axes, cells: Cells, low: Floats, high: Floats, near: float, far: float
) -> list[tuple[Any, str]]:
    """Draw the tiles and the marks of empty cells, and return the legend's entries."""
    residuals = cells.residuals
    band = np.sign(residuals) * np.digitize(np.abs(residuals), (near, far), right=True)
    # Hatching tells the sign in grey.
    shades = [
        (band == 2, f"above {far:g}", "#2166ac", ""),
        (band == 1, f"{near:g} to {far:g}", "#92c5de", ""),
        (band == 0, f"−{near:g} to {near:g}", "#eeeeee", ""),
        (band == -1, f"−{far:g} to −{near:g}", "#fdc98a", "//"),
        (band == -2, f"below −{far:g}", "#f58220", "xxx"),
    ]
    if (unknown := np.isnan(residuals) & cells.included).any():
        shades.append((unknown, "no residual", "white", ""))
    if (left_out := ~cells.included & ~cells.empty).any():
        shades.append((left_out, "left out of the fit", "white", ".."))
    # Each corner takes its x, and its y, from `high` or else from `low`.
    from_high = [[False, False], [True, False], [True, True], [False, True]]
    corners = np.where(from_high, high[..., None, :], low[..., None, :])
    centres = (low + high) / 2
    entries = []
    for chosen, name, colour, hatch in shades:
        style = _TILE | {"facecolor": colour, "hatch": hatch}
        tiles = canvas.mpl("collections").PolyCollection(corners[chosen], gid=name, **style)
        ax.add_collection(tiles).set(clip_on=False, in_layout=False)
        entries.append((canvas.mpl("patches").Patch(**style), name))
        if (zeros := chosen & cells.empty).any():
            ax.plot(*centres[zeros].T, markerfacecolor=colour, gid="zero", **_RING, **_UNCLIPPED)
    if (cells.empty & cells.included).any():
        entries.append((canvas.symbol(markerfacecolor="white", **_RING), "no cases"))
    if (structural := cells.empty & ~cells.included).any():
        ax.plot(*centres[structural].T, gid="structural zero", **_CROSS, **_UNCLIPPED)
        entries.append((canvas.symbol(**_CROSS), "structural zero"))
    return entries


def _centres(low: Floats, high: Floats, depth: int) -> Floats:
    """The middles of a variable's levels, in the tiles that touch its side."""
    along = 1 - depth % 2
    inner = tuple(range(depth + 1, low.ndim - 1))
    middles = (low[..., along].min(axis=inner) + high[..., along].max(axis=inner)) / 2
    edge = 0 if depth % 4 < 2 else -1
    touching = tuple(slice(None) if at % 2 == depth % 2 else edge for at in range(depth + 1))
    return np.asarray(middles[touching].ravel())


def _label_side(
    ax: Axes, side: int, offset: float, name: str, levels: list[str], centres: Floats, unit: float
) -> float:
    """Name a variable and its levels, `offset` points out from a side. Returns the next offset.

    `unit` is the pixels in a point.
    """
    along, edge = _SIDES[side]
    length = ax.bbox.size[along] / unit
    outward = 1 if edge else -1

    def xy(along_side: float, off_side: float) -> tuple[float, float]:
        return (off_side, along_side) if along else (along_side, off_side)

    alignment = {"ha": ("right", "left")[edge]} if along else {"va": ("top", "bottom")[edge]}
    style: canvas.Style = {"ha": "center", "xycoords": "axes fraction"} | alignment
    # Where the levels cannot all be named, their first run is; the others keep its order.
    count = centres.size if 11 * centres.size <= length else len(levels)
    texts = [
        canvas.write(ax, levels[at % len(levels)], xy(centres[at], edge), **style)
        for at in range(count)
    ]
    if not along and sum(size_of(text)[0] / unit + 8 for text in texts) > 0.7 * length:
        # Short lines keep the names near their tiles, if no word has to be broken for it.
        width = max([8, *map(len, " ".join(levels).split())])
        if 4.5 * width * count < length:
            for text in texts:
                text.set_text(canvas.wrap(text.get_text(), width))
    sizes = np.array([size_of(text) for text in texts]) / unit
    if not along and (sizes[:, 0] + 6).sum() > length:
        sizes = sizes[:, ::-1]
        for text in texts:
            text.set_rotation(90)
    if (sizes[:, along] + 1).sum() > length:
        for text in texts[len(levels) :]:
            text.remove()
        texts, sizes = texts[: len(levels)], sizes[: len(levels)]

    # Levels run down the page, and `spread` needs rising places.
    way = -1 if along else 1
    wanted = centres[: len(texts)] * length
    spare = (length - sizes[:, along].sum()) / len(texts)
    room = sizes[:, along] + np.clip(spare, 1, 4 if along else 8)
    moves = spread(wanted[::way], room[::way], -6, length + 6)[::way] - wanted
    needs_leaders = np.abs(moves).max() > 3
    offset += 10 * needs_leaders
    for text, move in zip(texts, moves, strict=True):
        text.set_position(xy(move, outward * offset))
        if needs_leaders:
            leader(ax, text, xy(move, outward * (offset - 1)))
    offset += sizes[:, 1 - along].max() + 4
    style |= {"fontweight": "bold", "rotation": 90 * along, "xytext": xy(0, outward * offset)}
    title = canvas.write(ax, canvas.wrap(name, 50), xy(0.5, edge), **style)
    return float(offset + size_of(title)[1 - along] / unit + 6)
