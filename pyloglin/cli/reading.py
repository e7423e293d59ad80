"""From a command's FILE and options to a table, records or a survey design."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from pyloglin import datasets
from pyloglin.cli import columns, options
from pyloglin.errors import DataError, DataWarning, listing, silenced
from pyloglin.files.common.names import spelt_as_in
from pyloglin.files.common.options import Options
from pyloglin.files.read import read_frame, read_table
from pyloglin.files.read_survey import read_survey_table
from pyloglin.files.records import read_records
from pyloglin.files.subset import read_subset
from pyloglin.survey.design import SurveyDesign
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.screening.statistics import statistics_topic
from pyloglin.tables.table import Table
from pyloglin.tables.tabulate import level_lists

# What a survey's table can be given without all its records in memory.
_STREAMED = {"weights", "strata", "psu", "fpc", "lonely_psu"}


def written_as(levels: Sequence[Any], texts: Sequence[str]) -> list[Any]:
    """The levels that are written as `texts`. The library reports any unknown one."""
    # Whole numbers are floats in many files, and in any column with a gap.
    written = {str(k).removesuffix(".0"): k for k in levels if isinstance(k, float | np.floating)}
    written |= {str(level): level for level in levels}
    return [written.get(text, text) for text in texts]


def labels(table: Table, variable: str, texts: Sequence[str]) -> list[Any]:
    table.axis(variable)  # refuses an unknown variable
    return written_as(table.dims[variable], texts)


def _spelt(names: Any) -> str:
    return listing(f"--{name.replace('_', '-')}" for name in names)


class Data:
    """`inputs` are the files read so far, which no output may replace."""

    def __init__(self, file: str, chosen: Mapping[str, Any]) -> None:
        self._chosen, self._path = dict(chosen), Path(file).expanduser()
        context = click.get_current_context(silent=True)
        self._command_line = self._chosen if context is None else context.params
        self._bundled = None
        if not self._path.is_file() and file in datasets.names():
            self._bundled, self._path = (
                datasets.load(file, count=chosen.get("count")),
                datasets.path(file),
            )
        elif not self._path.is_file():
            raise click.UsageError(
                f"There is no file {file!r}. Give a file, or one of {listing(datasets.names())}."
            )
        self.inputs, self._stream = [self._path], chosen.get("stream")
        self._reader, self._layout, self._design = (
            {p.name: chosen[p.name] for p in group if p.name and p.name in chosen}
            for group in (options.READER, options.LAYOUT, options.DESIGN)
        )
        for group in (self._reader, self._design):
            for name in ("sheet", "strata", "psu", "fpc", "replicate_weights", "scale"):
                if len(group.get(name, ())) == 1:
                    group[name] = group[name][0]

    def beside(self, file: str | Path) -> Path:
        """Another file that the command reads."""
        self.inputs.append(Path(file).expanduser())
        return self.inputs[-1]

    @property
    def is_table(self) -> bool:
        """Whether the options speak of a table's cells, and not of records."""
        cells = (*options.LAYOUT, *options.VARIABLES, *options.RESHAPE, *options.PAIR)
        return self._bundled is not None or any(p.name in self._chosen for p in cells)

    @property
    def count(self) -> str | None:
        return self._chosen.get("count")

    @property
    def variables(self) -> list[str] | None:
        return self._chosen.get("variables")

    def _refuse_streaming(self) -> None:
        if self._stream:
            causes = [n for n in self._chosen if n in {"subset", *self._design} - _STREAMED]
            raise click.UsageError(
                f"{_spelt(causes) if causes else 'A model of records'} needs the whole file in "
                "memory. Drop --stream" + (", or use --only." if causes == ["subset"] else ".")
            )

    def records(self, variables: Sequence[str] = ()) -> pd.DataFrame | SurveyDesign:
        self._refuse_streaming()
        reader, drawn = dict(self._reader), dict(self._design)
        levels = level_lists(reader.pop("levels", None))
        used = columns.used_by(self._command_line)
        names = [*variables, *columns.mentioned(self._command_line)]
        numeric = columns.mentioned(self._command_line, "weights case_weights fpc")
        frame = read_records(self._path, Options(**reader), levels, used, names, numeric)
        if isinstance(pattern := drawn.get("replicate_weights"), str):
            drawn["replicate_weights"] = columns.replicate_pattern(pattern, map(str, frame))
        condition = self._chosen.get("subset")
        if not self._design and condition is None:
            return frame
        design = SurveyDesign(frame, **drawn)
        design = design if condition is None else design.subset(condition)
        return design if self._design else design.frame

    def table(self, variables: Sequence[str] | None = None) -> Table:
        """The table of `variables`, or else of those that the options name, or else of all."""
        variables = variables or self.variables
        only = self._chosen.get("only", {})
        if variables is None and self._bundled is not None:
            variables = self._bundled.names
        more = [
            name for name in only if spelt_as_in(variables or (), name) not in (variables or ())
        ]
        # The user has chosen the levels of these variables, as that warning would advise.
        with silenced(map(statistics_topic, only)):
            table = self._read(None if variables is None else [*variables, *more])
        if variables is None:
            table = self._spelt_as_mentioned(table)
        only = {spelt_as_in(table.names, name): own for name, own in only.items()}
        if only:
            table = table.subset({name: labels(table, name, own) for name, own in only.items()})
        if variables is not None and more:
            table = table.margin(variables)
        for key, texts in self._chosen.get("merge", {}).items():
            variable, colon, label = (part.strip() for part in key.partition(":"))
            if not colon:
                raise click.UsageError(f"--merge takes VAR:new=a,b, and {key!r} has no new label.")
            variable = spelt_as_in(table.names, variable)
            table = table.merge(variable, {label: labels(table, variable, texts)})
        for text in self._chosen.get("structural_zero", ()):
            pairs = (
                options.assignment(p, "--structural-zero", "A=a,B=b") for p in options.split(text)
            )
            cell: dict[str, list[Any]] = {}
            for given, label in pairs:
                name = spelt_as_in(table.names, given)
                cell.setdefault(name, []).extend(labels(table, name, [label]))
            old, new = table.structural_zeros, table.with_structural_zeros([cell]).structural_zeros
            table = table._with_zeros(new if old is None or new is None else old | new)
        return table

    def _spelt_as_mentioned(self, table: Table) -> Table:
        """The table of all a file's columns, under the names by which the command calls them."""
        words = columns.mentioned(self._command_line)
        spelling = {spelt_as_in(table.names, word): word for word in words}
        names = [name if name in words else spelling.get(name, name) for name in table.names]
        if tuple(names) == table.names:
            return table
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # the first reading gave them
            return self._read(names)

    def _read(self, variables: Sequence[str] | None) -> Table:
        weighted = self._chosen.get("weighted_count")
        if self._design:
            return self._survey(variables)
        if weighted is None:
            return self._counts(variables, self.count)
        if self._bundled is None and (self.count is None or variables is None):
            raise click.UsageError("--weighted-count needs --count, and --variables to cross.")
        return SurveyTable(self._counts(variables, self.count), self._counts(variables, weighted))

    def _counts(self, variables: Sequence[str] | None, count: str | None) -> Table:
        if count is None and self._bundled is not None:
            # The published counts are in the first column after the variables.
            count = str(read_frame(self._path).columns[len(self._bundled.names)])
        layout: dict[str, Any] = self._layout | {"count": count}
        if "subset" not in self._chosen:
            table = read_table(self._path, variables, stream=self._stream, **layout, **self._reader)
        elif layout.get("layout") == "wide" or "names" in layout:
            raise click.UsageError("--subset picks rows of records. For a wide table, use --only.")
        else:
            self._refuse_streaming()
            condition, names = self._chosen["subset"], columns.mentioned(self._chosen, "subset")
            table = read_subset(self._path, condition, variables, layout, self._reader, names)
        if self._bundled is None:
            return table
        return Table(table.counts, table.dims, source=self._bundled.source)

    def _survey(self, variables: Sequence[str] | None) -> Table:
        if cells := [*self._layout, *({"weighted_count"} & set(self._chosen))]:
            raise DataError(
                f"A survey design ({_spelt(self._design)}) needs a row for each person, so it "
                f"cannot go with {_spelt(cells)}. For published tables of unweighted and weighted "
                "counts, use --count with --weighted-count."
            )
        if variables is None:
            raise click.UsageError("Name the survey's variables to cross, with --variables.")
        if "subset" not in self._chosen and set(self._design) <= _STREAMED:
            return read_survey_table(
                self._path, variables, stream=self._stream, **self._design, **self._reader
            )
        design = self.records(variables)
        assert isinstance(design, SurveyDesign)
        return design.table(variables)
