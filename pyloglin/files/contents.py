"""Open a file of any format as sheets of text, a frame with types, or a table."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from pyloglin.advice import advice
from pyloglin.errors import DataError, listing
from pyloglin.files.common.encoding import decoded
from pyloglin.files.common.names import Used, among, every_column, named_as_asked
from pyloglin.files.common.options import Options
from pyloglin.files.common.source import open_source
from pyloglin.files.rdata.storage import is_r_file, read_object
from pyloglin.files.streaming.groups import Groups
from pyloglin.files.text.delimited import split
from pyloglin.files.text.sheet import Sheet, records
from pyloglin.files.typed.arrow import convertible_columns, read_arrow, without_missing
from pyloglin.files.typed.labelled import labelled_frame
from pyloglin.files.typed.readstat import READERS, stored_in
from pyloglin.files.workbooks.sheets import read_sheets
from pyloglin.tables.frames import as_pandas
from pyloglin.tables.levels import as_list
from pyloglin.tables.table import Table


@dataclass(frozen=True)
class Contents:
    """What a file holds: `sheets` of text by title ("" for a text file), or `data` with types.

    Only the columns `used` can fail or warn. If the file was streamed, `data` has the first row of
    each of the `groups`, whatever its format. The `options` have the separator that was found.
    """

    name: str | None
    options: Options
    used: Used
    sheets: dict[str, Sheet] = field(default_factory=dict)
    data: Table | pd.DataFrame | None = None
    groups: Groups | None = None

    def records(self, wanted: Sequence[str], count: str | None = None) -> pd.DataFrame:
        """The file's rows, with the columns `wanted` spelt as asked. Those of sheets are text.

        The column `count` keeps its text, so that a mark in it can be told from a blank.
        """
        if self.data is None:
            frame = self._text_records(wanted, count)
            absent = frame.isin(["", *self.options.missing_labels(count is not None)])
            if count is not None:
                absent[count] = frame[count].eq("")
            return frame.mask(absent)
        if isinstance(self.data, pd.DataFrame):
            return named_as_asked(self.data, wanted)
        if self.data.structural_zeros is not None:
            raise DataError(
                "Rows of records cannot hold this table's structural zeros. "
                + advice("Use read_table.", "Name its --variables, to model its cells.")
            )
        return named_as_asked(self.data.to_frame(), wanted)

    def _text_records(self, wanted: Sequence[str], count: str | None) -> pd.DataFrame:
        """The rows of all sheets. Several are told apart by a column "sheet"."""
        several = len(self.sheets) > 1
        sought = [name for name in wanted if not (several and name == "sheet")]
        frames: list[pd.DataFrame] = []
        for title, sheet in self.sheets.items():
            try:
                frame = records(sheet, self.options.header, sought, count, self.used)
                frame = named_as_asked(frame, sought)
            except DataError as error:
                raise DataError(f"On sheet {title!r}: {error}" if several else str(error)) from None
            if not several:
                return frame
            if "sheet" in frame or (frames and set(frame) != set(frames[0].columns[1:])):
                raise DataError(
                    f"Sheet {title!r} has the columns {listing(map(repr, frame.columns))}. Sheets "
                    "that are read together need the same ones, and none called 'sheet'."
                )
            frame.insert(0, "sheet", pd.Series(title, frame.index, object))
            frames.append(frame)
        return pd.concat(frames)


def load(
    file: Any, options: Options, count: str | None, used: Used, unlabelled: Sequence[str] = ()
) -> Contents:
    """Open a whole file or a frame. `count` and the columns in `unlabelled` keep their codes."""
    missing = options.missing_labels(count is not None)
    if type(file).__module__.startswith("pyarrow") and type(file).__name__ == "Table":
        file = convertible_columns(file, used)
    file = as_pandas(file)
    if isinstance(file, pd.DataFrame):
        options.check_for("frame")
        return Contents(None, options, used, data=masked(file, missing))
    if is_r_file(file):
        options.check_for("R file")
        data = masked(read_object(file, options.name, used), missing)
        return Contents(Path(file).name, options, used, data=data)
    source = open_source(file)
    options.check_for(source.kind)
    if source.kind == "text file":
        sheet = split(decoded(source.content, source.name, options.encoding), options.sep)
        return Contents(source.name, replace(options, sep=sheet.sep), used, {"": sheet})
    if source.kind == "workbook":
        return Contents(source.name, options, used, read_sheets(source, options.sheet))
    if source.kind not in READERS:
        return Contents(source.name, options, used, data=masked(read_arrow(source, used), missing))
    coded = [] if isinstance(options.codes, bool) else as_list(options.codes)
    keeps_codes = every_column if options.codes is True else among([*coded, count, *unlabelled])
    stored = stored_in(source, options.encoding, options.name)
    frame = labelled_frame(stored, missing, used, keeps_codes)
    return Contents(source.name, options, used, data=named_as_asked(frame, coded))


def masked(data: Table | pd.DataFrame, missing: Sequence[str]) -> Table | pd.DataFrame:
    """Typed data, in which the values listed in `missing` are missing."""
    if not missing:
        return data
    if isinstance(data, Table):
        remedy = advice("Use its subset().", "Use --only.")
        raise DataError(f"missing= is for rows, and this file holds a table. {remedy}")
    data = data.copy(deep=False)
    for place in range(data.shape[1]):
        cells: Any = without_missing(data.iloc[:, place], missing)
        data.isetitem(place, cells)
    return data
