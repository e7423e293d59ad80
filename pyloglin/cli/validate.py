"""`pyloglin validate`: the papers' figures beside those of each engine."""

import json
import textwrap
from collections.abc import Iterator
from typing import Any

import click

from pyloglin import __version__
from pyloglin.errors import EngineError

PAPERS = ("kousser", "xie", "skinner-vallet", "smith", "sobel")
_HEADINGS = {
    "published": "published",
    "native": "native",
    "r": "R",
    "from_print": "from print",
    "allowed": "allowed",
    "between_engines": "R vs native",
}


@click.command()
@click.argument("papers", nargs=-1, type=click.Choice(PAPERS))
@click.option(
    "--engine",
    type=click.Choice(["auto", "native", "r", "both"]),
    default="auto",
    show_default=True,
    help="'auto' is both where R works, and native elsewhere.",
)
@click.option("--format", "style", type=click.Choice(["text", "json"]), default="text")
@click.option("--all", "every", is_flag=True, help="Print every figure, not each table's furthest.")
def validate(papers: tuple[str, ...], engine: str, style: str, every: bool) -> None:
    """Reproduce the published tables of five papers.

    The exit code is 1 if a figure is further from print than its rounding allows, or if the
    engines disagree.
    """
    from pyloglin.validation import run

    engines, why_not = _engines(engine)
    results = []
    for paper in dict.fromkeys(papers or PAPERS):
        results.append(run.validate(paper, engines))
        if style == "text":
            click.echo("\n".join(_lines(results[-1], every)))
    rows = [row for paper in results for table in paper["tables"] for row in table["figures"]]
    wrong = sum(not row["agrees"] for row in rows)
    if style == "json":
        head = {"version": __version__, "engines": engines, "r_not_run": why_not}
        report = head | {"agrees": not wrong, "figures": len(rows), "papers": results}
        click.echo(json.dumps(report, indent=1, allow_nan=False))
    else:
        if why_not:
            click.echo(f"R was not run. {why_not}")
        click.echo(f"{len(rows) - wrong} of {len(rows)} figures agree ({' and '.join(engines)}).")
        if len(engines) > 1:
            largest = _shown("between_engines", run.overall(rows)["between_engines"])
            click.echo(f"Largest relative difference between the engines: {largest}.")
    if wrong:
        raise click.ClickException(f"Figures that disagree: {wrong}. Do not rely on these fits.")


def _engines(choice: str) -> tuple[list[str], str | None]:
    """The engines to run, and why R is not among them if it was hoped for."""
    if choice != "auto":
        return ["native", "r"] if choice == "both" else [choice], None
    from pyloglin.datasets import load
    from pyloglin.models.association.function import rc

    try:
        rc(load("yamaguchi").margin("father", "son"), "father", "son", starts=1, engine="r")
    except EngineError as error:
        return ["native"], str(error)
    return ["native", "r"], None


def _shown(key: str, value: float | None) -> str:
    if value is None:
        return "no value"
    return f"{value:.8g}" if key in ("published", "native", "r") else f"{value:.3g}"


def _lines(paper: dict[str, Any], every: bool) -> Iterator[str]:
    keys = [key for key in _HEADINGS if key in paper["tables"][0]["figures"][0]]
    grid = [
        ["table", "figure" if every else "furthest figure", *map(_HEADINGS.__getitem__, keys), ""]
    ]
    for table in paper["tables"]:
        rows = table["figures"]
        if not every:
            failed = [row for row in rows if not row["agrees"]]
            # The last column then speaks for the whole table.
            largest = {key: table[key] for key in ("between_engines",) if key in table}
            rows = failed or [max(rows, key=lambda row: row["from_print"]) | largest]
        name = table["table"] if every else f"{table['table']} ({len(table['figures'])})"
        for row in rows:
            values = [_shown(key, row[key]) for key in keys]
            grid.append([name, row["figure"], *values, "ok" if row["agrees"] else "DISAGREES"])
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    yield paper["paper"]
    for line in grid:
        cells = zip(line, widths, ["<", "<", *">" * len(keys), "<"], strict=True)
        yield "  ".join(f"{cell:{side}{width}}" for cell, width, side in cells).rstrip()
    for note in paper["notes"]:
        yield textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  ")
    yield ""
