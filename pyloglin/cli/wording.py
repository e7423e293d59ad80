"""Show the options that a message names as the flags of the command line.

The library's messages name an option in a fixed notation: `name=`, `name=value`, or a bare name
with an underscore. Only that notation is translated here, never prose, so the words of a message
may change freely. A remedy that differs by more than notation uses `pyloglin.advice`.
"""

import ast
import re
import shlex

import click

_VALUE = r"""'[^']*'|"[^"]*"|True|False|None|\.\.\.|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?|\[[^\]]*\]"""
# Quoted text and [cells] are the user's own, so they are matched first and left alone.
# An argument is known by its equals sign, or by an underscore, which no English word has.
_MENTION = re.compile(
    rf"""(?<!\w)'[^']*'|\[[^\]]*\]|(?<![\w.-])(?P<name>[a-z_]+)=(?P<value>{_VALUE}|(?![\w=]))"""
    r"|(?<![\w.-])(?P<bare>[a-z]+(?:_[a-z]+)+)\b"
)


def reworded(message: str, command: click.Command) -> str:
    """Write `count=` as `--count`, and `add=0.5` as `--add 0.5`, for the options of `command`."""
    options = {p.name: p for p in command.params if isinstance(p, click.Option)}

    def as_flag(mention: re.Match[str]) -> str:
        option = options.get(mention["name"] or mention["bare"] or "")
        return mention[0] if option is None else _as_typed(option, mention["value"])

    return _MENTION.sub(as_flag, message)


def _as_typed(option: click.Option, written: str | None) -> str:
    """The option with a value `written` as in Python, so that it can be pasted into a shell."""
    name = max(option.opts, key=len)
    if option.is_flag and written == "False":
        return option.secondary_opts[0] if option.secondary_opts else f"no {name}"
    if option.is_flag or not written or written in ("None", "...", "[...]"):
        return name
    if written[0] not in "'\"[":
        return f"{name} {written}"
    try:
        value = ast.literal_eval(written)
    except (SyntaxError, ValueError):
        return f"{name} {written}"
    items = [str(item) for item in value] if isinstance(value, list) else [value]
    is_split_at_commas = option.multiple and option.callback is not None
    if is_split_at_commas:
        items = [",".join(f'"{item}"' if "," in item else item for item in items)]
    return " ".join(f"{name} {_quoted(item)}" for item in items)


def _quoted(text: str) -> str:
    # A lone mark, such as a decimal comma, would be lost in the sentence.
    return f"'{text}'" if text in (",", ".", "-", "..", "...") else shlex.quote(text)
