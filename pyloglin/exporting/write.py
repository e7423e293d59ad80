"""Any result as Markdown, LaTeX, HTML, text, CSV or JSON."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from pyloglin.display import markup
from pyloglin.errors import DataError, check_choice, check_whole, listing
from pyloglin.exporting.data import as_csv, as_json
from pyloglin.exporting.documents import Document, Style, document
from pyloglin.exporting.formats import ENDINGS, FORMATS, format_of
from pyloglin.tables.levels import as_list


def export(
    thing: Any,
    to: str | PathLike[str],
    *,
    format: str | None = None,
    title: str | None = None,
    columns: Sequence[str] | None = None,
    digits: int | None = None,
    level: float = 0.95,
) -> str:
    """Return a result as text in a format, and write it too if `to` is a path.

    `thing` is a fit, a list or dict of fits to set side by side, a table, a frame or any other
    result. `to` is "markdown", "latex", "html", "text", "csv" or "json", or a path whose ending,
    or else `format`, says which. `columns` picks columns, or the statistics under several fits.
    `digits` sets the decimals, but CSV and JSON keep full precision. `level` is that of a fit's
    intervals. Warnings about a fit become notes in every format but CSV.
    """
    if not isinstance(to, str | PathLike):
        raise DataError(f"Give the result first and then a format or a path, not {to!r}.")
    path = None if to in FORMATS and format is None else Path(to).expanduser()
    kind = str(to) if path is None else format or format_of(path)
    if kind is None:
        raise DataError(
            f"{str(to)!r} is no format and has no known ending. Use one of {listing(FORMATS)}, "
            f"a path that ends in {listing(ENDINGS)}, or format=."
        )
    check_choice("format", kind, FORMATS)
    if digits is not None:
        check_whole("digits", digits, 0)
    found = document(thing, Style(digits, level, None if columns is None else as_list(columns)))
    if title is not None:
        found = replace(found, page=replace(found.page, heading=str(title)))
    text = render(found, kind)
    if path is not None:
        save(text, kind, path)
    return text


def render(found: Document, kind: str) -> str:
    if kind in ("csv", "json"):
        return (as_csv if kind == "csv" else as_json)(found) + "\n"
    return str(getattr(markup, kind)(found.page)) + "\n"


def save(text: str, kind: str, path: Path) -> None:
    if kind == "html":
        text = f'<!DOCTYPE html>\n<meta charset="utf-8">\n{text}'
    # Without the mark, Excel reads a CSV file in the local code page.
    marked = kind == "csv" and not text.isascii()
    path.write_bytes(text.encode("utf-8-sig" if marked else "utf-8"))
