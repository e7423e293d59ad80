"""The options of every command that reads a file. They are named as `read_table` names them."""

from collections.abc import Callable

import click


def _separator(context: click.Context, option: click.Parameter, text: str | None) -> str | None:
    # A tab is hard to type in a shell.
    return "\t" if text in ("tab", "\\t") else text


_OPTIONS = (
    click.option(
        "--sep", metavar="CHAR", callback=_separator, help="Separator, or 'tab'. Default: detected."
    ),
    click.option("--decimal", metavar="CHAR", help="Decimal mark. Default: detected."),
    click.option("--encoding", metavar="NAME", help="Such as cp1250. Default: detected."),
    click.option("--header", type=int, metavar="LINE", help="Line of the column names, from 1."),
    click.option(
        "--missing", metavar="TEXT", multiple=True, help="Text that means missing. May be repeated."
    ),
)


def reader_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
