"""Keep labels off one another."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyloglin.arrays import Floats
from pyloglin.plots._canvas import LIGHT_GREY, Axes, lay_out, write

# Markers nearer than this, in points, are one marker.
_SAME_PLACE = 1e-6
# The places tried for a label: 24 directions, the straight ones first, at each of 50 distances.
_ANGLES = np.radians([0, 180, 90, 270, *(angle for angle in range(15, 360, 15) if angle % 90)])
_DIRECTIONS = np.tile(np.c_[np.cos(_ANGLES), np.sin(_ANGLES)], (50, 1))
_DISTANCES = np.repeat(5 + 5 * np.arange(50), _ANGLES.size)


def spread(wanted: Floats, sizes: Floats, low: float, high: float) -> Floats:
    """Centres near the rising `wanted` at which things of these `sizes` do not overlap."""
    packed = np.cumsum(sizes) - sizes / 2
    # With the sizes taken out, not to overlap is to be in order: a monotone fit.
    slack = wanted - packed
    rising = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
    spare = high - low - sizes.sum()
    return np.asarray(packed + (low + spare / 2 if spare < 0 else rising.clip(low, low + spare)))


def size_of(text: Any) -> Floats:
    """In pixels, with room for the way that letters widen at another resolution."""
    return np.array(text.get_window_extent().size * 1.06)


def leader(ax: Axes, text: Any, end: Sequence[float]) -> None:
    """A line from the point that `text` names to `end`, in points from there."""
    line = {"arrowstyle": "-", "color": LIGHT_GREY, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 1}
    write(ax, "", text.xy, xycoords=text.xycoords, xytext=end, arrowprops=line, zorder=1)


def _overlap(centres: Floats, size: Floats, boxes: Floats) -> Floats:
    """The area that a box of this size, at each centre, shares with the (x0, y0, x1, y1) boxes."""
    low = np.maximum(centres[:, None] - size / 2, boxes[:, :2])
    high = np.minimum(centres[:, None] + size / 2, boxes[:, 2:])
    return np.asarray((high - low).clip(0).prod(axis=2).sum(axis=1))


def label_points(ax: Axes, points: Floats, labels: Sequence[str], avoid: Floats) -> list[Any]:
    """Put each label at the nearest free spot, clear of the other labels and the `avoid` points."""
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # so that the labels cannot move the limits
    unit = lay_out(ax)
    spots, markers = (ax.transData.transform(places) / unit for places in (points, avoid))
    taken = np.c_[markers - 4, markers + 4]
    texts = [write(ax, s, tuple(p), ha="center") for s, p in zip(labels, points, strict=True)]
    ends = _DIRECTIONS * _DISTANCES[:, None]
    crowding = np.exp(-np.linalg.norm(spots[:, None] - spots, axis=2) / 40).sum(axis=1)
    for at in np.argsort(-crowding, kind="stable"):
        size = size_of(texts[at]) / unit + 2
        offsets = ends + (_DIRECTIONS * 2).clip(-1, 1) * size / 2
        centres = spots[at] + offsets
        outside = size.prod() - _overlap(centres, size, np.array([ax.bbox.extents]) / unit)
        # A label that touches another point's marker would be read as that point's.
        others = markers[np.abs(markers - spots[at]).sum(axis=1) > _SAME_PLACE]
        touches = _overlap(centres, size, np.c_[others - 10, others + 10]) > 0
        hidden = _overlap(centres, size, taken) + outside
        best = np.argmin(1000 * hidden + _DISTANCES + 12 * touches)
        backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0}
        texts[at].set(position=tuple(offsets[best]), bbox=backing, in_layout=False, gid="label")
        taken = np.vstack([taken, np.r_[centres[best] - size / 2, centres[best] + size / 2]])
        if _DISTANCES[best] > 5:
            leader(ax, texts[at], tuple(ends[best]))
    return texts
