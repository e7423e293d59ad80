"""Recover what the workbook library loses: dates before 1900, and footnote marks on numbers.

It gives only the time of day for a date stored as a negative number, and joins a superscript to
the digits before it, so that 172 with note 1 becomes 1721.
"""

import datetime
import io
import zipfile
from collections.abc import Iterable, Iterator
from itertools import pairwise
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from pyloglin.extras import require
from pyloglin.files.common.numerals import SUPERSCRIPTS, is_numeral

#: Values by row and column, counted from 0.
Cells = dict[tuple[int, int], object]

_RAISED = str.maketrans("0123456789", SUPERSCRIPTS)
# The day numbered 0, by whether the workbook counts from 1904.
_DAY_ZERO = {False: datetime.datetime(1899, 12, 30), True: datetime.datetime(1904, 1, 1)}
_SECONDS_IN_DAY = 86_400
_XLS_SUPERSCRIPT = 1
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"


def place_of(cell: str) -> tuple[int, int]:
    """The row and column, from 0, of a cell such as "B7"."""
    letters = cell.rstrip("0123456789")
    column = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters[::-1]))
    return int(cell[len(letters) :]) - 1, column - 1


def _early_date(days: float, from_1904: bool) -> object:
    """The date for a negative number of days, or that number if it is before the year 1."""
    try:
        moment = _DAY_ZERO[from_1904] + datetime.timedelta(seconds=round(days * _SECONDS_IN_DAY))
    except OverflowError:
        return days
    return moment.date() if moment.time() == datetime.time() else moment


def _footnoted(runs: Iterable[tuple[str, bool]]) -> str | None:
    """Text such as "172¹", if runs of text, each raised or not, would pass for one number."""
    runs = list(runs)
    plain = "".join(text for text, _ in runs)
    shown = "".join(text.translate(_RAISED) if raised else text for text, raised in runs)
    return shown if shown != plain and is_numeral(plain.strip()) else None


def lost_in_xlsx(archive: zipfile.ZipFile, xml: bytes, times: set[tuple[int, int]]) -> Cells:
    """The true values in a sheet's `xml`. `times` are the cells that were read as times of day."""
    parts = [name for name in archive.namelist() if name.lower().endswith("sharedstrings.xml")]
    strings = archive.read(parts[0]) if parts else b""
    shared = {}
    if b"superscript" in strings:
        items = ElementTree.fromstring(strings).iterfind("{*}si")
        shared = {str(n): text for n, item in enumerate(items) if (text := _rich_text(item))}
    if not (times or shared or b"superscript" in xml):
        return {}
    settings = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}workbookPr")
    from_1904 = any(setting.get("date1904") in ("1", "true") for setting in settings)
    lost: Cells = {}
    for place, cell in _xlsx_cells(xml):
        stored = cell.findtext("{*}v", "")
        if place in times and stored.startswith("-"):
            lost[place] = _early_date(float(stored), from_1904)
        elif cell.get("t") == "s" and stored in shared:
            lost[place] = shared[stored]
        elif (inline := cell.find("{*}is")) is not None and (text := _rich_text(inline)):
            lost[place] = text
    return lost


def _xlsx_cells(xml: bytes) -> Iterator[tuple[tuple[int, int], Element]]:
    """Each cell with its place. One that states no place follows the one before."""
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}row"):
            row = int(element.get("r", row + 2)) - 1
            column = -1
            for cell in element.iterfind("{*}c"):
                row, column = place_of(cell.attrib["r"]) if cell.get("r") else (row, column + 1)
                yield (row, column), cell
            element.clear()


def _rich_text(item: Element) -> str | None:
    raised = "{*}rPr/{*}vertAlign[@val='superscript']"
    runs = [item, *item.iterfind("{*}r")]
    return _footnoted((run.findtext("{*}t", ""), run.find(raised) is not None) for run in runs)


def lost_in_xls(content: bytes, title: str, times: set[tuple[int, int]]) -> Cells:
    """The true values in a sheet of Excel's older format."""
    with require("xlrd", "excel").open_workbook(
        file_contents=content,
        formatting_info=True,
        on_demand=True,
        ignore_workbook_corruption=True,
        logfile=io.StringIO(),
    ) as book:
        sheet = book.sheet_by_name(title)
    lost: Cells = {}
    for place in times:
        if isinstance(days := sheet.cell_value(*place), float) and days < 0:
            lost[place] = _early_date(days, bool(book.datemode))
    for place, changes in sheet.rich_text_runlist_map.items():
        text = sheet.cell_value(*place)
        first_font = book.xf_list[sheet.cell_xf_index(*place)].font_index
        runs = (
            (text[start:end], book.font_list[font].escapement == _XLS_SUPERSCRIPT)
            for (start, font), (end, _) in pairwise([(0, first_font), *changes, (len(text), 0)])
        )
        if shown := _footnoted(runs):
            lost[place] = shown
    return lost


def lost_in_ods(xml: bytes, title: str) -> Cells:
    """The footnoted numbers in a sheet of an OpenDocument file, whose early dates are intact."""
    if b"text-position" not in xml:
        return {}
    root = ElementTree.fromstring(xml)
    raised = {
        style.get(f"{_STYLE}name", "")
        for style in root.iter(f"{_STYLE}style")
        for properties in style
        # The position is "super", "sub", or a percentage by which the text is raised.
        if not properties.get(f"{_STYLE}text-position", "0%").startswith(("sub", "-", "0%"))
    }
    table = next(item for item in root.iter(f"{_TABLE}table") if item.get(f"{_TABLE}name") == title)
    lost: Cells = {}
    for rows, line in _repeated(table.iter(f"{_TABLE}table-row"), "rows"):
        for columns, cell in _repeated(line, "columns"):
            runs = (run for part in cell.iterfind(f"{_TEXT}p") for run in _ods_runs(part, raised))
            if shown := _footnoted(runs):
                lost |= {(row, column): shown for row in rows for column in columns}
    return lost


def _repeated(elements: Iterable[Element], axis: str) -> Iterator[tuple[range, Element]]:
    """Each row or cell with the places that it fills."""
    start = 0
    for element in elements:
        end = start + int(element.get(f"{_TABLE}number-{axis}-repeated", 1))
        yield range(start, end), element
        start = end


def _ods_runs(part: Element, styles: set[str], raised: bool = False) -> Iterator[tuple[str, bool]]:
    raised = raised or part.get(f"{_TEXT}style-name") in styles
    yield part.text or "", raised
    for child in part:
        yield from _ods_runs(child, styles, raised)
        yield child.tail or "", raised
