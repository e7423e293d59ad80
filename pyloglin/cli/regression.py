"""`pyloglin gnm` and `pyloglin diagonal`: models of records, or of a table's cells."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

import pyloglin as ll
from pyloglin.cli import shared
from pyloglin.cli.command import Outcome, analysis
from pyloglin.cli.fit import one_or_several
from pyloglin.cli.options import choice, flag, listed, option, repeatable
from pyloglin.errors import DataWarning, warn

if TYPE_CHECKING:
    from pyloglin.cli.reading import Data

_FITTING = [*shared.FITTING, shared.STARTS]
_GNM_PLOTS = shared.plotting("residuals mosaic")
_DIAGONAL_PLOTS = shared.plotting("diagonal-weights diagonal-profiles diagonal-means")


@analysis(
    "formula...",
    *shared.FAMILY,
    option("--offset", "EXPR", 'A column, or such as "log(exposure)".'),
    option("--eliminate", "COL", "A factor fitted but not reported."),
    repeatable("--constrain", "NAME", "Fix a parameter at 0."),
    option("--contrasts", "NAME", "The coding of factors, such as sum."),
    flag("--robust", "Sandwich errors."),
    option("--cluster", "COL", "Sandwich errors for these clusters."),
    shared=[shared.ESTIMATES, *shared.ALL_DATA, *_FITTING, *_GNM_PLOTS, shared.SCRIPT],
)
def gnm(data: "Data", formula: Sequence[str], estimates: bool = False, **options: Any) -> Outcome:
    """Fit or compare generalized linear and nonlinear models.

    FORMULA is written as for R's glm or gnm. Rows are records, and the family is gaussian unless
    given. With --count, --variables or another option that makes a table, they are its cells, the
    response is its count, and the family is poisson.

    Examples
    --------
    pyloglin gnm ocg1962 "count ~ father + husband + Diag(father, husband)"
    pyloglin gnm ocg1962 "count ~ father + husband" \
        "count ~ father + husband + Mult(father, husband)"
    """
    robust = options.pop("robust", False)
    cluster = options.pop("cluster", None)
    weights = options.pop("case_weights", None)  # on the command line, --weights are a survey's
    rows = data.table() if data.is_table else data.records()
    if data.count is not None and isinstance(rows, ll.Table):
        # A table has its own name for the counts, whatever the file calls them.
        response = re.compile(rf"^\s*(`?){re.escape(data.count)}\1\s*~")
        formula = [response.sub(f"{rows.to_frame().columns[-1]} ~", text) for text in formula]
    fits = [ll.gnm(text, rows, weights=weights, **options) for text in formula]
    if robust or cluster:
        fits = [fit.robust(cluster) for fit in fits]
    return one_or_several(fits, estimates, "residuals")


@analysis(
    "outcome origin destination",
    listed("--covariates", "A,B", 'Columns, or terms such as "a:b".'),
    listed("--mobility", "A,B", "Any of moved, direction, steps, upward and downward, or columns."),
    listed("--classes", "A,B", "The classes in order, highest first."),
    choice("--weights-by", "origin destination", "A weight for each class. Default: one."),
    listed("--weight-covariates", "A,B", "Columns on which the weights depend."),
    choice("--intercepts", "class common", "Default: class."),
    choice("--slopes", "class common", "Default: common."),
    flag("--bounded", "Keep the weights within 0 and 1."),
    flag("--one-step", "Sobel's one-step estimator."),
    flag("--all-models", "Fit and compare Sobel's 14 models."),
    shared=[*shared.FAMILY, *shared.RECORDS, *_FITTING, *_DIAGONAL_PLOTS, shared.SCRIPT],
)
def diagonal(data: "Data", outcome: str, origin: str, destination: str, **options: Any) -> Outcome:
    """Fit a diagonal reference model.

    OUTCOME, a column or an expression, is a weighted average of what is typical of those who stay
    in one's ORIGIN class and in one's DESTINATION class. A row is one person.

    Examples
    --------
    pyloglin diagonal yamaguchi "country == 'Japan'" father son --family binomial \
        --case-weights count
    """
    from pyloglin.tables.tabulate import unused_counts

    rows = data.records()
    frame = rows.frame if isinstance(rows, ll.SurveyDesign) else rows
    if "case_weights" in options:
        options["weights"] = options.pop("case_weights")
    elif frame is rows:
        for name in unused_counts(frame, [outcome, *options.get("covariates", ())]):
            message = f"Each row was counted once, though column {name!r} looks like counts."
            warn(f"{message} To use it, give --case-weights.", DataWarning)
    if "classes" in options:
        # The fit is to show the file's own labels, which may be numbers, and not the typed text.
        sides = frame.filter([origin, destination]).items()
        labels = [label for _, side in sides for label in side.dropna().unique()]
        # Whole numbers are floats in many files, and in any column with a gap.
        by_text = {str(k).removesuffix(".0"): k for k in labels if not isinstance(k, str)}
        by_text |= {str(label): label for label in labels}
        options["classes"] = [by_text.get(text, text) for text in options["classes"]]
    if not options.pop("all_models", False):
        fit = ll.diagonal_reference(rows, outcome, origin, destination, **options)
        plain_weights = fit.spec.layout.weights.size and "weight_covariates" not in options
        return Outcome(fit, [fit], "diagonal_weights" if plain_weights else "diagonal_profiles")
    if "covariates" not in options:
        raise click.UsageError("Sobel's 14 models need --covariates.")
    models = ll.diagonal_models(rows, outcome, origin, destination, **options)
    return Outcome(models, list(models.fits.values()))
