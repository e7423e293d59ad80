"""`pyloglin gnm` and `pyloglin diagonal`: models of records, or of a table's cells."""

import re
from typing import TYPE_CHECKING, Any

import click

from pyloglin.cli import options as o
from pyloglin.cli.command import Outcome, analysis
from pyloglin.cli.fit import several
from pyloglin.errors import DataWarning, warn

if TYPE_CHECKING:
    from pyloglin.cli.reading import Data


def _with_weights(options: dict[str, Any]) -> dict[str, Any]:
    """Here --weights are a survey's, so the library's `weights` go by another name."""
    return {"weights" if name == "case_weights" else name: own for name, own in options.items()}


@analysis(
    "formula...",
    *o.FAMILY,
    o.option("--offset", metavar="EXPR", help='A column, or such as "log(exposure)".'),
    o.option("--eliminate", metavar="COL", help="A factor fitted but not reported."),
    o.option(
        "--constrain", multiple=True, metavar="NAME", help="Fix a parameter at 0. Repeatable."
    ),
    o.option("--contrasts", metavar="NAME", help="The coding of factors, such as sum."),
    o.flag("--robust", "Sandwich errors."),
    o.option("--cluster", metavar="COL", help="Sandwich errors for these clusters."),
    o.ESTIMATES,
    *o.VARIABLES,
    *o.TABLE,
    *o.FITTING,
    *o.STARTS,
    *o.plotting("residuals mosaic"),
    *o.SCRIPT,
    examples=[
        'ocg1962 "count ~ father + husband + Diag(father, husband)"',
        'ocg1962 "count ~ father + husband" "count ~ father + husband + Mult(father, husband)"',
    ],
)
def gnm(
    data: "Data",
    formula: tuple[str, ...],
    estimates: bool,
    robust: bool,
    cluster: str | None = None,
    **options: Any,
) -> Outcome:
    """Fit or compare generalized linear and nonlinear models.

    FORMULA is written as for R's glm or gnm. Rows are records, and the family is gaussian unless
    given. With --count, --variables or another option that makes a table, they are its cells, the
    response is its count, and the family is poisson.
    """
    from pyloglin.models.nonlinear.function import gnm
    from pyloglin.tables.table import Table

    rows = data.table() if data.is_table else data.records()
    if data.count is not None and isinstance(rows, Table):
        # A table has its own name for the counts, whatever the file calls them.
        own, counts = re.escape(data.count), str(rows.to_frame().columns[-1])
        formula = tuple(re.sub(rf"^\s*(`?){own}\1\s*~", f"{counts} ~", each) for each in formula)
    fits = [gnm(each, rows, **_with_weights(options)) for each in formula]
    if robust or cluster:
        fits = [fit.robust(cluster) for fit in fits]
    return several(fits, estimates, "residuals")


@analysis(
    "outcome origin destination",
    o.listed("--covariates", 'Columns, or terms such as "a:b".'),
    o.listed("--mobility", "Any of moved, direction, steps, upward and downward, or columns."),
    o.listed("--classes", "The classes in order, highest first."),
    o.choice("--weights-by", "origin destination", "A weight for each class. Default: one."),
    o.listed("--weight-covariates", "Columns on which the weights depend."),
    o.choice("--intercepts", "class common", "Default: class."),
    o.choice("--slopes", "class common", "Default: common."),
    o.option("--bounded", is_flag=True, default=None, help="Keep the weights within 0 and 1."),
    o.option("--one-step", is_flag=True, default=None, help="Sobel's one-step estimator."),
    o.flag("--all-models", "Fit and compare Sobel's 14 models."),
    *o.FAMILY,
    *o.RECORDS,
    *o.FITTING,
    *o.STARTS,
    *o.plotting("diagonal-weights diagonal-profiles diagonal-means"),
    *o.SCRIPT,
    examples=[
        "yamaguchi \"country == 'Japan'\" father son --family binomial --case-weights count",
    ],
)
def diagonal(
    data: "Data", outcome: str, origin: str, destination: str, all_models: bool, **options: Any
) -> Outcome:
    """Fit a diagonal reference model.

    OUTCOME, a column or an expression, is a weighted average of what is typical of those who stay
    in one's ORIGIN class and in one's DESTINATION class. A row is one person.
    """
    import pandas as pd

    from pyloglin.cli.reading import written_as
    from pyloglin.models.diagonal.function import diagonal_reference
    from pyloglin.models.diagonal.sobel_models import diagonal_models
    from pyloglin.tables.tabulate import unused_counts

    rows, options = data.records(), _with_weights(options)
    frame = rows if isinstance(rows, pd.DataFrame) else rows.frame
    if frame is rows and "weights" not in options:
        for name in unused_counts(frame, [outcome, *options.get("covariates", ())]):
            message = f"Each row was counted once, though column {name!r} looks like counts."
            warn(f"{message} To use it, give --case-weights.", DataWarning)
    if "classes" in options:
        sides = frame.filter([origin, destination]).items()
        known = [label for _, side in sides for label in side.dropna().unique()]
        options["classes"] = written_as(known, options["classes"])
    if not all_models:
        fit = diagonal_reference(rows, outcome, origin, destination, **options)
        single = fit.spec.layout.weights.size and "weight_covariates" not in options
        return Outcome(fit, [fit], "diagonal_weights" if single else "diagonal_profiles")
    if "covariates" not in options:
        raise click.UsageError("Sobel's 14 models need --covariates.")
    found = diagonal_models(rows, outcome, origin, destination, **options)
    return Outcome(found, list(found.fits.values()))
