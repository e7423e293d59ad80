"""The `pyloglin` command.

Help must not wait for pandas and SciPy. So the modules that declare commands reach the library as
`ll.name`, which loads on first use, or import from it inside a function.
"""

import sys
import warnings
from typing import Any

import click

from pyloglin import __version__
from pyloglin.cli.adjust import shrink, standardize
from pyloglin.cli.association import association
from pyloglin.cli.describe import datasets, measures, table
from pyloglin.cli.doctor import doctor
from pyloglin.cli.fit import fit, search
from pyloglin.cli.regression import diagonal, gnm
from pyloglin.cli.validate import validate
from pyloglin.errors import PyloglinError, PyloglinWarning


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    click.echo(f"Warning: {message}", err=True)


class _PlainGroup(click.Group):
    """Shows errors and warnings as sentences, without tracebacks or lines of source."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in our order, not that of the alphabet

    def invoke(self, ctx: click.Context) -> Any:
        # A label or symbol that the console's encoding lacks must not cost the whole result.
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.simplefilter("default", PyloglinWarning)
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise  # click ends quietly when a pager or `head` stops reading.
            except (PyloglinError, OSError) as error:
                raise click.ClickException(str(error)) from error
            except MemoryError as error:
                remedy = "Use fewer variables, levels or terms, or a machine with more."
                raise click.ClickException(f"Out of memory. {remedy}") from error


_ANALYSES = [table, fit, search, association, gnm, diagonal, standardize, shrink, measures]
_SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 100}


@click.group(
    cls=_PlainGroup, commands=[*_ANALYSES, datasets, validate, doctor], context_settings=_SETTINGS
)
@click.version_option(__version__, prog_name="pyloglin")
def main() -> None:
    """Models for contingency tables, in pure Python or through R.

    Each command's --help has examples that run on bundled data. Try: pyloglin table ocg1962
    """
