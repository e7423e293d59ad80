"""Open a file of any format as sheets of text, a frame with types, or a table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from pyloglin.advice import advice
from pyloglin.errors import DataError, listing
from pyloglin.files.common.encoding import decoded
from pyloglin.files.common.names import Used, among, every_column, named_as_asked
from pyloglin.files.common.options import Options
from pyloglin.files.common.source import File, open_source
from pyloglin.files.rdata.storage import is_r_file, read_object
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
    """What a file holds: `sheets` by title ("" for a text file), or else `data`."""

    name: str | None
    sheets: dict[str, Sheet] = field(default_factory=dict)
    data: Table | pd.DataFrame | None = None
    used: Used = every_column

    @property
    def sep(self) -> str | None:
        return next((sheet.sep for sheet in self.sheets.values()), None)


def load(
    file: File | pd.DataFrame,
    options: Options,
    count: str | None = None,
    used: Used = every_column,
    unlabelled: Sequence[str] = (),
) -> Contents:
    """Open a file. Only the columns `used` can fail or warn.

    `count` and the columns in `unlabelled` keep their codes.
    """
    missing = options.missing_labels(count is not None)
    given: Any = file
    if type(given).__module__.startswith("pyarrow") and type(given).__name__ == "Table":
        given = convertible_columns(given, used)
    given = as_pandas(given)
    if isinstance(given, pd.DataFrame):
        options.allow("frame")
        return Contents(None, data=masked(given, missing))
    if is_r_file(given):
        options.allow("R file", "name")
        held = read_object(given, options.name, used)
        return Contents(Path(given).name, data=masked(held, missing))
    source = open_source(given)
    if source.kind == "text":
        options.allow("text file", "sep", "decimal", "encoding", "header")
        text = decoded(source.content, source.name, options.encoding)
        return Contents(source.name, {"": split(text, options.sep)}, used=used)
    if source.kind == "workbook":
        options.allow(source.kind, "decimal", "header", "sheet")
        return Contents(source.name, read_sheets(source, options.sheet), used=used)
    if source.kind not in READERS:
        options.allow(source.kind)
        return Contents(source.name, data=masked(read_arrow(source, used), missing))
    own = {"SPSS portable file": (), "SAS transport file": ("encoding", "name")}
    options.allow(source.kind, "codes", *own.get(source.kind, ("encoding",)))
    coded = [] if isinstance(options.codes, bool) else as_list(options.codes)
    keeps_codes = every_column if options.codes is True else among([*coded, count, *unlabelled])
    stored = stored_in(source, options.encoding, options.name)
    frame = labelled_frame(stored, source.kind, missing, used, keeps_codes)
    return Contents(source.name, data=named_as_asked(frame, coded))


def masked(data: Table | pd.DataFrame, missing: Sequence[str]) -> Table | pd.DataFrame:
    """Typed data, in which the values listed in `missing` are missing."""
    if isinstance(data, Table):
        if missing:
            remedy = advice("Use its subset().", "Use --only.")
            raise DataError(f"missing= is for rows, and this file holds a table. {remedy}")
        return data
    data = data.copy(deep=False)
    for place in range(data.shape[1]):
        cells: Any = without_missing(data.iloc[:, place], missing)
        data.isetitem(place, cells)
    return data


def text_frame(
    contents: Contents, options: Options, wanted: Sequence[str], count: str | None = None
) -> pd.DataFrame:
    """The sheets' records as text or missing. Several sheets are told apart by column "sheet".

    The column `count` keeps its text, so that a mark in it can be told from a blank.
    """
    several = len(contents.sheets) > 1
    frames: list[pd.DataFrame] = []
    for title, sheet in contents.sheets.items():
        sought = [name for name in wanted if not (several and name == "sheet")]
        try:
            frame = records(sheet, options.header, sought, count, contents.used)
            frame = named_as_asked(frame, sought)
        except DataError as error:
            raise DataError(f"On sheet {title!r}: {error}" if several else str(error)) from None
        if several:
            if "sheet" in frame or (frames and set(frame) != set(frames[0].columns[1:])):
                raise DataError(
                    f"Sheet {title!r} has the columns {listing(map(repr, frame.columns))}. Sheets "
                    "that are read together need the same ones, and none called 'sheet'."
                )
            frame.insert(0, "sheet", pd.Series(title, frame.index, object))
        frames.append(frame)
    frame = pd.concat(frames) if several else frames[0]
    absent = frame.isin(["", *options.missing_labels(count is not None)])
    if count is not None:
        absent[count] = frame[count].eq("")
    return frame.mask(absent)
