"""Keep labels off one another."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyloglin.arrays import Floats
from pyloglin.plots._canvas import FAINT, settle, write

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def spread(wanted: Floats, sizes: Floats, low: float, high: float) -> Floats:
    """Centres near the rising `wanted` at which things of these `sizes` do not overlap."""
    packed = np.cumsum(sizes) - sizes / 2
    # With the sizes taken out, not to overlap is to be in order: a monotone fit.
    slack = wanted - packed
    rising = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
    spare = high - low - sizes.sum()
    if spare < 0:
        return np.asarray(packed + low + spare / 2)
    return np.asarray(packed + rising.clip(low, low + spare))


def size_of(text: Any) -> Floats:
    """In pixels, with room for the way that letters widen at another resolution."""
    return np.array(text.get_window_extent().size * 1.06)


def leader(ax: "Axes", text: Any, end: Sequence[float]) -> None:
    """A line from the point that `text` names to `end`, in points from there."""
    line = {"arrowstyle": "-", "color": FAINT, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 1}
    write(ax, "", text.xy, xycoords=text.xycoords, xytext=end, arrowprops=line, zorder=1)


def _overlap(centres: Floats, size: Floats, boxes: Floats) -> Floats:
    """The area that a box of this size, at each centre, shares with the (x0, y0, x1, y1) boxes."""
    low = np.maximum(centres[:, None] - size / 2, boxes[:, :2])
    high = np.minimum(centres[:, None] + size / 2, boxes[:, 2:])
    return np.asarray((high - low).clip(0).prod(axis=2).sum(axis=1))


def label_points(ax: "Axes", points: Floats, labels: Sequence[str], avoid: Floats) -> list[Any]:
    """Put each label at the nearest free spot, clear of the other labels and the `avoid` points."""
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    unit = settle(ax)
    spots, marks = (ax.transData.transform(each) / unit for each in (points, avoid))
    frame, boxes = np.array([ax.bbox.extents]) / unit, np.c_[marks - 4, marks + 4]
    angles = np.radians([0, 180, 90, 270, *(a for a in range(15, 360, 15) if a % 90)])
    reach = np.repeat(5 + 5 * np.arange(50), angles.size)
    ways = np.tile(np.c_[np.cos(angles), np.sin(angles)], (50, 1))
    texts = [write(ax, s, tuple(p), ha="center") for s, p in zip(labels, points, strict=True)]
    crowding = np.exp(-np.linalg.norm(spots[:, None] - spots, axis=2) / 40).sum(axis=1)
    for at in np.argsort(-crowding, kind="stable"):
        text, size = texts[at], size_of(texts[at]) / unit + 2
        ends = ways * reach[:, None]
        offsets = ends + (ways * 2).clip(-1, 1) * size / 2
        centres = spots[at] + offsets
        outside = size.prod() - _overlap(centres, size, frame)
        # A label that touches another point's marker would be read as that point's.
        strangers = marks[np.abs(marks - spots[at]).sum(axis=1) > 1e-6]
        near = _overlap(centres, size, np.c_[strangers - 10, strangers + 10]) > 0
        best = np.argmin(1000 * (_overlap(centres, size, boxes) + outside) + reach + 12 * near)
        text.set(position=tuple(offsets[best]), in_layout=False, gid="label")
        text.set_bbox({"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0})
        boxes = np.vstack([boxes, np.r_[centres[best] - size / 2, centres[best] + size / 2]])
        if reach[best] > 5:
            leader(ax, text, tuple(ends[best]))
    return texts
