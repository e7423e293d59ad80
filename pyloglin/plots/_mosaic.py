"""The mosaic (Hartigan and Kleiner 1981), shaded by residuals as by Friendly (1994)."""

from collections.abc import Sequence
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from pyloglin.arrays import Floats
from pyloglin.errors import ModelError
from pyloglin.plots import _canvas as canvas
from pyloglin.plots._cells import Cells, cells_of
from pyloglin.plots._placing import leader, size_of, spread
from pyloglin.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From far above the fit to far below it, where hatching tells the sign in grey.
_SHADES = (
    ("#2166ac", ""),
    ("#92c5de", ""),
    ("#eeeeee", ""),
    ("#fdc98a", "//"),
    ("#f58220", "xxx"),
)
# The sides that variables are named on, in turn: left, top, right and bottom. Each has the axis
# that it runs along (0 is x), and its place on the other.
_SIDES = ((1, 0), (0, 1), (1, 1), (0, 0))


@canvas.flagged
def mosaic(
    fit: Fit,
    ax: "Axes | None" = None,
    *,
    kind: str | None = None,
    variables: Sequence[str] | None = None,
    cutoffs: tuple[float, float] = (2, 4),
) -> "Axes":
    """A tile for each cell, with an area in proportion to its count, shaded by its residual.

    `kind` is as in `Fit.residuals`: by default "pearson", and for a survey the design-based
    "adjusted". `variables` are split first, down and across in turn, and the rest follow.
    Shades deepen where the size of a residual passes each of the two `cutoffs`.
    """
    cells = cells_of(fit, "mosaic", kind, variables)
    if np.shape(cutoffs) != (2,) or not 0 < cutoffs[0] < cutoffs[1]:
        raise ModelError(f"cutoffs={cutoffs!r} must be two rising positive numbers, as (2, 4).")
    shape = cells.counts.shape
    labels = [[canvas.words(level, 22) for level in levels] for levels in cells.dims.values()]
    size = [5.0, 4.2]
    for depth, own in enumerate(labels):
        along, tall = _SIDES[depth % 4][0], canvas.extent(own)[1]
        tiles = min(prod(shape[depth % 2 : depth + 1 : 2]) * (tall + 0.05), 9)
        size[along] = max(size[along], tiles, len(own) * (tall + 0.05))
    margins = [sum(canvas.extent(own)[0] + 0.3 for own in labels[at::2]) for at in (0, 1)]
    ax = canvas.axes(ax, size[0] + margins[0] + 1.7, size[1] + 0.7 * margins[1] + 0.3)
    low, high = _tiles(cells.counts)
    entries = _shade(ax, cells, low, high, cutoffs)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set_axis_off()
    key = canvas.legend(ax, entries, cells.caption, handleheight=1.4)
    names, before = list(cells.dims), len(ax.texts)
    # Labels take room from the tiles, which moves the labels: the last round finds them settled.
    for _ in range(3):
        unit, depths = canvas.settle(ax), [3.0] * 4
        for old in ax.texts[before:]:
            old.remove()
        for depth in reversed(range(len(shape))):
            side, centres = depth % 4, _centres(low, high, depth)
            depths[side] = _name(ax, side, depths[side], names[depth], labels[depth], centres, unit)
        shift = canvas.mpl("transforms").ScaledTranslation(
            depths[2] / 72, 0, ax.figure.dpi_scale_trans
        )
        key.set_bbox_to_anchor((1, 1), ax.transAxes + shift)
    return ax


def _tiles(counts: Floats) -> tuple[Floats, Floats]:
    """Opposite corners of each tile in the unit square, with x and y on the last axis."""
    shape, rank = counts.shape, counts.ndim
    low, size = np.zeros((*shape, 2)), np.ones((*shape, 2))
    for depth in range(rank):
        margin = counts.sum(axis=tuple(range(depth + 1, rank)), keepdims=True)
        whole = margin.sum(axis=depth, keepdims=True)
        shares = np.where(whole > 0, margin / np.where(whole > 0, whole, 1), 1 / shape[depth])
        along = 1 - depth % 2
        low[..., along] += size[..., along] * (shares.cumsum(axis=depth) - shares)
        size[..., along] *= shares
    # Gaps move the tiles apart and take nothing from them, so areas stay in proportion.
    gaps, places = np.zeros(2), np.indices(shape)
    for depth in reversed(range(rank)):
        along = 1 - depth % 2
        gap = min(0.025, 0.15 / prod(shape[depth % 2 : depth + 1 : 2])) * 0.55 ** (depth // 2)
        low[..., along] += places[depth] * (gaps[along] + gap)
        gaps[along] += (shape[depth] - 1) * (gaps[along] + gap)
    low, high = low / (1 + gaps), (low + size) / (1 + gaps)
    low[..., 1], high[..., 1] = 1 - high[..., 1], 1 - low[..., 1]
    return low, high


def _shade(
    ax: "Axes", cells: Cells, low: Floats, high: Floats, cutoffs: tuple[float, float]
) -> list[tuple[Any, str]]:
    """Draw the tiles and the marks of empty cells, and return the legend's entries."""
    (near, far), values = cutoffs, cells.residuals
    classes = 2 - np.sign(values) * np.digitize(np.abs(values), cutoffs, right=True)
    ranges = [f"above {far:g}", f"{near:g} to {far:g}", f"−{near:g} to {near:g}"]
    ranges += [f"−{far:g} to −{near:g}", f"below −{far:g}"]
    groups = [(classes == at, ranges[at], *shade) for at, shade in enumerate(_SHADES)]
    structural = ~cells.fitted & cells.empty
    others = [
        (np.isnan(values) & cells.fitted, "no residual", "white", ""),
        (~cells.fitted & ~cells.empty, "left out of the fit", "white", ".."),
    ]
    corners = np.stack([low, high])[[[0, 0], [1, 0], [1, 1], [0, 1]], ..., [0, 1]]
    corners, centres, entries = np.moveaxis(corners, (0, 1), (-2, -1)), (low + high) / 2, []
    ring: dict[str, Any] = {
        "marker": "o",
        "markersize": 4.5,
        "color": canvas.INK,
        "markeredgewidth": 0.7,
    }
    cross: dict[str, Any] = {"marker": "x", "markersize": 5, "color": "black"}
    loose: dict[str, Any] = {"linestyle": "none", "clip_on": False, "in_layout": False}
    for chosen, name, colour, hatch in groups + [each for each in others if each[0].any()]:
        look = {"facecolor": colour, "hatch": hatch, "edgecolor": canvas.INK, "linewidth": 0.5}
        tiles = canvas.mpl("collections").PolyCollection(corners[chosen], gid=name, **look)
        ax.add_collection(tiles).set(clip_on=False, in_layout=False)
        entries.append((canvas.mpl("patches").Patch(**look), name))
        if (zeros := chosen & cells.empty).any():
            ax.plot(*centres[zeros].T, markerfacecolor=colour, gid="zero", **ring, **loose)
    if (cells.empty & cells.fitted).any():
        entries.append((canvas.key(markerfacecolor="white", **ring), "no cases"))
    if structural.any():
        ax.plot(*centres[structural].T, gid="structural zero", **cross, **loose)
        entries.append((canvas.key(**cross), "structural zero"))
    return entries


def _centres(low: Floats, high: Floats, depth: int) -> Floats:
    """The middles of a variable's levels, in the tiles that touch its side."""
    along, inner = 1 - depth % 2, tuple(range(depth + 1, low.ndim - 1))
    start, end = low[..., along].min(axis=inner), high[..., along].max(axis=inner)
    edge = 0 if depth % 4 < 2 else -1
    picked = tuple(slice(None) if at % 2 == depth % 2 else edge for at in range(depth + 1))
    return np.asarray(((start + end) / 2)[picked].ravel())


def _name(
    ax: "Axes", side: int, offset: float, name: str, levels: list[str], centres: Floats, unit: float
) -> float:
    """Name a variable and its levels, `offset` points out from a side. Returns the next offset."""
    along, edge = _SIDES[side]
    length, sign = ax.bbox.size[along] / unit, 2 * edge - 1

    def pair(on: float, off: float) -> tuple[float, float]:
        return (off, on) if along else (on, off)

    outward = {"ha": ("right", "left")[edge]} if along else {"va": ("top", "bottom")[edge]}
    look: dict[str, Any] = {"ha": "center", "xycoords": "axes fraction"} | outward
    # Where the levels cannot all be named, their first run is; the others keep its order.
    count = centres.size if 11 * centres.size <= length else len(levels)
    texts = [
        canvas.write(ax, levels[at % len(levels)], pair(centres[at], edge), **look)
        for at in range(count)
    ]
    if not along and sum(size_of(text)[0] / unit + 8 for text in texts) > 0.7 * length:
        # Short lines keep the names near their tiles, if no word has to be broken for it.
        width = max(len(word) for level in levels for word in [*level.split(), "." * 8])
        if 4.5 * width * count < length:
            for text in texts:
                text.set_text(canvas.words(text.get_text(), width))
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
    room = sizes[:, along] + min(
        8 - 4 * along, max(1, (length - sizes[:, along].sum()) / len(texts))
    )
    moves = spread(wanted[::way], room[::way], -6, length + 6)[::way] - wanted
    moved = np.abs(moves).max() > 3
    offset += 10 * moved
    for text, move in zip(texts, moves, strict=True):
        text.set_position(pair(move, sign * offset))
        if moved:
            leader(ax, text, pair(move, sign * (offset - 1)))
    offset += sizes[:, 1 - along].max() + 4
    look |= {"fontweight": "bold", "rotation": 90 * along, "xytext": pair(0, sign * offset)}
    title = canvas.write(ax, canvas.words(name, 50), pair(0.5, edge), **look)
    return float(offset + size_of(title)[1 - along] / unit + 6)
