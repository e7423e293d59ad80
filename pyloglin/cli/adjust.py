"""`pyloglin standardize` and `pyloglin shrink`: tables made from tables."""

from typing import TYPE_CHECKING, Any

import click

import pyloglin as ll
from pyloglin.cli import shared
from pyloglin.cli.command import Outcome, analysis
from pyloglin.cli.options import assignment, flag, listed, option, repeatable, split

if TYPE_CHECKING:
    from pyloglin.cli.reading import Data

_FORM = "VAR=equal, VAR=observed, VAR=30,70 or VAR=a:30,b:70"
_TARGETS_HELP = "A margin: a column for each of its variables, and one of numbers."


def _typed_target(table: "ll.Table", text: str) -> tuple[Any, Any]:
    """The variables and the target of one --target."""
    variable, target = assignment(text, "--target", _FORM)
    key: Any = variable if variable in table.names else tuple(split(variable))
    if target in ("equal", "observed"):
        return key, target
    levels, colons, numbers = zip(*(item.rpartition(":") for item in split(target)), strict=True)
    misuse = click.UsageError(f"--target takes {_FORM}, each level once, not {text!r}.")
    try:
        values = list(map(float, numbers))
    except ValueError:
        raise misuse from None
    if not any(colons):
        return key, values
    if not all(colons) or len(set(levels)) < len(levels):
        raise misuse
    table.axis(variable)  # labels go with one variable of the table, and this refuses any other
    return key, dict(zip(levels, values, strict=True))


def _target_in_file(table: "ll.Table", path: Any) -> tuple[Any, Any]:
    """The variables and the target in a file with a column a variable, and one of numbers."""
    from pyloglin.files.common.names import folded

    variables = {folded(name): name for name in table.names}
    columns = list(map(str, ll.read_frame(path).columns))
    names = [variables[folded(column)] for column in columns if folded(column) in variables]
    others = [column for column in columns if folded(column) not in variables]
    if not names or len(others) != 1:
        raise click.UsageError(
            f"{path} must have a column for some of {', '.join(table.names)}, and one more of "
            f"targets. Its columns are {', '.join(columns)}."
        )
    return tuple(names), ll.read_table(path, names, count=others[0])


@analysis(
    "",
    repeatable("--target", "VAR=...", f"{_FORM}."),
    repeatable("--targets", None, _TARGETS_HELP, type=click.Path(exists=True, dir_okay=False)),
    option("--total", "X", "The total of the result.", type=float),
    listed("--within", "A,B", "Layers in each of which the targets are to hold."),
    flag("--rescale", "Scale targets to the first's total."),
    shared=[*shared.ALL_DATA, shared.ENGINE, *shared.CONTROL, shared.PLOT, shared.SCRIPT],
)
def standardize(data: "Data", **options: Any) -> Outcome:
    """Scale a table to target margins, keeping its odds ratios.

    With no targets, the levels of each variable are made equal. Otherwise a variable with no
    target is free.

    Examples
    --------
    pyloglin standardize abortion_religion --variables schooling,abortion --total 300
    pyloglin standardize yamaguchi --target country=US:1000,UK:1000,Japan:1000 --target father=equal
    """
    table = data.table()
    targets = [_target_in_file(table, data.also_read(file)) for file in options.pop("targets", ())]
    targets += [_typed_target(table, text) for text in options.pop("target", ())]
    margins = {frozenset([key] if isinstance(key, str) else key) for key, _ in targets}
    if len(margins) < len(targets):
        raise click.UsageError("A margin has two targets. Give each one.")
    standardized = ll.standardize(table, dict(targets) or None, **options)
    return Outcome(standardized, [standardized], "standardized")


@analysis(
    "",
    option("--prior", "MODEL", 'independence (the default), constant, or "{AB}{C}".'),
    shared=[*shared.ALL_DATA, shared.ENGINE, shared.SCRIPT],
)
def shrink(data: "Data", **options: Any) -> Outcome:
    """Move a table towards a prior, to fill its sampling zeros.

    Examples
    --------
    pyloglin shrink ocg1962
    pyloglin shrink boston --prior "{ASO}{MA}{MO}" --format csv
    """
    shrunk = ll.shrink(data.table(), **options)
    return Outcome(shrunk, [shrunk])
