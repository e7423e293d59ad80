"""The formats of an export. The command line reads these without loading pandas."""

from pathlib import Path
from typing import Literal, get_args

Format = Literal["text", "json", "csv", "markdown", "latex", "html"]
FORMATS = get_args(Format)
ENDINGS = dict(zip((".txt", ".json", ".csv", ".md", ".tex", ".html"), FORMATS, strict=True))


def format_of(path: Path) -> str | None:
    return (ENDINGS | {".htm": "html"}).get(path.suffix.lower())
