"""`pyloglin fit`: one hierarchical model, from a file to its summary."""

from pathlib import Path
from typing import Any

import click

from pyloglin.cli.reading import reader_options


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("model")
@click.option("--count", metavar="COL", help="Column of counts. Without it, a row is one person.")
@click.option("--variables", metavar="A,B", help="Columns to cross. Default: all the others.")
@click.option("--add", type=float, default=0.0, metavar="X", help="Add X to every cell first.")
@click.option(
    "--engine",
    type=click.Choice(["native", "r", "both"]),
    default="native",
    show_default=True,
    help="'both' refits in R, and fails if the engines disagree.",
)
@reader_options
def fit(
    file: Path,
    model: str,
    count: str | None,
    variables: str | None,
    add: float,
    engine: str,
    **reading: Any,
) -> None:
    """Fit a log-linear MODEL to the table in FILE.

    MODEL lists the fitted margins, as in "{AS}{MO}" or "{Hair,Eye}{Sex}", or is a formula, as in
    "~ Hair*Eye + Sex".
    """
    from pyloglin.analysis.crosscheck import crosscheck
    from pyloglin.files.read import read_table
    from pyloglin.models.loglin import loglin

    names = None if variables is None else [name.strip() for name in variables.split(",")]
    table = read_table(file, variables=names, count=count, **reading)
    result = loglin(table, model, add=add, engine="native" if engine == "both" else engine)
    click.echo(result.summary())
    if engine == "both":
        check = crosscheck(result)
        click.echo(f"\n{check}")
        if not check.agrees:
            raise click.ClickException("The engines disagree. Do not rely on this fit.")
