"""What every analysis does around its own work: options, help, wording and output."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import click

from pyloglin.advice import running_command
from pyloglin.cli import options
from pyloglin.cli.wording import reworded
from pyloglin.errors import PyloglinError, PyloglinWarning

_DATA = (*options.TABLE, *options.VARIABLES)
_SECTIONS = ("Options", "Reading the file", "Choosing the data", "Surveys", "Fitting", "Output")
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
    """A command whose callback takes the data and its own options, and returns an `Outcome`."""

    examples: Sequence[str] = ()

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        params = [p for p in self.get_params(ctx) if isinstance(p, click.Option)]
        for heading in _SECTIONS:
            own = (p for p in params if getattr(p, "section", "Options") == heading)
            if rows := [row for param in own if (row := param.get_help_record(ctx))]:
                with formatter.section(heading):
                    formatter.write_dl(rows)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for example in self.examples:
                formatter.write(f"  pyloglin {self.name} {example}\n")

    def invoke(self, ctx: click.Context) -> None:
        from pyloglin.cli.output import Output
        from pyloglin.cli.reading import Data

        values = dict(ctx.params)

        def take(group: Sequence[click.Parameter]) -> dict[str, Any]:
            return options.given({p.name: values.pop(p.name, None) for p in group if p.name})

        data = Data(values.pop("file"), take(_DATA))
        chosen = take([p for p in self.params if getattr(p, "section", "") == "Output"])
        output = Output(self, both=values.get("engine") == "both", **chosen)
        if output.both:
            values["engine"] = "native"
        assert self.callback is not None
        with warnings.catch_warnings(), running_command(self.name):
            warnings.simplefilter("always", PyloglinWarning)
            warnings.showwarning = output.warn
            try:
                output.check_paths(data.inputs)
                outcome = self.callback(data, **options.given(values))
                output.check_paths(data.inputs)
                output.write(outcome)
            except PyloglinError as error:
                raise click.ClickException(reworded(str(error), self)) from error


def analysis(
    arguments: str, *params: click.Option, examples: Sequence[str]
) -> Callable[[Callable[..., Outcome]], Analysis]:
    """Make a command of FILE and `arguments`. One that ends in ... may be repeated."""

    def command(function: Callable[..., Outcome]) -> Analysis:
        named = [
            click.Argument(
                [name.rstrip(".")], nargs=-1 if name.endswith("...") else 1, required=True
            )
            for name in ["file", *arguments.split()]
        ]
        made = Analysis(
            function.__name__,
            callback=function,
            params=[*named, *params, *options.OUTPUT],
            help=f"{inspect.getdoc(function)}\n\n{_FILE}",
        )
        made.examples = examples
        return made

    return command
