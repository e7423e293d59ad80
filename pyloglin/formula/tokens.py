"""Cut the text of a formula into tokens."""

import re
import unicodedata
from typing import Literal, NamedTuple, TypeAlias

from pyloglin.display.text import width
from pyloglin.errors import FormulaError

Span: TypeAlias = tuple[int, int]
Kind: TypeAlias = Literal["name", "number", "string", "symbol", "end"]

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?")
_SYMBOL = re.compile(r"%[^%\n]*%|\*\*|[<>=!]=|<-|[-+*/^:~(),=<>!&|]")
_PACKAGE = re.compile(r"(?:gnm|stats|base)::(?=[A-Za-z])")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}  # a quote or a backslash stands for itself
# An opening quote and its text, up to the closing quote or to an escape that is not known.
_QUOTED = re.compile(r"""([`'"])((?:\\[ntr\\"'`]|(?!\1)[^\\])*)""")
_CONTEXT = 60  # characters shown on each side of an error in a long formula


class Token(NamedTuple):
    """A word of a formula. `text` is without quotes; `span` is its place in the formula."""

    kind: Kind
    text: str
    span: Span


def error_at(text: str, span: Span, message: str) -> FormulaError:
    """An error that shows `text` with carets under `span`."""
    text = "".join(character if character.isprintable() else " " for character in text)
    start = span[0]
    stop = min(span[1], start + 2 * _CONTEXT)
    before = ("... " if start > _CONTEXT else "") + text[max(0, start - _CONTEXT) : start]
    after = text[stop : stop + _CONTEXT] + (" ..." if len(text) > stop + _CONTEXT else "")
    carets = " " * width(before) + "^" * max(1, width(text[start:stop]))
    return FormulaError(f"{message}\n    {before}{text[start:stop]}{after}\n    {carets}")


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
    if match := _QUOTED.match(text, start):
        return _quoted(text, match)
    if (stop := name_end(text, start)) > start:
        return Token("name", text[start:stop], (start, stop))
    if match := _NUMBER.match(text, start):
        return Token("number", match[0].rstrip("L"), match.span())
    if match := _SYMBOL.match(text, start):
        return Token("symbol", "^" if match[0] == "**" else match[0], match.span())
    message = f"{text[start]!r} cannot stand in a formula. Put a name that holds it in `backticks`."
    raise error_at(text, (start, start + 1), message)


def _quoted(text: str, match: re.Match[str]) -> Token:
    """A name in backticks, or a string."""
    quote, body = match.groups()
    start, stop = match.span()
    if stop == len(text):
        raise error_at(text, (start, start + 1), f"This {quote} is never closed.")
    if text[stop] != quote:
        message = "This escape is not known. Write \\\\ for a backslash."
        raise error_at(text, (stop, stop + 2), message)
    if quote == "`" and not body:
        raise error_at(text, (start, stop + 1), "A name cannot be empty.")
    body = re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), body)
    return Token("name" if quote == "`" else "string", body, (start, stop + 1))
