"""The library's messages, in the words of the command line."""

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

    def spelt(found: re.Match[str]) -> str:
        option = options.get(found["name"] or found["bare"] or "")
        return found[0] if option is None else _as_typed(option, found["value"])

    return _MENTION.sub(spelt, message)


def _as_typed(option: click.Option, written: str | None) -> str:
    """The option with a value `written` as in Python, so that it can be pasted into a shell."""
    name = max(option.opts, key=len)
    if option.is_flag:
        return (option.secondary_opts or [f"no {name}"])[0] if written == "False" else name
    if not written or written in ("None", "...", "[...]"):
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
