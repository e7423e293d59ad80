"""Axes, colours and legends, and text that is drawn as the user wrote it."""

import inspect
import textwrap
from collections.abc import Callable, Sequence
from functools import cache, wraps
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

from pyloglin.advice import advice
from pyloglin.errors import LimitError, ModelError
from pyloglin.extras import require
from pyloglin.results.fit import Fit

if TYPE_CHECKING:
    import matplotlib.axes

Axes: TypeAlias = "matplotlib.axes.Axes"
#: Keyword arguments for matplotlib.
Style: TypeAlias = dict[str, Any]
_Plot = TypeVar("_Plot", bound=Callable[..., Any])

# Okabe and Ito's colours. A marker goes with each, so that no series rests on colour alone.
COLOURS = ("#0072B2", "#D55E00", "#000000", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = "os^Dv<>PXph"
DARK_GREY = "#333333"
LIGHT_GREY = "#999999"
# The usual width of a letter of small text, in inches.
LETTER_WIDTH = 0.075

_TEXT: Style = {"xytext": (0, 0), "fontsize": "small", "va": "center", "annotation_clip": False}
_LEGEND: Style = {"loc": "upper left", "bbox_to_anchor": (1, 1), "alignment": "left"}
_STAMP: Style = {"ha": "center", "fontsize": "x-large", "backgroundcolor": "#ffffffcc", "zorder": 9}


def mpl(module: str) -> Any:
    """A module of matplotlib, which is optional and slow to import."""
    return require(f"matplotlib.{module}", "plots")


def plot_of(kind: type, description: str) -> Callable[[_Plot], _Plot]:
    """Make a function a plot, whose first argument must be of this `kind`.

    The plot of a fit that did not converge is stamped, since a picture travels without warnings.
    """

    def decorate(plot: _Plot) -> _Plot:
        @wraps(plot)
        def checked(*arguments: Any, **options: Any) -> Any:
            result = inspect.signature(plot).bind(*arguments, **options).args[0]
            expect(result, kind, plot.__name__, description)
            ax = plot(*arguments, **options)
            if isinstance(result, Fit) and not result.converged:
                write(ax, "NOT CONVERGED", (0.5, 0.5), xycoords="axes fraction", **_STAMP)
            return ax

        return cast(_Plot, checked)

    return decorate


def expect(given: object, kind: type, plot: str, description: str) -> None:
    if not isinstance(given, kind):
        raise ModelError(f"plots.{plot} takes {description}, not {type(given).__name__}.")


def axes(ax: Any, width: float, height: float) -> Axes:
    """The user's axes, or those of a new figure of this size in inches."""
    if ax is None:
        if max(width, height) > 500 or width * height > 5000:
            raise LimitError(
                f"To be legible this figure would be {width:,.0f} by {height:,.0f} inches. "
                "Merge levels or take a subset"
                + advice(", or pass ax= to draw it at a size of your own.", ".")
            )
        ax = mpl("pyplot").subplots(figsize=(width, height), layout="constrained")[1]
    if not isinstance(ax, mpl("axes").Axes):
        raise ModelError(
            f"ax must be one matplotlib Axes, not {type(ax).__name__}. Options go by keyword."
        )
    return cast(Axes, ax)


def style(series: int, **more: Any) -> Style:
    """The colour and marker of a series, with any `more` options."""
    return dict(more, color=COLOURS[series % len(COLOURS)], marker=MARKERS[series % len(MARKERS)])


def wrap(label: object, width: int = 1000) -> str:
    """A label, or a tuple of them, on as many lines as it needs. Nothing is cut."""
    text = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    lines = (textwrap.fill(line, width, break_on_hyphens=False) for line in text.split("\n"))
    return "\n".join(lines)


def extent(labels: Sequence[str]) -> tuple[float, float]:
    """About the greatest width and height of these labels in inches, to size a new figure."""
    letters = max(map(len, "\n".join(labels).split("\n")))
    lines = 1 + max((label.count("\n") for label in labels), default=0)
    return LETTER_WIDTH * letters, 0.15 * lines


@cache
def _characters(font_file: str) -> frozenset[int]:
    try:
        return frozenset(mpl("ft2font").FT2Font(font_file).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


def literal(text: Any) -> Any:
    """Turn off TeX and $...$ in a `Text`, and add installed fonts for any script that it lacks."""
    text.set(parse_math=False, usetex=False)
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


def write(ax: Axes, text: str, at: tuple[float, float], **options: Any) -> Any:
    """Text at a point, or `xytext` points away from it."""
    return literal(ax.annotate(text, at, textcoords="offset points", **(_TEXT | options)))


def name_axes(ax: Axes, x: str, y: str, *, boxed: bool = False) -> None:
    """Label both axes. Unless `boxed`, the frame is left open at the top and right."""
    literal(ax.set_xlabel(x))
    literal(ax.set_ylabel(y))
    if not boxed:
        ax.spines[["top", "right"]].set_visible(False)


def name_ticks(axis: Any, places: Any, labels: Sequence[str], **options: Any) -> None:
    axis.set_ticks(places, labels, fontsize="small", **options)
    for text in axis.get_ticklabels():
        literal(text)


def symbol(**options: Any) -> Any:
    """A marker for a legend. With no options it is blank."""
    return mpl("lines").Line2D([], [], **({"linestyle": "none"} | options))


def legend(ax: Axes, entries: Sequence[tuple[Any, str]], title: str = "", **options: Any) -> Any:
    """A legend of (symbol, label) entries to the right of the axes, where it hides nothing."""
    symbols, labels = zip(*entries, strict=True)
    options |= _LEGEND | {"frameon": False, "fontsize": "small", "title_fontsize": "small"}
    # The labels go in afterwards, since matplotlib drops one that starts with an underscore.
    box = ax.legend(symbols, ["-"] * len(labels), title=wrap(title, 26), **options)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(wrap(label, 38))
        literal(text)
    literal(box.get_title())
    return box


def lay_out(ax: Any) -> float:
    """Lay the figure out, so that text can be measured. Returns the pixels in a point."""
    figure = ax.figure.figure  # the whole figure, if the axes are in a subfigure
    figure.draw_without_rendering()
    return float(figure.dpi / 72)


def weighting_label(weighting: str) -> str:
    return "unweighted" if weighting == "none" else f"{weighting} weights"
