"""Cut the text of a formula into tokens."""

import re
import unicodedata
from typing import Literal, NamedTuple, TypeAlias

from pyloglin.errors import FormulaError

Span: TypeAlias = tuple[int, int]
Kind: TypeAlias = Literal["name", "number", "string", "symbol", "end"]

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?")
_SYMBOL = re.compile(r"%[^%\n]*%|\*\*|[<>=!]=|<-|[-+*/^:~(),=<>!&|]")
_PACKAGE = re.compile(r"(?:gnm|stats|base)::(?=[A-Za-z])")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", '"': '"', "'": "'", "`": "`"}
_CONTEXT = 60  # characters shown on each side of an error in a long formula


class Token(NamedTuple):
    """A word of a formula. `text` is without quotes; `span` is its place in the formula."""

    kind: Kind
    text: str
    span: Span


def error_at(text: str, span: Span, message: str) -> FormulaError:
    """An error that shows `text` with carets under `span`."""
    start, stop = span[0], min(span[1], span[0] + 2 * _CONTEXT)
    before = ("... " if start > _CONTEXT else "") + text[max(0, start - _CONTEXT) : start]
    after = text[stop : stop + _CONTEXT] + (" ..." if len(text) > stop + _CONTEXT else "")
    line = "".join(c if c.isprintable() else " " for c in before + text[start:stop] + after)
    carets = " " * _width(before) + "^" * max(1, _width(text[start:stop]))
    return FormulaError(f"{message}\n    {line}\n    {carets}")


def _width(text: str) -> int:
    """Columns that `text` takes in a terminal."""
    return sum(
        2 if unicodedata.east_asian_width(character) in "WF" else 1
        for character in text
        if not unicodedata.combining(character)
    )


def name_end(text: str, start: int) -> int:
    """Where the unquoted name at `start` ends, which is `start` if none begins there."""
    if not (text[start].isalpha() or text[start] == ".") or _NUMBER.match(text, start):
        return start
    stop = start + 1
    while stop < len(text) and (text[stop] in "._" or unicodedata.category(text[stop])[0] in "LMN"):
        stop += 1
    return stop


def tokenize(text: str) -> list[Token]:
    """The tokens of `text`, closed by one of kind "end"."""
    tokens = []
    start = 0
    while start < len(text):
        if text[start].isspace():
            start += 1
            continue
        if package := _PACKAGE.match(text, start):
            start = package.end()
        tokens.append(_token(text, start))
        start = tokens[-1].span[1]
    return [*tokens, Token("end", "", (len(text), len(text)))]


def _token(text: str, start: int) -> Token:
    if text[start] in "`'\"":
        return _quoted(text, start)
    if (stop := name_end(text, start)) > start:
        return Token("name", text[start:stop], (start, stop))
    if match := _NUMBER.match(text, start):
        return Token("number", match[0].rstrip("L"), match.span())
    if match := _SYMBOL.match(text, start):
        return Token("symbol", "^" if match[0] == "**" else match[0], match.span())
    message = f"{text[start]!r} cannot stand in a formula. Put a name that holds it in `backticks`."
    raise error_at(text, (start, start + 1), message)


def _quoted(text: str, start: int) -> Token:
    quote = text[start]
    characters = []
    place = start + 1
    while place < len(text) and text[place] != quote:
        character = text[place]
        if character == "\\":
            place += 1
            character = _ESCAPES.get(text[place : place + 1], "")
            if not character:
                message = "This escape is not known. Write \\\\ for a backslash."
                raise error_at(text, (place - 1, place + 1), message)
        characters.append(character)
        place += 1
    if place >= len(text):
        raise error_at(text, (start, start + 1), f"This {quote} is never closed.")
    if quote == "`" and not characters:
        raise error_at(text, (start, place + 1), "A name cannot be empty.")
    return Token("name" if quote == "`" else "string", "".join(characters), (start, place + 1))
