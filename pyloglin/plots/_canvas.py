"""Axes, colours and legends, and text that is drawn as the user wrote it."""

import textwrap
from collections.abc import Callable, Sequence
from functools import cache, wraps
from typing import TYPE_CHECKING, Any, ParamSpec

from pyloglin.advice import advice
from pyloglin.errors import LimitError, ModelError
from pyloglin.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

# Okabe and Ito's colours. A marker goes with each, so that no series rests on colour alone.
COLOURS = ("#0072B2", "#D55E00", "#000000", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = "os^Dv<>PXph"
INK, FAINT = "#333333", "#999999"
_P = ParamSpec("_P")


def mpl(module: str) -> Any:
    return require(f"matplotlib.{module}", "plots")


def axes(ax: "Axes | None", width: float, height: float) -> "Axes":
    """The user's axes, or those of a new figure of this size in inches."""
    if ax is None:
        if max(width, height) > 500 or width * height > 5000:
            raise LimitError(
                f"To be legible this figure would be {width:,.0f} by {height:,.0f} inches. "
                "Merge levels or take a subset"
                + advice(", or pass ax= to draw it at a size of your own.", ".")
            )
        ax = mpl("pyplot").subplots(figsize=(width, height), layout="constrained")[1]
    known = isinstance(ax, mpl("axes").Axes)
    if ax is None or not known:
        raise ModelError(
            f"ax must be one matplotlib Axes, not {type(ax).__name__}. Options go by keyword."
        )
    return ax


def expect(given: object, kind: type, plot: str, wanted: str) -> None:
    if not isinstance(given, kind):
        raise ModelError(f"plots.{plot} takes {wanted}, not {type(given).__name__}.")


def style(series: int) -> dict[str, Any]:
    return {"color": COLOURS[series % len(COLOURS)], "marker": MARKERS[series % len(MARKERS)]}


def words(label: object, width: int = 1000) -> str:
    """A label, or a tuple of them, on as many lines as it needs. Nothing is cut."""
    text = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    lines = (textwrap.fill(line, width, break_on_hyphens=False) for line in text.split("\n"))
    return "\n".join(lines)


def extent(labels: Sequence[str]) -> tuple[float, float]:
    """About the greatest width and height of these labels in inches, to size a new figure."""
    lines = [label.split("\n") for label in labels] or [[""]]
    return 0.075 * max(len(line) for each in lines for line in each), 0.15 * max(map(len, lines))


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(mpl("ft2font").FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


def literal(text: "Text") -> "Text":
    """Turn off TeX and $...$, and add installed fonts for any script that the font lacks."""
    text.set_parse_math(False)
    text.set_usetex(False)
    if not text.get_text().isascii():
        fonts = mpl("font_manager")
        missing = set(map(ord, text.get_text())) - {ord("\n")}
        missing -= _characters(fonts.findfont(text.get_fontproperties()))
        for font in fonts.fontManager.ttflist:
            usable = missing and font.style == "normal" and "Last Resort" not in font.name
            if usable and missing & _characters(font.fname):
                missing -= _characters(font.fname)
                text.set_fontfamily([*text.get_fontfamily(), font.name])
    return text


def write(ax: "Axes", text: str, at: tuple[float, float], **options: Any) -> Any:
    """Text at a point, or `xytext` points away from it."""
    usual: dict[str, Any] = {
        "xytext": (0, 0),
        "textcoords": "offset points",
        "fontsize": "small",
        "va": "center",
    }
    return literal(ax.annotate(text, at, annotation_clip=False, **(usual | options)))


def name_axes(ax: "Axes", x: str, y: str) -> None:
    literal(ax.set_xlabel(x))
    literal(ax.set_ylabel(y))


def name_ticks(axis: Any, places: Any, labels: Sequence[str], **options: Any) -> None:
    axis.set_ticks(places, labels, fontsize="small", **options)
    for text in axis.get_ticklabels():
        literal(text)


def key(**options: Any) -> Any:
    """A marker for a legend."""
    return mpl("lines").Line2D([], [], **({"linestyle": "none"} | options))


def legend(ax: "Axes", entries: Sequence[tuple[Any, str]], title: str = "", **options: Any) -> Any:
    """A legend, by default to the right of the axes, where it hides nothing."""
    usual: dict[str, Any] = {
        "loc": "upper left",
        "bbox_to_anchor": (1, 1),
        "frameon": False,
        "fontsize": "small",
    }
    # The labels go in afterwards, since matplotlib drops one that starts with an underscore.
    blanks, handles = ["-"] * len(entries), [handle for handle, _ in entries]
    made = ax.legend(handles, blanks, title_fontsize="small", alignment="left", **(usual | options))
    for text, (_, label) in zip(made.get_texts(), entries, strict=True):
        text.set_text(words(label, 38))
        literal(text)
    made.set_title(words(title, 26))
    literal(made.get_title())
    return made


def open_frame(ax: "Axes") -> None:
    ax.spines[["top", "right"]].set_visible(False)


def settle(ax: "Axes") -> float:
    """Lay the figure out, so that text can be measured. Returns the pixels in a point."""
    figure: Any = ax.figure.figure
    figure.draw_without_rendering()
    return float(figure.dpi / 72)


def flagged(plot: Callable[_P, "Axes"]) -> Callable[_P, "Axes"]:
    """Stamp the plot of a fit that did not converge, since a picture travels without warnings."""

    @wraps(plot)
    def stamped(*arguments: _P.args, **options: _P.kwargs) -> "Axes":
        ax = plot(*arguments, **options)
        fit: Any = arguments[0] if arguments else options["fit"]
        if not fit.converged:
            look = {"ha": "center", "fontsize": "x-large", "backgroundcolor": "#ffffffcc"}
            write(ax, "NOT CONVERGED", (0.5, 0.5), xycoords="axes fraction", zorder=9, **look)
        return ax

    return stamped


def weighted(weighting: str) -> str:
    return "unweighted" if weighting == "none" else f"{weighting} weights"


def percent(level: float) -> str:
    return f"{100 * level:g}%"
