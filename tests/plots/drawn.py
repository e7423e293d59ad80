"""Read back what a plot has drawn, and make data to draw."""

from itertools import combinations

import numpy as np
import pandas as pd

import pyloglin as ll

Z = 1.959963984540054
COUNTRIES = ll.datasets.load("yamaguchi"), "father", "son", "country"


def simulated(shape, label="{name}{at}", seed=0):
    rng = np.random.default_rng(seed)
    dims = {
        name: [label.format(name=name, at=at) for at in range(size)]
        for name, size in zip("ABCDEF", shape, strict=False)
    }
    return ll.Table(1 + rng.poisson(rng.gamma(3, 10, shape)), dims)


def people():
    rng = np.random.default_rng(1)
    village = np.arange(30).repeat(30)
    status = rng.normal(size=30)[village]
    a, b = np.digitize(status + rng.normal(size=(2, 900)), [-0.5, 0.5])
    frame = pd.DataFrame({"a": a, "b": b, "village": village, "c": village % 3})
    frame["x"], frame["w"] = rng.normal(size=900), rng.uniform(1, 5, 900)
    return frame.assign(y=0.6 * a + 1.4 * b + frame["x"] + rng.normal(size=900))


def survey_table(*variables):
    return ll.SurveyDesign(people(), weights="w", psu="village").table(list(variables))


def parts(ax, gid):
    return [child for child in ax.get_children() if child.get_gid() == gid]


def points(ax, gid):
    return np.vstack([line.get_xydata() for line in parts(ax, gid)])


def intervals(ax, axis=0):
    return np.array([s[:, axis] for lines in parts(ax, "intervals") for s in lines.get_segments()])


def ticks(axis):
    return [text.get_text() for text in axis.get_ticklabels()]


def legend(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


def assert_legible(ax):
    """No two texts overlap, and none runs off the figure."""
    ax.figure.draw_without_rendering()
    texts = [text for text in ax.texts if text.get_text()]
    if ax.axison:
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            shown = [
                tick.label1 for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high
            ]
            texts += [text for text in [axis.label, *shown] if text.get_text()]
    texts += ax.get_legend().get_texts() if ax.get_legend() else []
    boxes = [(text.get_text(), text.get_window_extent().padded(-0.5)) for text in texts]
    assert [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)] == []
    page = ax.figure.bbox
    assert [a for a, box in boxes if not (page.contains(*box.p0) and page.contains(*box.p1))] == []
