"""Several fits in one picture: the models of a search, and the estimators of a survey."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyloglin.analysis.estimators import EstimatorComparison
from pyloglin.errors import ModelError, check_choice, check_whole, listing
from pyloglin.inference.contrasts import pick
from pyloglin.plots import _canvas as canvas
from pyloglin.plots._intervals import basis, draw_intervals, limits
from pyloglin.plots._placing import label_points
from pyloglin.results.base import diagnostics_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STATISTICS = {
    "deviance": "Deviance G²",
    "raftery_bic": "Raftery's BIC",
    "aic": "AIC",
    "bic": "BIC",
}


def search(
    models: pd.DataFrame, ax: "Axes | None" = None, *, statistic: str = "deviance", best: int = 3
) -> "Axes":
    """The fit of each model of a search against its df, with the first `best` rows named.

    `statistic` is "deviance", "raftery_bic", "aic" or "bic". The frontier joins the models whose
    deviance no model with as many df or more can better.
    """
    canvas.expect(models, pd.DataFrame, "search", "the frame that search returns")
    check_choice("statistic", statistic, _STATISTICS)
    check_whole("best", best, 0)
    if lacking := [c for c in ("model", "df_resid", "deviance", statistic) if c not in models]:
        raise ModelError(f"The frame lacks {listing(lacking)}. Give the result of search.")
    points, deviance = (
        models[["df_resid", statistic]].to_numpy(float),
        models["deviance"].to_numpy(),
    )
    known = np.isfinite(points).all(axis=1)
    if not known.any():
        raise ModelError(f"No model in the frame has a {statistic}, so there is nothing to draw.")
    sound = known & np.asarray(models.get("converged", True), dtype=bool)
    order = np.flatnonzero(sound)[np.lexsort((deviance[sound], -points[sound, 0]))]
    frontier = order[deviance[order] < np.minimum.accumulate(np.r_[np.inf, deviance[order]])[:-1]]
    named = np.flatnonzero(known[:best])
    labels = [f"{at + 1}. {_model_name(models['model'].iloc[at])}" for at in named]
    wide, tall = canvas.extent(labels)
    # Long names would hide the points, so they go in the legend, and the points get numbers.
    listed = labels if wide > 2 or tall > 0.2 else []
    labels = [str(at + 1) for at in named] if listed else labels
    ax = canvas.axes(ax, 7.2 + 1.8 * bool(listed), max(4.4, 1.8 + len(listed) * (tall + 0.1)))
    dots = {"linestyle": "none", "marker": "o", "markersize": 3}
    series: list[tuple[str, Any, dict[str, Any]]] = [
        ("Model", sound, dots | {"color": "#aaaaaa", "rasterized": len(points) > 5000}),
        ("Not converged", known & ~sound, dots | {"color": "black", "marker": "x"}),
        ("Frontier", frontier, dots | {"color": canvas.COLOURS[0], "linestyle": "-"}),
        ("Best", named, dots | {"color": canvas.COLOURS[1], "marker": "D", "markersize": 6}),
    ]
    entries = [
        (ax.plot(*points[chosen].T, gid=name.lower(), linewidth=1, **look)[0], name)
        for name, chosen, look in series
        if len(points[chosen])
    ]
    name = _STATISTICS[statistic]
    if statistic == "deviance":
        df = np.linspace(points[known, 0].min(), points[known, 0].max(), 200)
        entries.append((ax.plot(df, df, "--", color=canvas.INK, linewidth=0.8)[0], "G² = df"))
        # Poor models would otherwise press all the good ones against the axis.
        if points[known, 1].max() > 5 * max(df[-1], 10):
            ax.set_yscale("symlog", linthresh=10, linscale=0.6)
            rounds = np.outer(10 ** np.arange(1, 16), [1, 3]).ravel()
            ax.set_yticks([0, *rounds[rounds < 1.5 * points[known, 1].max()]])
            ax.yaxis.set_major_formatter("{x:,.0f}")
            ax.set_ylim(-1, 1.5 * points[known, 1].max())
            name += " (log scale above 10)"
    entries += [(canvas.key(), label) for label in listed]
    if not known.all():
        entries.append((canvas.key(), f"{np.count_nonzero(~known):,} not estimable"))
    ax.xaxis.set_major_locator(canvas.mpl("ticker").MaxNLocator("auto", integer=True))
    canvas.name_axes(ax, "Residual degrees of freedom", name)
    canvas.legend(ax, entries)
    canvas.open_frame(ax)
    label_points(ax, points[named], labels, points[known if known.sum() < 500 else frontier])
    return ax


def _model_name(model: object, width: int = 32) -> str:
    """A model on lines that break between its margins."""
    lines = [""]
    for margin in str(model).replace("}{", "}\0{").split("\0"):
        if lines[-1] and len(lines[-1] + margin) > width:
            lines.append("")
        lines[-1] += margin
    return canvas.words("\n".join(lines).replace(",", ", "), width + 3)


def estimators(
    comparison: EstimatorComparison,
    ax: "Axes | None" = None,
    *,
    which: Any = None,
    level: float = 0.95,
) -> "Axes":
    """The estimates of `compare_estimators` side by side, each with its own interval.

    `which` picks rows by the labels drawn: a list, the start of a label, or a regular expression.
    """
    canvas.expect(comparison, EstimatorComparison, "estimators", "the result of compare_estimators")
    labels = [canvas.words(label) for label in comparison.table.index]
    table = comparison.table.set_axis(labels)
    table = table if which is None else table.iloc[pick(labels, which)]
    series = {
        name + basis(fit) + ("" if fit.converged else ", NOT CONVERGED"): limits(
            table[name, "estimate"], diagnostics_of(fit).wald.critical(level) * table[name, "se"]
        )
        for name, fit in comparison.fits.items()
    }
    side = ", ".join(str(name) for name in comparison.table.index.names if name)
    return draw_intervals(
        ax, series, (f"Estimate\n{canvas.percent(level)} confidence intervals", side)
    )
