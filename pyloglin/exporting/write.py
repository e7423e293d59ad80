"""Any result as Markdown, LaTeX, HTML, text, CSV or JSON."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from pyloglin.display import markup
from pyloglin.errors import (
    DataError,
    check_choice,
    check_proportion,
    check_whole,
    listing,
    warn_unused,
)
from pyloglin.exporting.data import as_csv, as_json
from pyloglin.exporting.documents import Document, Style, document, fits_in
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
    kind = str(to) if path is None else format_of(path) if format is None else format
    if kind is None:
        raise DataError(
            f"{str(to)!r} is no format and has no known ending. Use one of {listing(FORMATS)}, "
            f"a path that ends in {listing(ENDINGS)}, or format=."
        )
    check_choice("format", kind, FORMATS)
    if digits is not None:
        check_whole("digits", digits, 0)
    check_proportion("level", level)
    found = document(thing, Style(digits, level, None if columns is None else as_list(columns)))
    if level != Style.level and not fits_in(thing):
        warn_unused("level", "it sets the intervals of fits, and this result is already computed")
    warn_of_unused_layout(kind, digits, title)
    if title is not None:
        found = replace(found, page=replace(found.page, heading=str(title)))
    text = render(found, kind)
    if path is not None:
        save(text, kind, path)
    return text


def warn_of_unused_layout(kind: str, digits: int | None, title: str | None) -> None:
    """Warn of options that a format for programs has no place for."""
    if digits is not None and kind in ("csv", "json"):
        warn_unused("digits", f"{kind.upper()} keeps full precision")
    if title is not None and kind == "csv":
        warn_unused("title", "CSV holds only the rows and columns")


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
