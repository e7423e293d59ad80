"""A file's bytes, unpacked, and the format that they show."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

from pyloglin.errors import DataError, PyloglinError, listing

File: TypeAlias = str | PathLike[str] | IO[Any]

#: The first bytes of a compressed file, and the library that unpacks it.
PACKED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ": lzma}
_SIGNATURES = {
    "workbook": rb"\xd0\xcf\x11\xe0",
    "Stata file": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SPSS file": rb"\$FL[23]",
    # Five titles of 40 characters and a table of 256 come first, on lines of 80 or fewer.
    "SPSS portable file": rb"(?s).{200,500}SPSSPORT[A-Z]\w/",
    "SAS file": rb"\0{12}\xc2\xea\x81\x60\xb3\x14\x11\xcf",
    "SAS transport file": rb"HEADER RECORD\*{7}LIB(RARY|V8  ) HEADER RECORD",
    "Parquet file": rb"PAR1[\x00-\x1f]",
    "Feather file": rb"ARROW1\0|FEA1\0",
    "Arrow stream": rb"\xff\xff\xff\xff",
}
_SUFFIXES = {
    "workbook": (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    "Stata file": (".dta",),
    "SPSS file": (".sav", ".zsav"),
    "SPSS portable file": (".por",),
    "SAS file": (".sas7bdat",),
    "SAS transport file": (".xpt",),
    "Parquet file": (".parquet", ".pq"),
    "Feather file": (".feather", ".arrow"),
}
# Files of SAS that hold no data set that can be read, and what to do instead.
_UNREADABLE = {
    rb"\0{12}\xc2\xea\x81\x63": "a SAS catalog of value labels. Read the .sas7bdat beside it",
    rb"\*\*COMPRESSED\*\*": (
        "from SAS's PROC CPORT, which only SAS reads. Save the data as .sas7bdat, or with the "
        "XPORT engine"
    ),
}
_MARKUP = re.compile(rb"(\xef\xbb\xbf)?\s*(<(!doctype|html|table|\?xml)|\[\s*\{|\{\s*\")", re.I)


class Source(NamedTuple):
    name: str
    content: bytes
    kind: str  # "text", or a key of _SIGNATURES
    path: Path | None = None  # where to look for files that belong with it


def open_source(file: File) -> Source:
    """Read a path or an open file. The content says what the format is; the name is a check."""
    name, content = read_bytes(file)
    for signature, library in PACKED.items():
        if re.match(signature, content):
            try:
                name, content = re.sub(r"\.(gz|bz2|xz)$", "", name), library.decompress(content)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise _damaged(name, "compressed file", error) from None
    if content.startswith(b"PK\x03\x04"):
        with reading(name, "workbook or zip file"), zipfile.ZipFile(io.BytesIO(content)) as archive:
            if _is_workbook(archive):
                return Source(name, content, "workbook")
            name = _only_member(archive, name)
            member = io.BytesIO(archive.read(name))
        member.name = name
        return open_source(member)
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, content):
            path = Path(file).expanduser() if isinstance(file, str | PathLike) else None
            return Source(name, content, kind, path)
    for signature, description in _UNREADABLE.items():
        if re.match(signature, content):
            raise DataError(f"{name} is {description}.")
    if _MARKUP.match(content):
        raise DataError(
            f"{name} holds a web page, XML or JSON, not a table's rows. If it was downloaded, "
            "fetch it again. If a spreadsheet program opens it, save it as .xlsx or CSV."
        )
    for kind, suffixes in _SUFFIXES.items():
        if name.lower().endswith(suffixes):
            raise DataError(
                f"{name} is named like {_a(kind)} but is not one. If it is text, rename it to end "
                "in .csv. If not, save or copy it again."
            )
    return Source(name, content, "text")


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Report the failure of a format's library as a fault of the file."""
    try:
        yield
    except (PyloglinError, MemoryError):
        raise
    except Exception as error:  # the libraries share no class of errors
        raise _damaged(name, kind, error) from error


def _damaged(name: str, kind: str, error: Exception) -> DataError:
    return DataError(
        f"{name} cannot be read as {_a(kind)} ({str(error).strip()[:200]}). It is cut short, "
        "damaged, locked by a password or of another format. Copy it again, or save it as CSV."
    )


def _a(kind: str) -> str:
    return f"an {kind}" if kind.startswith(("SPSS", "Arrow")) else f"a {kind}"


def read_bytes(file: Any) -> tuple[str, bytes]:
    """The name and the content of a path or an open file."""
    if isinstance(file, str | PathLike):
        path = Path(file).expanduser()
        try:
            return path.name, path.read_bytes()
        except OSError as error:
            raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if not hasattr(file, "read"):
        raise DataError(f"Expected a file's path or an open file, not {type(file).__name__}.")
    name = getattr(file, "name", None)
    name = Path(name).name if isinstance(name, str) else "the file"
    try:
        content = file.read()
    except (OSError, ValueError) as error:
        raise DataError(
            f"Cannot read {name}: {error}. Pass its path, or open it as 'rb'."
        ) from None
    return name, content.encode("utf-8-sig") if isinstance(content, str) else bytes(content)


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"[Content_Types].xml", "content.xml"} & set(archive.namelist()))


def _only_member(archive: zipfile.ZipFile, name: str) -> str:
    hidden = re.compile(r"/$|(^|/)(__MACOSX/|\.)")
    members = [member for member in archive.namelist() if not hidden.search(member)]
    if len(members) != 1:
        raise DataError(
            f"{name} holds {len(members)} files: {listing(members)}. Unpack the one with the data."
        )
    return members[0]
