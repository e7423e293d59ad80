"""`pyloglin validate`: the papers' figures beside those of each engine."""

import json
import textwrap
from collections.abc import Iterator
from typing import Any

import click

import pyloglin as ll
from pyloglin.cli.options import choice, flag
from pyloglin.display.text import columns_text

PAPERS = ("kousser", "xie", "skinner-vallet", "smith", "sobel")
_VALUES = {"published": "published", "native": "native", "r": "R"}
_DIFFERENCES = {"from_print": "from print", "allowed": "allowed", "between_engines": "R vs native"}
_ENGINE_HELP = "Default: 'auto', which is both where R works, and native elsewhere."
_PARAMETERS = [
    click.Argument(["papers"], nargs=-1, type=click.Choice(PAPERS)),
    choice("--engine", "auto native r both", _ENGINE_HELP, default="auto"),
    choice("--format style", "text json", "Default: text.", default="text"),
    flag("--all every", "Print every figure, not each table's furthest."),
]


@click.command(params=_PARAMETERS)
def validate(papers: tuple[str, ...], engine: str, style: str, every: bool) -> None:
    """Reproduce the published tables of five papers.

    The exit code is 1 if a figure is further from print than its rounding allows, or if the
    engines disagree.
    """
    from pyloglin.validation import run

    engines, why_no_r = _engines(engine)
    results = []
    for paper in dict.fromkeys(papers or PAPERS):
        results.append(run.validate(paper, engines))
        if style == "text":
            click.echo("\n".join(_lines(results[-1], every)))
    rows = [row for paper in results for table in paper["tables"] for row in table["figures"]]
    wrong = sum(not row["agrees"] for row in rows)
    if style == "json":
        head = {"version": ll.__version__, "engines": engines, "r_not_run": why_no_r}
        report = head | {"agrees": not wrong, "figures": len(rows), "papers": results}
        click.echo(json.dumps(report, indent=1, allow_nan=False))
    else:
        if why_no_r:
            click.echo(f"R was not run. {why_no_r}")
        click.echo(f"{len(rows) - wrong} of {len(rows)} figures agree ({' and '.join(engines)}).")
        if len(engines) > 1:
            largest = _shown("between_engines", run.overall(rows)["between_engines"])
            click.echo(f"Largest relative difference between the engines: {largest}.")
    if wrong:
        raise click.ClickException(f"Figures that disagree: {wrong}. Do not rely on these fits.")


def _engines(engine: str) -> tuple[list[str], str | None]:
    """The engines to run, and why "auto" left R out, if it did."""
    if engine != "auto":
        return ["native", "r"] if engine == "both" else [engine], None
    table = ll.datasets.load("yamaguchi").margin("father", "son")
    try:
        ll.rc(table, "father", "son", starts=1, engine="r")  # needs gnm as well as R
    except ll.EngineError as error:
        return ["native"], str(error)
    return ["native", "r"], None


def _shown(key: str, value: float | None) -> str:
    if value is None:
        return "no value"
    return f"{value:.8g}" if key in _VALUES else f"{value:.3g}"


def _lines(paper: dict[str, Any], every: bool) -> Iterator[str]:
    """A paper's report: `every` figure, or else each table's failures or furthest figure."""
    headings = _VALUES | _DIFFERENCES
    keys = [key for key in headings if key in paper["tables"][0]["figures"][0]]
    grid = [["table", "figure" if every else "furthest figure", *(headings[k] for k in keys), ""]]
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
    yield paper["paper"]
    yield columns_text(grid, right=[False, False, *[True] * len(keys), False])
    for note in paper["notes"]:
        yield textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  ")
    yield ""
