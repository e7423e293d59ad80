"""From a command's FILE and options to a table, records or a survey design."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import pandas as pd

import pyloglin as ll
from pyloglin import SurveyDesign, Table, datasets
from pyloglin.cli import columns, shared
from pyloglin.cli.options import assignment, given, split
from pyloglin.errors import DataError, DataWarning, listing, silenced
from pyloglin.files.common.names import spelt_as_in
from pyloglin.files.common.options import Options
from pyloglin.files.read import read_records
from pyloglin.files.subset import read_subset
from pyloglin.tables.screening.statistics import statistics_topic
from pyloglin.tables.tabulate import level_lists

# The design options with which a survey's table can be read in parts.
_STREAMABLE = {"weights", "strata", "psu", "fpc", "lonely_psu"}
# To the library, a list of one of these is not the same as its only item.
_ONE_OR_MANY = ("sheet", "strata", "psu", "fpc", "replicate_weights", "scale")


def _flags(names: Iterable[str]) -> str:
    return listing(f"--{name.replace('_', '-')}" for name in names)


class Data:
    """A command's FILE, with the options that say how to read it.

    `inputs` are the files read so far, which no output may replace.
    """

    def __init__(self, command_line: Mapping[str, Any]) -> None:
        self._command_line = command_line
        self._options = given(command_line, shared.ALL_DATA)
        for name in _ONE_OR_MANY:
            if len(self._options.get(name, ())) == 1:
                (self._options[name],) = self._options[name]
        self._reader = given(self._options, shared.READER)
        self._design = given(self._options, shared.DESIGN)
        self._stream = self._options.get("stream")
        self._subset = self._options.get("subset")
        self.count: str | None = self._options.get("count")
        self.variables: list[str] | None = self._options.get("variables")

        file = command_line["file"]
        self._path = Path(file).expanduser()
        self._bundled = None
        if not self._path.is_file():
            if file not in datasets.names():
                remedy = f"Give a file, or one of {listing(datasets.names())}."
                raise click.UsageError(f"There is no file {file!r}. {remedy}")
            self._bundled = datasets.load(file, count=self.count)
            self._path = datasets.path(file)
        self.inputs = [self._path]

    def also_read(self, file: str | Path) -> Path:
        """Record another file that the command reads, and return its path."""
        self.inputs.append(Path(file).expanduser())
        return self.inputs[-1]

    @property
    def is_table(self) -> bool:
        """Whether the options speak of a table's cells, and not of records."""
        of_cells = [*shared.LAYOUT, shared.VARIABLES, *shared.RESHAPE, shared.WEIGHTED_COUNT]
        return self._bundled is not None or bool(given(self._options, of_cells))

    def records(self, variables: Sequence[str] = ()) -> pd.DataFrame | SurveyDesign:
        """The file's rows, as a survey design if the options describe one."""
        self._refuse_streaming()
        reader = dict(self._reader)
        levels = level_lists(reader.pop("levels", None))
        used = columns.used_by(self._command_line)
        names = [*variables, *columns.mentioned(self._command_line)]
        numeric = columns.mentioned(self._command_line, "weights case_weights fpc")
        frame = read_records(self._path, Options(**reader), levels, used, names, numeric)
        if not self._design and self._subset is None:
            return frame
        sampling = dict(self._design)
        if isinstance(pattern := sampling.get("replicate_weights"), str):
            sampling["replicate_weights"] = columns.replicate_pattern(pattern, map(str, frame))
        design = SurveyDesign(frame, **sampling)
        if self._subset is not None:
            design = design.subset(self._subset)
        return design if self._design else design.frame

    def table(self, variables: Sequence[str] | None = None) -> Table:
        """The table of `variables`, or else of those that the options name, or else of all."""
        variables = variables or self.variables
        if variables is None and self._bundled is not None:
            variables = self._bundled.names
        only = self._options.get("only", {})
        # --only may choose by variables that are not wanted, which are summed over afterwards.
        wanted = variables or ()
        filters = [name for name in only if spelt_as_in(wanted, name) not in wanted]
        # The warning that a level looks like a statistic advises --only, which the user has given.
        with silenced(map(statistics_topic, only)):
            table = self._read(None if variables is None else [*variables, *filters])
        if variables is None:
            table = self._spelt_as_mentioned(table)
        if only:
            table = table.subset({spelt_as_in(table.names, name): only[name] for name in only})
        if variables is not None and filters:
            table = table.margin(variables)
        for key, texts in self._options.get("merge", {}).items():
            table = _merged(table, key, texts)
        for text in self._options.get("structural_zero", ()):
            table = _with_structural_zero(table, text)
        return table

    def _refuse_streaming(self) -> None:
        if self._stream:
            causes = [n for n in self._options if n in {"subset", *self._design} - _STREAMABLE]
            subject = _flags(causes) or "A model of records"
            remedy = "Drop --stream, or use --only" if causes == ["subset"] else "Drop --stream"
            raise click.UsageError(f"{subject} needs the whole file in memory. {remedy}.")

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
        if self._design:
            return self._read_survey(variables)
        weighted = self._options.get("weighted_count")
        if weighted is None:
            return self._read_counts(variables, self.count)
        if self._bundled is None and (self.count is None or variables is None):
            raise click.UsageError("--weighted-count needs --count, and --variables to cross.")
        unweighted = self._read_counts(variables, self.count)
        return ll.SurveyTable(unweighted, self._read_counts(variables, weighted))

    def _read_counts(self, variables: Sequence[str] | None, count: str | None) -> Table:
        if count is None and self._bundled is not None:
            # The published counts are in the first column after the variables.
            count = str(ll.read_frame(self._path).columns[len(self._bundled.names)])
        layout: dict[str, Any] = given(self._options, shared.LAYOUT) | {"count": count}
        if self._subset is None:
            options = layout | self._reader
            table = ll.read_table(self._path, variables, stream=self._stream, **options)
        elif layout.get("layout") == "wide" or "names" in layout:
            raise click.UsageError("--subset picks rows of records. For a wide table, use --only.")
        else:
            self._refuse_streaming()
            names = columns.mentioned(self._options, "subset")
            table = read_subset(self._path, self._subset, variables, layout, self._reader, names)
        if self._bundled is None:
            return table
        return Table(table.counts, table.dims, source=self._bundled.source)

    def _read_survey(self, variables: Sequence[str] | None) -> Table:
        if of_cells := given(self._options, [*shared.LAYOUT, shared.WEIGHTED_COUNT]):
            raise DataError(
                f"A survey design ({_flags(self._design)}) needs a row for each person, so it "
                f"cannot go with {_flags(of_cells)}. For published tables of unweighted and "
                "weighted counts, use --count with --weighted-count."
            )
        if variables is None:
            raise click.UsageError("Name the survey's variables to cross, with --variables.")
        if self._subset is None and set(self._design) <= _STREAMABLE:
            options = self._design | self._reader
            return ll.read_survey_table(self._path, variables, stream=self._stream, **options)
        design = self.records(variables)
        assert isinstance(design, SurveyDesign)
        return design.table(variables)


def _merged(table: Table, key: str, texts: Sequence[str]) -> Table:
    """The table after one --merge, whose `key` is "variable:new label"."""
    variable, colon, label = (part.strip() for part in key.partition(":"))
    if not colon:
        raise click.UsageError(f"--merge takes VAR:new=a,b, and {key!r} has no new label.")
    return table.merge(spelt_as_in(table.names, variable), {label: texts})


def _with_structural_zero(table: Table, text: str) -> Table:
    """The table with the cells of one --structural-zero added to those that it has."""
    cells: dict[str, list[Any]] = {}
    for item in split(text):
        variable, label = assignment(item, "--structural-zero", "A=a,B=b")
        cells.setdefault(spelt_as_in(table.names, variable), []).append(label)
    marked = table.with_structural_zeros([cells])
    if table.structural_zeros is None or marked.structural_zeros is None:
        return marked
    either = table.structural_zeros | marked.structural_zeros
    return table.with_structural_zeros(Table(either.astype(float), table.dims))
