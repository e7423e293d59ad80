"""`pyloglin standardize` and `pyloglin shrink`: tables made from tables."""

from typing import TYPE_CHECKING, Any

import click

from pyloglin.cli import options as o
from pyloglin.cli.command import Outcome, analysis

if TYPE_CHECKING:
    from pyloglin.cli.reading import Data
    from pyloglin.tables.table import Table

_FORM = "VAR=equal, VAR=observed, VAR=30,70 or VAR=a:30,b:70"


def _typed(table: "Table", text: str) -> tuple[Any, Any]:
    from pyloglin.cli.reading import labels

    variable, right = o.assignment(text, "--target", _FORM)
    key: Any = variable if variable in table.names else tuple(o.split(variable))
    if right in ("equal", "observed"):
        return key, right
    texts, colons, numbers = zip(*(item.rpartition(":") for item in o.split(right)), strict=True)
    try:
        values = list(map(float, numbers))
    except ValueError:
        values = []
    if not values or any(colons) != all(colons) or (any(colons) and len(set(texts)) < len(texts)):
        raise click.UsageError(f"--target takes {_FORM}, each level once, not {text!r}.")
    if not any(colons):
        return key, values
    return key, dict(zip(labels(table, variable, texts), values, strict=True))


def _filed(table: "Table", path: Any) -> tuple[Any, Any]:
    """A margin in long form: columns named as variables, and one of numbers."""
    from pyloglin.cli.reading import labels
    from pyloglin.files.common.names import folded
    from pyloglin.files.read import read_frame, read_table
    from pyloglin.tables.table import Table

    own = {folded(name): name for name in table.names}
    columns = list(map(str, read_frame(path).columns))
    names = [own[folded(column)] for column in columns if folded(column) in own]
    others = [column for column in columns if folded(column) not in own]
    if not names or len(others) != 1:
        raise click.UsageError(
            f"{path} must have a column for some of {', '.join(table.names)}, and one more of "
            f"targets. Its columns are {', '.join(columns)}."
        )
    found = read_table(path, names, count=others[0])
    dims = {name: labels(table, name, list(map(str, k))) for name, k in found.dims.items()}
    return tuple(names), Table(found.counts, dims)


@analysis(
    "",
    o.option("--target", multiple=True, metavar="VAR=...", help=f"{_FORM}. Repeatable."),
    o.option(
        "--targets",
        multiple=True,
        type=click.Path(exists=True, dir_okay=False),
        help="A margin: a column for each of its variables, and one of numbers. Repeatable.",
    ),
    o.option("--total", type=float, metavar="X", help="The total of the result."),
    o.listed("--within", "Layers in each of which the targets are to hold."),
    o.option("--rescale", is_flag=True, default=None, help="Scale targets to the first's total."),
    *o.VARIABLES,
    *o.TABLE,
    *o.ENGINE,
    *o.CONTROL,
    *o.PLOT,
    *o.SCRIPT,
    examples=[
        "abortion_religion --variables schooling,abortion --total 300",
        "yamaguchi --target country=US:1000,UK:1000,Japan:1000 --target father=equal",
    ],
)
def standardize(
    data: "Data", target: tuple[str, ...] = (), targets: tuple[str, ...] = (), **options: Any
) -> Outcome:
    """Scale a table to target margins, keeping its odds ratios.

    With no targets, the levels of each variable are made equal. Otherwise a variable with no
    target is free.
    """
    from pyloglin.models.standardization.standardize import standardize

    table = data.table()
    pairs = [_filed(table, data.beside(file)) for file in targets]
    pairs += [_typed(table, text) for text in target]
    if len({frozenset([k] if isinstance(k, str) else k) for k, _ in pairs}) < len(pairs):
        raise click.UsageError("A margin has two targets. Give each one.")
    found = standardize(table, dict(pairs) or None, **options)
    return Outcome(found, [found], "standardized")


@analysis(
    "",
    o.option(
        "--prior", metavar="MODEL", help='independence (the default), constant, or "{AB}{C}".'
    ),
    *o.VARIABLES,
    *o.TABLE,
    *o.ENGINE,
    *o.SCRIPT,
    examples=["ocg1962", 'boston --prior "{ASO}{MA}{MO}" --format csv'],
)
def shrink(data: "Data", **options: Any) -> Outcome:
    """Move a table towards a prior, to fill its sampling zeros."""
    from pyloglin.models.standardization.shrink import shrink

    found = shrink(data.table(), **options)
    return Outcome(found, [found])
