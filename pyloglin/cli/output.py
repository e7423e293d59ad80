"""Results to standard output or to files, and everything else to standard error."""

import io
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import click

import rcompat
from pyloglin.analysis import crosscheck
from pyloglin.cli.command import Outcome
from pyloglin.cli.wording import reworded
from pyloglin.display.page import WarningNote, warning_note
from pyloglin.errors import DataWarning, listing
from pyloglin.exporting.documents import Document, Style, document
from pyloglin.exporting.formats import ENDINGS, format_of
from pyloglin.exporting.write import render, save, warn_of_unused_layout
from pyloglin.files.rdata.storage import write_rds
from pyloglin.results.fit import Fit
from pyloglin.tables.table import Table

_FIGURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")
_DISAGREE = "The engines disagree. Do not rely on this result."


def _same(one: Path, other: Path) -> bool:
    linked = one.exists() and other.exists() and one.samefile(other)
    return linked or one.resolve() == other.resolve()


@dataclass
class Output:
    command: click.Command
    both: bool
    format: str | None = None
    output: Path | None = None
    columns: Sequence[str] | None = None
    digits: int | None = None
    title: str | None = None
    plot: Path | None = None
    plot_kind: str | None = None
    r_script: Path | None = None
    warnings: dict[str, type[Warning]] = field(default_factory=dict)

    def warn(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        text = reworded(str(message), self.command)
        if text not in self.warnings:
            self.warnings[text] = category
            click.echo(f"Warning: {text}", err=True)

    @property
    def kind(self) -> str:
        if self.format or self.output is None:
            return self.format or "text"
        if self.output.suffix.lower() == ".rds":
            return "rds"
        if (kind := format_of(self.output)) is None:
            raise click.UsageError(
                f"--output {self.output} names no format. End it in {listing(ENDINGS)}, or give "
                "--format."
            )
        return kind

    def check_paths(self, inputs: Sequence[Path]) -> None:
        """Refuse what could not be written, or should not be, before the work is done."""
        if self.kind == "rds" and self.command.name not in ("table", "standardize"):
            raise click.UsageError("Only a table can be written as .rds. Use .csv or .json.")
        if self.kind == "rds" and (self.columns or self.title or self.digits is not None):
            raise click.UsageError("An .rds file has no use for --columns, --digits or --title.")
        if self.plot_kind and not self.plot:
            raise click.UsageError("--plot-kind needs a file to draw in. Give --plot.")
        if self.plot and self.plot.suffix.lower() not in _FIGURES:
            raise click.UsageError(f"--plot must end in one of {listing(_FIGURES)}.")
        taken = dict.fromkeys(inputs, "a file that is read")
        paths = {"--output": self.output, "--plot": self.plot, "--r-script": self.r_script}
        for name, path in paths.items():
            if path is None:
                continue
            if not path.parent.is_dir():
                raise click.UsageError(f"{name} {path}: there is no folder {path.parent}.")
            for other, what in taken.items():
                if _same(path, other):
                    raise click.UsageError(f"{name} {path} would overwrite {what}. Name another.")
            taken[path] = name

    def write(self, outcome: Outcome) -> None:
        warn_of_unused_layout(self.kind, self.digits, self.title)
        script = rcompat.to_r_script(self._one(outcome, "--r-script")) if self.r_script else ""
        figure = self._figure(outcome, self.plot) if self.plot else b""
        checks = []
        if self.both:
            own = outcome.check
            checks = [own()] if own else [crosscheck.crosscheck(fit) for fit in outcome.fits]
        if self.kind == "rds":
            if not isinstance(outcome.result, Table):
                raise click.UsageError("Only counts can be written as .rds. Use .csv or .json.")
            assert self.output is not None
            write_rds(outcome.result, self.output)
        else:
            self._print(self._document(outcome.result, checks))
        for path, content in ((self.r_script, script.encode()), (self.plot, figure)):
            if path is not None:
                path.write_bytes(content)
        for check in checks:
            click.echo(f"\n{check}", err=True)
        if not all(check.agrees for check in checks):
            raise click.ClickException(_DISAGREE)

    def _print(self, found: Document) -> None:
        text = render(found, self.kind)
        if self.output is None:
            click.echo(text, nl=False)
        else:
            save(text, self.kind, self.output)

    def _document(self, result: Any, checks: Sequence[Any]) -> Document:
        plain = self.kind == "text" and self.digits is None and self.columns is None
        if plain and isinstance(result, Fit):
            found = Document(result.summary()._page(), {})
        else:
            found = document(result, Style(self.digits, columns=self.columns))
        notes = [self._reworded(note) for note in found.page.notes]
        # Whoever reads a file has not seen the terminal.
        for text, category in self.warnings.items():
            unseen = self.kind != "json" and (self.output is not None or self.kind != "text")
            if unseen and category is not DataWarning and not any(text in n for n in notes):
                notes.append(warning_note(text))
        agrees = all(check.agrees for check in checks)
        if not agrees:
            notes.insert(0, warning_note(_DISAGREE))
        details = {**found.details, "warnings": list(self.warnings)}
        if checks and self.kind == "json":
            each = [{"agrees": check.agrees, "differences": check.differences} for check in checks]
            details["crosscheck"] = {"agrees": agrees, "checks": each}
        heading = self.title or found.page.heading
        page = replace(found.page, notes=notes, heading=heading)
        return Document(page, found.frames, details)

    def _reworded(self, note: str) -> str:
        text = reworded(note, self.command)
        return WarningNote(text) if isinstance(note, WarningNote) else text

    def _one(self, outcome: Outcome, name: str) -> Any:
        if len(outcome.fits) != 1:
            raise click.UsageError(f"{name} is for one model. Run it on the model that you choose.")
        return outcome.fits[0]

    def _figure(self, outcome: Outcome, path: Path) -> bytes:
        os.environ.setdefault("MPLBACKEND", "Agg")  # no window is wanted

        import pyloglin.plots as plots

        subject = self._one(outcome, "--plot") if outcome.drawn is None else outcome.drawn
        figure = getattr(plots, (self.plot_kind or outcome.plot).replace("-", "_"))(subject).figure
        figure.savefig(drawn := io.BytesIO(), format=path.suffix[1:].lower(), dpi=300)
        return drawn.getvalue()
