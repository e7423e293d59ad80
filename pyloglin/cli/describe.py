"""`pyloglin table`, `measures` and `datasets`: what the counts show without a model."""

from typing import TYPE_CHECKING, Any

import click

from pyloglin.cli import options as o
from pyloglin.cli.command import Outcome, analysis

if TYPE_CHECKING:
    from pyloglin.cli.reading import Data
    from pyloglin.exporting.documents import Document
    from pyloglin.tables.table import Table


def _percentages(table: "Table", within: list[str] | None) -> "Document":
    from pyloglin.display.grids import cell, cross_grid, flattened, in_print
    from pyloglin.display.page import Page
    from pyloglin.exporting.documents import Document

    chosen = click.get_current_context().params
    if chosen["columns"]:
        raise click.UsageError("Percentages are laid out as the table is. Drop --columns.")
    shares, rounding = (
        table.percentages(within),
        in_print(1 if chosen["digits"] is None else chosen["digits"]),
    )
    grid = cross_grid(table.dims, [cell(share, "percent", rounding) for share in shares])
    heading = f"Percentages within {' × '.join(within)}" if within else "Percentages of the total"
    page = Page(heading, notes=[f"Total {table.total:,.10g}"], grids=[grid])
    return Document(page, {"cells": flattened(shares.to_frame())})


@analysis(
    "",
    o.listed("--margin", "Sum over all variables but these. The last goes across."),
    o.flag("--percent", "Percentages of the total."),
    o.listed("--within", "Percentages within each level of these variables."),
    o.listed("--odds-ratios", "Odds ratios of two variables, within the others.", "ROW,COL"),
    o.choice("--kind", "local reference", "Of adjacent levels, or of each with the first."),
    o.CONFIDENCE,
    o.ADD,
    *o.VARIABLES,
    *o.TABLE,
    examples=[
        "yamaguchi --only country=Japan",
        "abortion_religion --margin schooling,abortion --within schooling",
        "boston --margin M,S --odds-ratios M,S",
        "ocg1962 --output counts.csv",
    ],
)
def table(
    data: "Data",
    percent: bool,
    margin: list[str] | None = None,
    within: list[str] | None = None,
    odds_ratios: list[str] | None = None,
    **options: Any,
) -> Outcome:
    """Show or convert a table, its percentages or its odds ratios.

    As CSV or JSON a table has a row for each cell. --output also takes an .rds file, for R.
    """
    if odds_ratios is None and options:
        raise click.UsageError(f"--{next(iter(options))} is for odds ratios. Give --odds-ratios.")
    if odds_ratios is not None and (percent or within or len(odds_ratios) != 2):
        raise click.UsageError("--odds-ratios takes two variables, and no --percent or --within.")
    counts = data.table().margin(margin) if margin and data.variables else data.table(margin)
    if odds_ratios is not None:
        return Outcome(counts.odds_ratios(*odds_ratios, **options))
    return Outcome(_percentages(counts, within) if percent or within else counts)


@analysis(
    "y x",
    o.listed("--given", "Control variables, which make the measures partial."),
    o.flag("--conditional", "The measures within each layer of --given instead."),
    o.flag("--compare", "Test that each measure is the same in every layer of --given."),
    o.CONFIDENCE,
    *o.TABLE,
    examples=["ocg1962 husband father", "yamaguchi son father --given country --compare"],
)
def measures(
    data: "Data",
    y: str,
    x: str,
    conditional: bool,
    compare: bool,
    given: list[str] | None = None,
    **options: Any,
) -> Outcome:
    """Measure association: gamma, tau, Somers' d, lambda and others.

    Y is the dependent variable of the measures that end in _yx. Ordinal measures rest on the
    order of the levels, which is shown, and which --levels sets.
    """
    from pyloglin.stats.measures import compare_measures, measure_errors

    if (conditional or compare) and not given:
        raise click.UsageError("--conditional and --compare need layers. Name them with --given.")
    if compare and (conditional or options):
        raise click.UsageError("--compare gives tests alone. Drop --conditional and --confidence.")
    counts = data.table([y, x, *(given or ())])
    if compare and given:
        return Outcome(compare_measures(counts, y, x, given))
    return Outcome(measure_errors(counts, y, x, given=given, conditional=conditional, **options))


@click.command()
def datasets() -> None:
    """List the published tables that can stand for a FILE."""
    from pyloglin.datasets import load, names

    for name in names():
        found = load(name)
        sizes = " × ".join(f"{variable} ({len(own)})" for variable, own in found.dims.items())
        click.echo(f"{name}\n  {sizes}; N = {found.total:,.10g}\n  {found.source}")
