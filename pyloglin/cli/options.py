"""Groups of options that commands share. Each is named as the library names it."""

import csv
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import click

from pyloglin.exporting.formats import FORMATS

Group: TypeAlias = tuple[click.Option, ...]


class Option(click.Option):
    """An option that help lists under the heading `section`."""

    section = "Options"


def option(*names: str, **settings: Any) -> Option:
    return Option(names, **settings)


def choice(name: str, words: str, help: str, **settings: Any) -> Option:
    """An option that is one of `words`. Long lists go in the help, where they can wrap."""
    if len(words) > 30:
        help, settings["metavar"] = f"{help} One of: {', '.join(words.split())}.", "NAME"
    return option(name, type=click.Choice(words.split()), help=help, **settings)


def flag(name: str, help: str) -> Option:
    return option(name, is_flag=True, help=help)


def section(heading: str, *options: Option) -> Group:
    for each in options:
        each.section = heading
    return options


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were set. The others are left to the library's defaults."""
    return {name: value for name, value in values.items() if value not in (None, (), [], {})}


def split(text: str) -> list[str]:
    """Items between commas. One that holds a comma stands in double quotes."""
    try:
        return [item.strip() for item in next(csv.reader([text], skipinitialspace=True), [])]
    except csv.Error:
        raise click.UsageError(f"Write the list {text!r} on one line.") from None


def assignment(text: str, name: str, form: str) -> tuple[str, str]:
    left, sign, right = text.partition("=")
    if not (sign and left.strip() and right.strip()):
        raise click.UsageError(f"{name} takes {form}, not {text!r}.")
    return left.strip(), right.strip()


def listed(name: str, help: str, metavar: str = "A,B", kind: Callable[[str], Any] = str) -> Option:
    """A list, given with commas or by repeating the option."""

    def read(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
        try:
            return [kind(item) for text in texts for item in split(text)] or None
        except ValueError:
            raise click.BadParameter(f"give numbers between commas, not {texts[-1]!r}.") from None

    return option(name, multiple=True, metavar=metavar, callback=read, help=help)


def by_variable(name: str, help: str, form: str = "VAR=a,b") -> Option:
    """A list for each of some variables."""

    def read(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
        pairs = [assignment(text, name, form) for text in texts]
        if len(dict(pairs)) < len(pairs):
            raise click.UsageError(f"{name} names a variable twice. Give it one list, as {form}.")
        return {variable: split(items) for variable, items in pairs}

    return option(name, multiple=True, metavar=form, callback=read, help=f"{help} Repeatable.")


def _separator(context: click.Context, option: click.Parameter, text: str | None) -> str | None:
    # A tab is hard to type in a shell.
    return "\t" if text in ("tab", "\\t") else text


def _path(name: str, help: str, *more: str) -> Option:
    kind = click.Path(dir_okay=False, writable=True, path_type=Path)
    return option(*more, name, type=kind, metavar="FILE", help=help)


READER = section(
    "Reading the file",
    by_variable("--levels", "The order of a variable's levels."),
    option(
        "--sheet", multiple=True, metavar="NAME", help="Name or number. Several, or *, are layers."
    ),
    listed("--codes", "Columns that keep their codes instead of their value labels."),
    option("--missing", metavar="TEXT", multiple=True, help="Text that means missing. Repeatable."),
    option(
        "--sep", metavar="CHAR", callback=_separator, help="Separator, or 'tab'. Default: detected."
    ),
    option("--decimal", metavar="CHAR", help="Decimal mark. Default: detected."),
    option("--encoding", metavar="NAME", help="Such as cp1250. Default: detected."),
    option("--header", type=int, metavar="LINE", help="Line of the column names, from 1."),
    option("--name", metavar="NAME", help="The object to take from an .RData file."),
)
LAYOUT = section(
    "Reading the file",
    option("--count", metavar="COL", help="Column of counts. Without it, a row is one person."),
    choice("--layout", "long wide", "A row a cell or person, or a printed cross-tabulation."),
    listed("--names", "The variables of a wide table: layers, rows, then columns."),
    choice("--empty", "zero structural", "What a dash or blank for a count means."),
    option("--totals/--no-totals", default=None, help="Whether it has totals. Default: detected."),
)
STREAM = section(
    "Reading the file",
    option("--stream/--no-stream", default=None, help="Read it in parts. Default: if it is large."),
)
SUBSET = section(
    "Choosing the data",
    option("--subset", metavar="TEST", help="Keep some rows, as in \"age > 30 & sex == 'f'\"."),
)
VARIABLES = section("Choosing the data", listed("--variables", "Columns to cross. Default: all."))
RESHAPE = section(
    "Choosing the data",
    by_variable("--only", "Keep only these levels."),
    by_variable("--merge", "Pool levels under a new label.", "VAR:new=a,b"),
    option(
        "--structural-zero",
        multiple=True,
        metavar="A=a,B=b",
        help="Cells that models leave out. Repeatable.",
    ),
)
DESIGN = section(
    "Surveys",
    option("--weights", metavar="COL", help="Sampling weights."),
    listed("--strata", "Strata, a column for each stage.", "COL"),
    listed("--psu", "Sampling units, a column for each stage.", "COL"),
    listed("--fpc", "Population sizes or sampling fractions, a column for each stage.", "COL"),
    option(
        "--lonely-psu",
        "--lonely",
        metavar="RULE",
        help="For a stratum of one unit: fail, remove, certainty, adjust or average.",
    ),
    listed("--replicate-weights", "Columns, or the start of their names."),
    choice("--replicate-type", "brr fay jk1 jkn bootstrap sdr other", "How they were made."),
    option("--rho", type=float, metavar="X", help="Fay's coefficient."),
    listed("--scale", "Factor on the squared deviations, or one for each replicate.", "X", float),
    option("--mse/--no-mse", default=None, help="Deviations from the estimate, or their mean."),
    option("--df", type=float, metavar="N", help="The design's degrees of freedom."),
)
PAIR = section(
    "Surveys",
    option("--weighted-count", metavar="COL", help="Weighted counts, beside --count, in print."),
)
INFERENCE = section(
    "Surveys",
    choice("--estimator", "pml unweighted rescaled clogg-eliason efficient", "Default: pml."),
    choice(
        "--variance",
        "linearization jackknife bootstrap replicates model corrected",
        "How errors are found.",
    ),
    option("--replicates", type=int, metavar="N", help="Draws of a bootstrap."),
)
RECORDS = (*READER, *SUBSET, *DESIGN)
TABLE = (*LAYOUT, *STREAM, *RECORDS, *RESHAPE, *PAIR)

POSITIVE = click.IntRange(1)
ADD = option("--add", type=float, metavar="X", help="Add X to every cell first.")
CONFIDENCE = option("--confidence", type=float, metavar="X", help="Of intervals. Default: 0.95.")
ESTIMATES = flag("--estimates", "With several models, set their estimates side by side.")
FAMILY = (
    option("--family", metavar="NAME", help="Such as gaussian, binomial or poisson."),
    option("--link", metavar="NAME", help="Such as logit or probit. Default: the family's."),
    option(
        "--case-weights", metavar="COL", help="Prior weights, as in glm. Not for sampling weights."
    ),
)
ENGINE = section(
    "Fitting",
    choice(
        "--engine",
        "native r both",
        "'both' refits in R, and fails if the engines disagree.",
        default="native",
        show_default=True,
    ),
)
CONTROL = section(
    "Fitting",
    option("--tol", type=float, metavar="X", help="Relative error at which to stop."),
    option("--max-iter", type=int, metavar="N", help="Most iterations."),
)
SEED = section(
    "Fitting", option("--seed", type=int, metavar="N", help="Of random draws. Default: 0.")
)
STARTS = section(
    "Fitting", option("--starts", type=int, metavar="N", help="Starting points to try.")
)
FITTING = (*INFERENCE, *ENGINE, *CONTROL, *SEED)

OUTPUT = section(
    "Output",
    choice("--format", " ".join(FORMATS), "Default: by the ending of --output, or text."),
    _path("--output", "Write the result here instead of printing it.", "-o"),
    listed("--columns", "The columns of the result to keep."),
    option(
        "--digits", type=click.IntRange(0, 17), metavar="N", help="Decimals, but for CSV and JSON."
    ),
    option("--title", metavar="TEXT", help="A heading or caption."),
)
SCRIPT = section("Output", _path("--r-script", "Write an R script that repeats the analysis."))
PLOT = section("Output", _path("--plot", "Draw a figure, as .png, .pdf or .svg."))


def plotting(kinds: str) -> Group:
    """The options of a command that can draw several `kinds`, named as in `pyloglin.plots`."""
    return *PLOT, *section("Output", choice("--plot-kind", kinds, "Default: what suits the model."))
