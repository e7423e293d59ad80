"""Lists of options that several commands share. Each option is named as the library names it."""

import click

from pyloglin.cli.options import by_variable, choice, flag, listed, option, output_file, repeatable
from pyloglin.exporting.formats import FORMATS

_LONELY_RULES = "fail, remove, certainty, adjust or average"
_VARIANCES = "linearization jackknife bootstrap replicates model corrected"


def _read_tab(context: click.Context, option: click.Parameter, text: str | None) -> str | None:
    # A tab is hard to type in a shell.
    return "\t" if text in ("tab", "\\t") else text


# What is read.

READER = [
    by_variable("--levels", "VAR=a,b", "The order of a variable's levels."),
    option("--sheet", "NAME", "Name or number. Several, or *, are layers.", multiple=True),
    listed("--codes", "A,B", "Columns that keep their codes instead of their value labels."),
    repeatable("--missing", "TEXT", "Text that means missing."),
    option("--sep", "CHAR", "Separator, or 'tab'. Default: detected.", callback=_read_tab),
    option("--decimal", "CHAR", "Decimal mark. Default: detected."),
    option("--encoding", "NAME", "Such as cp1250. Default: detected."),
    option("--header", "LINE", "Line of the column names, from 1.", type=int),
    option("--name", "NAME", "The object to take from an .RData file."),
]
LAYOUT = [
    option("--count", "COL", "Column of counts. Without it, a row is one person."),
    choice("--layout", "long wide", "A row a cell or person, or a printed cross-tabulation."),
    listed("--names", "A,B", "The variables of a wide table: layers, rows, then columns."),
    choice("--empty", "zero structural", "What a dash or blank for a count means."),
    flag("--totals/--no-totals", "Whether it has totals. Default: detected."),
]
STREAM = flag("--stream/--no-stream", "Read it in parts. Default: if it is large.")
SUBSET = option("--subset", "TEST", "Keep some rows, as in \"age > 30 & sex == 'f'\".")
VARIABLES = listed("--variables", "A,B", "Columns to cross. Default: all.")
RESHAPE = [
    by_variable("--only", "VAR=a,b", "Keep only these levels."),
    by_variable("--merge", "VAR:new=a,b", "Pool levels under a new label."),
    repeatable("--structural-zero", "A=a,B=b", "Cells that models leave out."),
]
DESIGN = [
    option("--weights", "COL", "Sampling weights."),
    listed("--strata", "COL", "Strata, a column for each stage."),
    listed("--psu", "COL", "Sampling units, a column for each stage."),
    listed("--fpc", "COL", "Population sizes or sampling fractions, a column for each stage."),
    option("--lonely-psu --lonely", "RULE", f"For a stratum of one unit: {_LONELY_RULES}."),
    listed("--replicate-weights", "A,B", "Columns, or the start of their names."),
    choice("--replicate-type", "brr fay jk1 jkn bootstrap sdr other", "How they were made."),
    option("--rho", "X", "Fay's coefficient.", type=float),
    listed("--scale", "X", "Factor on the squared deviations, or one for each replicate.", float),
    flag("--mse/--no-mse", "Deviations from the estimate, or their mean."),
    option("--df", "N", "The design's degrees of freedom.", type=float),
]
WEIGHTED_COUNT = option("--weighted-count", "COL", "Weighted counts, beside --count, in print.")
RECORDS = [*READER, SUBSET, *DESIGN]
TABLE = [*LAYOUT, STREAM, *RECORDS, *RESHAPE, WEIGHTED_COUNT]
ALL_DATA = [VARIABLES, *TABLE]
COUNTS = [VARIABLES, *LAYOUT, STREAM, *READER, SUBSET, *RESHAPE]  # all but a survey's options

# What is fitted, and how.

ADD = option("--add", "X", "Add X to every cell first.", type=float)
CONFIDENCE = option("--confidence", "X", "Of intervals. Default: 0.95.", type=float)
ESTIMATES = flag("--estimates", "With several models, set their estimates side by side.")
FAMILY = [
    option("--family", "NAME", "Such as gaussian, binomial or poisson."),
    option("--link", "NAME", "Such as logit or probit. Default: the family's."),
    option("--case-weights", "COL", "Prior weights, as in glm. Not for sampling weights."),
]
INFERENCE = [
    choice("--estimator", "pml unweighted rescaled clogg-eliason efficient", "Default: pml."),
    choice("--variance", _VARIANCES, "How errors are found."),
    option("--replicates", "N", "Draws of a bootstrap.", type=int),
]
ENGINE = choice(
    "--engine", "native r both", "Default: native. 'both' refits in R, and fails if they disagree."
)
CONTROL = [
    option("--tol", "X", "Relative error at which to stop.", type=float),
    option("--max-iter", "N", "Most iterations.", type=int),
]
SEED = option("--seed", "N", "Of random draws. Default: 0.", type=int)
STARTS = option("--starts", "N", "Starting points to try.", type=int)
FITTING = [*INFERENCE, ENGINE, *CONTROL, SEED]

# What is written.

OUTPUT = [
    choice("--format", " ".join(FORMATS), "Default: by the ending of --output, or text."),
    output_file("-o --output", "Write the result here instead of printing it."),
    listed("--columns", "A,B", "The columns of the result to keep."),
    option("--digits", "N", "Decimals, but for CSV and JSON.", type=click.IntRange(0, 17)),
    option("--title", "TEXT", "A heading or caption."),
]
SCRIPT = output_file("--r-script", "Write an R script that repeats the analysis.")
PLOT = output_file("--plot", "Draw a figure, as .png, .pdf or .svg.")


def plotting(kinds: str) -> list[click.Option]:
    """The options of a command that can draw several `kinds`, named as in `pyloglin.plots`."""
    return [PLOT, choice("--plot-kind", kinds, "Default: what suits the model.")]


ALL_OUTPUT = [*OUTPUT, SCRIPT, *plotting("")]
#: The headings of a command's help. Any other option stands under "Options".
SECTIONS = {
    "Reading the file": [*READER, *LAYOUT, STREAM],
    "Choosing the data": [SUBSET, VARIABLES, *RESHAPE],
    "Surveys": [*DESIGN, WEIGHTED_COUNT, *INFERENCE],
    "Fitting": [ENGINE, *CONTROL, SEED, STARTS],
    "Output": ALL_OUTPUT,
}
