"""Several fits in one picture: the models of a search, and the estimators of a survey."""

from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from pyloglin.analysis.estimators import EstimatorComparison
from pyloglin.arrays import Floats, Ints
from pyloglin.errors import ModelError, check_choice, check_whole, listing
from pyloglin.inference.contrasts import pick
from pyloglin.plots import _canvas as canvas
from pyloglin.plots._canvas import Axes
from pyloglin.plots._intervals import draw_intervals, source_of_errors, wald_intervals
from pyloglin.plots._placing import label_points

Statistic = Literal["deviance", "raftery_bic", "aic", "bic"]
_NAMES = {"deviance": "Deviance G²", "raftery_bic": "Raftery's BIC", "aic": "AIC", "bic": "BIC"}
_DOTS: canvas.Style = {"linestyle": "none", "linewidth": 1, "marker": "o", "markersize": 3}


@canvas.plot_of(pd.DataFrame, "the frame that search returns")
def search(
    models: pd.DataFrame,
    ax: "Axes | None" = None,
    *,
    statistic: Statistic = "deviance",
    best: int = 3,
) -> Axes:
    """Draw the fit of each model of a search against its df.

    The frontier joins the models whose deviance no model with as many df or more can better.

    Parameters
    ----------
    models : DataFrame
        The result of `pyloglin.search`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure of a size that suits the data.
    statistic : {"deviance", "raftery_bic", "aic", "bic"}, default "deviance"
        The measure of fit on the vertical axis.
    best : int, default 3
        How many of the first rows to name.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> ax = ll.plots.search(ll.search(ll.datasets.load("yamaguchi")), best=1)
    >>> [label.get_text() for label in ax.get_legend().get_texts()][:3]
    ['Model', 'Frontier', 'Best']
    """
    check_choice("statistic", statistic, get_args(Statistic))
    check_whole("best", best, 0)
    if lacking := [c for c in ("model", "df_resid", "deviance", statistic) if c not in models]:
        raise ModelError(f"The frame lacks {listing(lacking)}. Give the result of search.")
    points = models[["df_resid", statistic]].to_numpy(float)
    known = np.isfinite(points).all(axis=1)
    if not known.any():
        raise ModelError(f"No model in the frame has a {statistic}, so there is nothing to draw.")
    converged = known & np.asarray(models.get("converged", True), dtype=bool)
    frontier = np.flatnonzero(converged)[_frontier(models[converged])]

    named = np.flatnonzero(known[:best])
    labels = [f"{at + 1}. {_wrap_model(models['model'].iloc[at])}" for at in named]
    wide, tall = canvas.extent(labels)
    # Long names would hide the points, so they go in the legend, and the points get numbers.
    notes = labels if wide > 2 or tall > 0.2 else []
    labels = [str(at + 1) for at in named] if notes else labels
    ax = canvas.axes(ax, 9 if notes else 7.2, max(4.4, 1.8 + len(notes) * (tall + 0.1)))
    if not known.all():
        notes.append(f"{np.count_nonzero(~known):,} not estimable")

    series: list[tuple[str, Floats, canvas.Style]] = [
        ("Model", points[converged], {"color": "#aaaaaa", "rasterized": len(points) > 5000}),
        ("Not converged", points[known & ~converged], {"color": "black", "marker": "x"}),
        ("Frontier", points[frontier], {"color": canvas.COLOURS[0], "linestyle": "-"}),
        ("Best", points[named], {"color": canvas.COLOURS[1], "marker": "D", "markersize": 6}),
    ]
    entries = [
        (ax.plot(*chosen.T, gid=name.lower(), **(_DOTS | style))[0], name)
        for name, chosen, style in series
        if len(chosen)
    ]
    y_label = _NAMES[statistic]
    if statistic == "deviance":
        most_df, worst = points[known].max(axis=0)
        df = np.linspace(points[known, 0].min(), most_df, 200)
        entries.append((ax.plot(df, df, "--", color=canvas.DARK_GREY, linewidth=0.8)[0], "G² = df"))
        # Poor models would otherwise press all the good ones against the axis.
        if worst > 5 * max(most_df, 10):
            ax.set_yscale("symlog", linthresh=10, linscale=0.6)
            ticks = np.outer(10 ** np.arange(1, 16), [1, 3]).ravel()
            ax.set(yticks=[0, *ticks[ticks < 1.5 * worst]], ylim=(-1, 1.5 * worst))
            ax.yaxis.set_major_formatter("{x:,.0f}")
            y_label += " (log scale above 10)"
    ax.xaxis.set_major_locator(canvas.mpl("ticker").MaxNLocator("auto", integer=True))
    canvas.name_axes(ax, "Residual degrees of freedom", y_label)
    canvas.legend(ax, [*entries, *((canvas.symbol(), note) for note in notes)])
    label_points(ax, points[named], labels, points[known if known.sum() < 500 else frontier])
    return ax


def _frontier(models: pd.DataFrame) -> Ints:
    """The positions of the models that no other with as many df betters, by falling df."""
    order = np.lexsort((models["deviance"], -models["df_resid"]))
    deviance = models["deviance"].to_numpy()[order]
    return order[deviance < np.minimum.accumulate(np.r_[np.inf, deviance])[:-1]]


def _wrap_model(model: object) -> str:
    """A model's name, which has no spaces of its own, on lines that break after a variable."""
    spaced = str(model).replace(",", ", ").replace("}{", "} {")
    return canvas.wrap(spaced, 35).replace("} {", "}{")


@canvas.plot_of(EstimatorComparison, "the result of compare_estimators")
def estimators(
    comparison: EstimatorComparison,
    ax: "Axes | None" = None,
    *,
    which: Any = None,
    level: float = 0.95,
) -> Axes:
    """Draw the estimates of a survey's estimators side by side, each with its own interval.

    Parameters
    ----------
    comparison : EstimatorComparison
        The result of `compare_estimators`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure of a size that suits the data.
    which : list of str or str, optional
        The rows to draw, by their labels: a list, the start of a label, or a regular expression.
    level : float, default 0.95
        The confidence level of the intervals.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> counts = ll.datasets.load("ocg1962")
    >>> survey = ll.SurveyTable(counts, counts.with_counts(counts.counts**1.1))
    >>> comparison = ll.compare_estimators(ll.loglin, survey, "{father}{husband}")
    >>> ll.plots.estimators(comparison, which="father").figure.savefig("estimators.png")
    """
    labels = [canvas.wrap(label) for label in comparison.table.index]
    table: Any = comparison.table.set_axis(labels)
    table = table if which is None else table.iloc[pick(labels, which)]
    series = {}
    for name, fit in comparison.fits.items():
        label = name + source_of_errors(fit) + ("" if fit.converged else ", NOT CONVERGED")
        series[label] = wald_intervals(fit, table[name], "se", level)
    y_label = ", ".join(str(name) for name in comparison.table.index.names if name)
    return draw_intervals(ax, series, f"Estimate\n{100 * level:g}% confidence intervals", y_label)
