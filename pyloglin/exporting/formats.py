"""The formats of an export. The command line reads these without loading pandas."""

from pathlib import Path

FORMATS = ("text", "json", "csv", "markdown", "latex", "html")
ENDINGS = dict(zip((".txt", ".json", ".csv", ".md", ".tex", ".html"), FORMATS, strict=True))


def format_of(path: Path) -> str | None:
    return (ENDINGS | {".htm": "html"}).get(path.suffix.lower())
