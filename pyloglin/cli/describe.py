"""`pyloglin table`, `measures` and `datasets`: what the counts show without a model."""

from typing import TYPE_CHECKING, Any

import click

import pyloglin as ll
from pyloglin.cli import shared
from pyloglin.cli.command import Outcome, analysis
from pyloglin.cli.options import choice, flag, listed

if TYPE_CHECKING:
    from pyloglin.cli.reading import Data
    from pyloglin.exporting.documents import Document


def _percentages(table: "ll.Table", within: list[str] | None) -> "Document":
    from pyloglin.display.grids import cell, cross_grid, flattened, in_print
    from pyloglin.display.page import Page
    from pyloglin.exporting.documents import Document

    output = click.get_current_context().params
    if output["columns"]:
        raise click.UsageError("Percentages are laid out as the table is. Drop --columns.")
    shares = table.percentages(within)
    rounding = in_print(1 if output["digits"] is None else output["digits"])
    grid = cross_grid(table.dims, [cell(share, "percent", rounding) for share in shares])
    heading = f"Percentages within {' × '.join(within)}" if within else "Percentages of the total"
    page = Page(heading, notes=[f"Total {table.total:,.10g}"], grids=[grid])
    return Document(page, {"cells": flattened(shares.to_frame())})


@analysis(
    "",
    listed("--margin", "A,B", "Sum over all variables but these. The last goes across."),
    flag("--percent", "Percentages of the total."),
    listed("--within", "A,B", "Percentages within each level of these variables."),
    listed("--odds-ratios", "ROW,COL", "Odds ratios of two variables, within the others."),
    choice("--kind", "local reference", "Of adjacent levels, or of each with the first."),
    shared=[shared.CONFIDENCE, shared.ADD, *shared.ALL_DATA],
)
def table(data: "Data", percent: bool = False, **options: Any) -> Outcome:
    """Show or convert a table, its percentages or its odds ratios.

    As CSV or JSON a table has a row for each cell. --output also takes an .rds file, for R.

    Examples
    --------
    pyloglin table yamaguchi --only country=Japan
    pyloglin table abortion_religion --margin schooling,abortion --within schooling
    pyloglin table boston --margin M,S --odds-ratios M,S
    pyloglin table ocg1962 --output counts.csv
    """
    margin = options.pop("margin", None)
    within = options.pop("within", None)
    odds_ratios = options.pop("odds_ratios", None)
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
    listed("--given", "A,B", "Control variables, which make the measures partial."),
    flag("--conditional", "The measures within each layer of --given instead."),
    flag("--compare", "Test that each measure is the same in every layer of --given."),
    shared=[shared.CONFIDENCE, *shared.TABLE],
)
def measures(data: "Data", y: str, x: str, compare: bool = False, **options: Any) -> Outcome:
    """Measure association: gamma, tau, Somers' d, lambda and others.

    Y is the dependent variable of the measures that end in _yx. Ordinal measures rest on the
    order of the levels, which is shown, and which --levels sets.

    Examples
    --------
    pyloglin measures ocg1962 husband father
    pyloglin measures yamaguchi son father --given country --compare
    """
    layers = options.pop("given", None)
    if (compare or "conditional" in options) and not layers:
        raise click.UsageError("--conditional and --compare need layers. Name them with --given.")
    if compare and options:
        raise click.UsageError("--compare gives tests alone. Drop --conditional and --confidence.")
    measure = ll.compare_measures if compare else ll.measure_errors
    return Outcome(measure(data.table([y, x, *(layers or ())]), y, x, given=layers, **options))


@click.command()
def datasets() -> None:
    """List the published tables that can stand for a FILE."""
    for name in ll.datasets.names():
        table = ll.datasets.load(name)
        sizes = " × ".join(f"{variable} ({len(levels)})" for variable, levels in table.dims.items())
        click.echo(f"{name}\n  {sizes}; N = {table.total:,.10g}\n  {table.source}")
