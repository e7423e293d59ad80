"""Open a file of any format as sheets of text, a frame with types, or a table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from pyloglin.errors import DataError, listing
from pyloglin.files.decode import decoded
from pyloglin.files.delimited import split
from pyloglin.files.rdata import is_r_file, read_object
from pyloglin.files.sheet import Sheet, folded, records
from pyloglin.files.source import File, open_source
from pyloglin.files.typed import LABELLED, among, read_arrow, read_labelled, without_missing
from pyloglin.files.workbook import read_sheets
from pyloglin.tables.frames import as_pandas
from pyloglin.tables.levels import as_list
from pyloglin.tables.table import Table

_HOMES = {
    "sep": "text files",
    "decimal": "text files and workbooks",
    "encoding": "text files, and those of Stata and SPSS",
    "header": "text files and workbooks",
    "sheet": "workbooks",
    "codes": "Stata and SPSS files",
    "name": "an object in an .RData file",
}


@dataclass(frozen=True)
class Options:
    """How to read a file. See `read_table`."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    missing: str | Sequence[str] = ()
    sheet: str | int | Sequence[str | int] | None = None
    codes: bool | str | Sequence[str] = False
    name: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal={self.decimal!r} is not known. Use '.' or ','.")

    @property
    def missing_texts(self) -> list[str]:
        return [str(text) for text in as_list(self.missing)]

    def allow(self, kind: str, *allowed: str) -> None:
        """Refuse an option that would have no effect."""
        for option, home in _HOMES.items():
            value = getattr(self, option)
            if option not in allowed and value is not None and value is not False and value != ():
                raise DataError(f"{option}= is for {home}, not for this {kind}. Drop it.")


@dataclass(frozen=True)
class Contents:
    """What a file holds: `sheets` by title ("" for a text file), or else `data`."""

    name: str | None
    sheets: dict[str, Sheet] = field(default_factory=dict)
    data: Table | pd.DataFrame | None = None

    @property
    def sep(self) -> str | None:
        return next((sheet.sep for sheet in self.sheets.values()), None)


def load(
    file: File | pd.DataFrame,
    options: Options,
    count: str | None = None,
    columns: Sequence[str] | None = None,
) -> Contents:
    """Open a file. Only `columns` are needed, if given, and `count` is never given labels."""
    given: Any = as_pandas(file)
    if isinstance(given, pd.DataFrame):
        options.allow("frame")
        return Contents(None, data=masked(given, options))
    if is_r_file(given):
        options.allow("R file", "name")
        return Contents(Path(given).name, data=masked(read_object(given, options.name), options))
    source = open_source(given)
    if source.kind == "text":
        options.allow("text file", "sep", "decimal", "encoding", "header")
        text = decoded(source.content, source.name, options.encoding)
        return Contents(source.name, {"": split(text, options.sep)})
    if source.kind == "workbook":
        options.allow(source.kind, "decimal", "header", "sheet")
        return Contents(source.name, read_sheets(source, options.sheet))
    if source.kind not in LABELLED:
        options.allow(source.kind)
        return Contents(source.name, data=masked(read_arrow(source), options))
    options.allow(source.kind, "encoding", "codes")
    coded = [] if isinstance(options.codes, bool) else as_list(options.codes)
    is_coded, is_needed = among([*coded, *([count] if count else [])]), among(columns or ())
    frame = read_labelled(
        source,
        options.encoding,
        options.missing_texts,
        lambda name: (
            not (options.codes is True or is_coded(name) or (columns and not is_needed(name)))
        ),
    )
    return Contents(source.name, data=named_as_asked(frame, coded))


def masked(data: Table | pd.DataFrame, options: Options) -> Table | pd.DataFrame:
    """Typed data, in which the values listed in `missing` are missing."""
    if isinstance(data, Table):
        if options.missing_texts:
            raise DataError("missing= is for rows, and this file holds a table. Use its subset().")
        return data
    data = data.copy(deep=False)
    for place in range(data.shape[1]):
        cells: Any = without_missing(data.iloc[:, place], options.missing_texts)
        data.isetitem(place, cells)
    return data


def text_frame(
    contents: Contents, options: Options, wanted: Sequence[str], count: str | None = None
) -> pd.DataFrame:
    """The sheets' records as text or missing. Several sheets are told apart by column "sheet"."""
    several = len(contents.sheets) > 1
    frames: list[pd.DataFrame] = []
    for title, sheet in contents.sheets.items():
        sought = [name for name in wanted if not (several and name == "sheet")]
        try:
            frame = named_as_asked(records(sheet, options.header, sought, count), sought)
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
    return frame.mask(frame.isin(["", *options.missing_texts]))


def named_as_asked(frame: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    """Give columns the caller's spelling, where it differs only in case or spacing."""
    renamed: dict[str, str] = {}
    for name in wanted:
        if name in frame.columns or name in renamed.values():
            continue
        free = [column for column in frame.columns if column not in (*wanted, *renamed)]
        matches = [column for column in free if folded(column) == folded(name)]
        if len(matches) != 1:
            misread = ", or pass sep= or header= if they were misread"
            raise DataError(
                f"The file has no column {name!r}. Its columns are "
                f"{listing(map(repr, frame.columns), 30)}. Use one of these"
                f"{misread if frame.index.name == 'line' else ''}."
            )
        renamed[matches[0]] = name
    return frame.rename(columns=renamed)
