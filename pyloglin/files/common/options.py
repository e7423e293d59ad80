"""The options that say how to read a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from pyloglin.errors import DataError
from pyloglin.files.common.cell_kinds import is_bound
from pyloglin.tables.levels import as_list

_READSTAT = ("Stata file", "SPSS file", "SAS file", "SAS transport file")
#: For each option: the formats that it applies to, and how a message describes them.
_FORMATS_OF_OPTION = {
    "sep": (("text file",), "text files"),
    "decimal": (("text file", "workbook"), "text files and workbooks"),
    "encoding": (("text file", *_READSTAT), "text files, and those of Stata, SPSS (.sav) and SAS"),
    "header": (("text file", "workbook"), "text files and workbooks"),
    "sheet": (("workbook",), "workbooks"),
    "codes": ((*_READSTAT, "SPSS portable file"), "Stata, SPSS and SAS files"),
    "name": (("R file", "SAS transport file"), "an object in an .RData or SAS transport file"),
}
HEADER_RULE = "must be the line of the names, counting from 1."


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
        if isinstance(self.header, bool) or not isinstance(self.header, Integral | None):
            raise DataError(f"header={self.header!r} {HEADER_RULE}")
        if not isinstance(self.encoding, str | None):
            raise DataError(f"encoding={self.encoding!r} must be a name, such as 'cp1252'.")

    @property
    def missing_texts(self) -> list[str]:
        return [str(text) for text in as_list(self.missing)]

    def missing_labels(self, counted: bool) -> list[str]:
        """The texts that make a label missing. Beside counts, "<5" may well be an age group."""
        return [text for text in self.missing_texts if not (counted and is_bound(text))]

    def check_for(self, kind: str) -> None:
        """Refuse an option that would have no effect on a file of this format."""
        for option, (kinds, description) in _FORMATS_OF_OPTION.items():
            value = getattr(self, option)
            if kind not in kinds and value is not None and value is not False and value != ():
                raise DataError(f"{option}= is for {description}, not for this {kind}. Drop it.")
