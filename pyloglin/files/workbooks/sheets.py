"""Read the sheets of Excel and OpenDocument workbooks as rows of text."""

import datetime
import io
import re
import zipfile
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

from pyloglin.errors import DataError, listing
from pyloglin.extras import require
from pyloglin.files.common.cell_kinds import StoredDate, StoredNumber
from pyloglin.files.common.names import folded
from pyloglin.files.common.source import Source, reading
from pyloglin.files.text.sheet import Sheet, refuse_uncalculated
from pyloglin.files.workbooks.lost_cells import (
    Cells,
    lost_in_ods,
    lost_in_xls,
    lost_in_xlsx,
    place_of,
)
from pyloglin.tables.levels import as_list

# The library shows an error, or a formula that was never calculated, as an empty cell.
_ERROR = re.compile(rb'<c r="(\w+)"[^>]* t="e"[^>]*>.*?<v>([^<]*)', re.S)
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^>]* t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_UNCALCULATED_ODS = re.compile(rb"<table:table-cell(?![^>]*value-type)[^>]* table:formula=[^>]*/>")
_FIFTEEN_DIGITS = 10**15


def read_sheets(source: Source, chosen: str | int | Sequence[str | int] | None) -> dict[str, Sheet]:
    """The sheets chosen by name or number, all for "*", or else the only one with data."""
    calamine = require("python_calamine", "excel")
    with reading(source.name, "workbook"):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(source.content))
        grids = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        if chosen is None or chosen == "*":
            visible = calamine.SheetVisibleEnum.Visible
            names = [grid.name for grid in grids if grid.visible == visible]
        else:
            names = [_find(given, [grid.name for grid in grids]) for given in as_list(chosen)]
        sheets = {name: _sheet(book.get_sheet_by_name(name), source) for name in names}
    filled = {name: sheet for name, sheet in sheets.items() if any(map(any, sheet.rows))}
    if not filled:
        refuse_uncalculated(sheets.values())
        raise DataError(f"There are no data on sheet {listing(map(repr, names))} of {source.name}.")
    if chosen is None and len(filled) > 1:
        raise DataError(
            f"{source.name} has data on {len(filled)} sheets: {listing(map(repr, filled), 30)}. "
            "Pass sheet= with one of them, or sheet='*' if each is a layer of one table."
        )
    return filled if chosen is None or chosen == "*" else sheets


def _find(given: str | int, names: list[str]) -> str:
    if matches := [name for name in names if folded(name) == folded(given)]:
        return matches[0]
    if str(given).isdecimal() and 1 <= int(given) <= len(names):
        return names[int(given) - 1]
    raise DataError(
        f"There is no sheet {given!r}. Pass sheet= with one of {listing(map(repr, names), 30)}, "
        "or its number, counting from 1."
    )


def _sheet(grid: Any, source: Source) -> Sheet:
    values = grid.to_python(skip_empty_area=False)
    misread, uncalculated = _hidden_faults(source, grid.name, values)
    for (row, column), value in misread.items():
        values += [[] for _ in range(row + 1 - len(values))]
        values[row] += [""] * (column + 1 - len(values[row]))
        values[row][column] = value
    width = max(map(len, values), default=0)
    rows = [tuple(map(_text, row)) + ("",) * (width - len(row)) for row in values]
    merged = {
        (row + 1, left): rows[top][left]
        for (top, left), (bottom, _) in grid.merged_cell_ranges or ()
        for row in range(top + 1, min(bottom + 1, len(rows)))
        if left < width
    }
    return Sheet(rows, list(range(1, len(rows) + 1)), merged=merged, uncalculated=uncalculated)


def _text(value: object) -> str:
    if isinstance(value, str):
        return " ".join(value.strip().splitlines())
    if isinstance(value, float):
        # Fifteen digits are what a spreadsheet shows; the rest is the noise of its formulas.
        text = f"{value:.15g}" if abs(value) < _FIFTEEN_DIGITS else f"{value:.0f}"
        return StoredNumber(text) if "." in text else text
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return StoredDate(value)
    return str(value).upper()


def _hidden_faults(source: Source, sheet: str, values: list[Any]) -> tuple[Cells, dict[int, str]]:
    """What misread cells hold, such as #REF!, and complaints of formulas with no result."""
    times = set()
    for row, cells in enumerate(values):
        times |= {(row, at) for at, cell in enumerate(cells) if isinstance(cell, datetime.time)}
    if not source.content.startswith(b"PK"):
        return lost_in_xls(source.content, sheet, times), {}
    complaint = (
        f"in {source.name} has a formula that was never calculated. Open the workbook in Excel or "
        "LibreOffice and save it, which stores the results."
    )
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            xml = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
            if _UNCALCULATED_ODS.search(xml):
                raise DataError(f"A cell {complaint}")
            return lost_in_ods(xml, sheet), {}
        xml = archive.read(_part_of(archive, sheet))
        lost = lost_in_xlsx(archive, xml, times)
    uncalculated: dict[int, str] = {}
    for cell in map(bytes.decode, _UNCALCULATED.findall(xml)):
        uncalculated.setdefault(place_of(cell)[1], f"Cell {cell} of sheet {sheet!r} {complaint}")
    errors = {place_of(cell.decode()): text.decode() for cell, text in _ERROR.findall(xml)}
    return {**lost, **errors}, uncalculated


def _part_of(archive: zipfile.ZipFile, sheet: str) -> str:
    """Where an .xlsx archive keeps a sheet."""
    listed = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    entry = next(item for item in listed if item.get("name") == sheet)
    key = next(value for name, value in entry.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return target[1:] if target.startswith("/") else f"xl/{target}"
