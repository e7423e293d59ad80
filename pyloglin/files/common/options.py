"""The options that say how to read a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from pyloglin.errors import DataError
from pyloglin.files.common.numerals import is_bound
from pyloglin.tables.levels import as_list

_HOMES = {
    "sep": "text files",
    "decimal": "text files and workbooks",
    "encoding": "text files, and those of Stata, SPSS (.sav) and SAS",
    "header": "text files and workbooks",
    "sheet": "workbooks",
    "codes": "Stata, SPSS and SAS files",
    "name": "an object in an .RData or SAS transport file",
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
        if self.header is not None and (
            isinstance(self.header, bool) or not isinstance(self.header, Integral)
        ):
            raise DataError(
                f"header={self.header!r} must be the line of the names, counting from 1."
            )
        if self.encoding is not None and not isinstance(self.encoding, str):
            raise DataError(f"encoding={self.encoding!r} must be a name, such as 'cp1252'.")

    @property
    def missing_texts(self) -> list[str]:
        return [str(text) for text in as_list(self.missing)]

    def missing_labels(self, counted: bool) -> list[str]:
        """Beside counts, "<5" is listed for their sake, and may well be an age group too."""
        return [text for text in self.missing_texts if not (counted and is_bound(text))]

    def allow(self, kind: str, *allowed: str) -> None:
        """Refuse an option that would have no effect."""
        for option, home in _HOMES.items():
            value = getattr(self, option)
            if option not in allowed and value is not None and value is not False and value != ():
                raise DataError(f"{option}= is for {home}, not for this {kind}. Drop it.")
