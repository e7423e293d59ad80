"""What every analysis does around its own work: options, help, wording and output."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import click

from pyloglin.advice import running_command
from pyloglin.cli.options import given
from pyloglin.cli.shared import ALL_DATA, ALL_OUTPUT, OUTPUT, SECTIONS
from pyloglin.cli.wording import reworded
from pyloglin.errors import PyloglinError, PyloglinWarning

_HEADINGS = {option.name: heading for heading, group in SECTIONS.items() for option in group}
_FILE = (
    "FILE is a CSV or TSV file, a workbook, or a Stata, SPSS, SAS, Parquet or R file; or one of "
    "the tables that `pyloglin datasets` lists."
)


@dataclass(frozen=True)
class Outcome:
    """The `result` to print, and the `fits` behind it, which can be checked, drawn and scripted.

    `plot` is the default kind of figure, and `drawn` what it shows if not the one fit. `check`
    compares the engines where checking each of the fits would not cover the result.
    """

    result: Any
    fits: Sequence[Any] = ()
    plot: str = ""
    drawn: Any = None
    check: Callable[[], Any] | None = None


class Analysis(click.Command):
    """A command whose function takes the `Data` and its other options, and returns an `Outcome`.

    The function's docstring is the help. Its "Examples" section has a command line on each line.
    """

    def __init__(self, function: Callable[..., Outcome], params: list[click.Parameter]) -> None:
        text, _, examples = (inspect.getdoc(function) or "").partition("\n\nExamples\n--------\n")
        help = f"{text}\n\n{_FILE}"
        super().__init__(function.__name__, params=params, help=help, epilog=examples)
        self.function = function

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {name: [] for name in ("Options", *SECTIONS)}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx)):
                sections[_HEADINGS.get(option.name, "Options")].append(row)
        for heading in filter(sections.get, sections):
            with formatter.section(heading):
                formatter.write_dl(sections[heading])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        # Each example stays on one line, however long, so that it can be pasted.
        with formatter.section("Examples"):
            for example in (self.epilog or "").splitlines():
                formatter.write(f"  {' '.join(example.split())}\n")

    def invoke(self, ctx: click.Context) -> None:
        from pyloglin.cli.output import Output
        from pyloglin.cli.reading import Data

        data = Data(ctx.params)
        both_engines = ctx.params.get("engine") == "both"
        output = Output(self, both_engines, **given(ctx.params, ALL_OUTPUT))
        handled = {"file", *(option.name for option in ALL_DATA + ALL_OUTPUT)}
        options = given(ctx.params, [param for param in self.params if param.name not in handled])
        if both_engines:
            options["engine"] = "native"  # `Output` refits in R
        with warnings.catch_warnings(), running_command(self.name):
            warnings.simplefilter("always", PyloglinWarning)
            warnings.showwarning = output.warn
            try:
                output.check_paths(data.inputs)
                outcome = self.function(data, **options)
                output.check_paths(data.inputs)  # the function may have read more files
                output.write(outcome)
            except PyloglinError as error:
                raise click.ClickException(reworded(str(error), self)) from error


def analysis(
    arguments: str, *options: click.Option, shared: Sequence[click.Option]
) -> Callable[[Callable[..., Outcome]], Analysis]:
    """Make a function a command, with `options` of its own and some that are `shared`.

    It takes FILE and then `arguments`, of which one that ends in "..." may be repeated.
    """
    positional = [
        click.Argument([name.rstrip(".")], nargs=-1 if name.endswith("...") else 1, required=True)
        for name in ["file", *arguments.split()]
    ]
    return partial(Analysis, params=[*positional, *options, *shared, *OUTPUT])
