"""The kinds of option that commands have, and how their text is read.

An option that is not given has no value, so that the library's default applies.
"""

import csv
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import click

# Choices longer than this go in the help text, where they can wrap.
_LONGEST_INLINE_CHOICES = 30


def option(names: str, metavar: str | None, help: str, **settings: Any) -> click.Option:
    """An option that takes a value, shown in help as `metavar`. Spaces separate its `names`."""
    return click.Option(names.split(), metavar=metavar, help=help, **settings)


def repeatable(name: str, metavar: str | None, help: str, **settings: Any) -> click.Option:
    """An option that may be given several times."""
    return option(name, metavar, f"{help} Repeatable.", multiple=True, **settings)


def flag(name: str, help: str) -> click.Option:
    """A switch. "--on/--off" makes a pair."""
    return option(name, None, help, is_flag=True, default=None)


def choice(name: str, words: str, help: str, **settings: Any) -> click.Option:
    """An option that is one of `words`."""
    settings["type"] = click.Choice(words.split())
    if len(words) <= _LONGEST_INLINE_CHOICES:
        return option(name, None, help, **settings)
    return option(name, "NAME", f"{help} One of: {', '.join(words.split())}.", **settings)


def output_file(names: str, help: str) -> click.Option:
    """A file to write."""
    writable = click.Path(dir_okay=False, writable=True, path_type=Path)
    return option(names, "FILE", help, type=writable)


def listed(name: str, metavar: str, help: str, kind: Callable[[str], Any] = str) -> click.Option:
    """A list, given with commas or by repeating the option."""

    def read(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
        try:
            return [kind(item) for text in texts for item in split(text)] or None
        except ValueError:
            raise click.BadParameter(f"give numbers between commas, not {texts[-1]!r}.") from None

    return option(name, metavar, help, multiple=True, callback=read)


def by_variable(name: str, form: str, help: str) -> click.Option:
    """A list for each of some variables, written as `form` shows."""

    def read(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
        pairs = [assignment(text, name, form) for text in texts]
        if len(dict(pairs)) < len(pairs):
            raise click.UsageError(f"{name} names a variable twice. Give it one list, as {form}.")
        return {variable: split(items) for variable, items in pairs}

    return repeatable(name, form, help, callback=read)


def given(values: Mapping[str, Any], among: Iterable[click.Parameter]) -> dict[str, Any]:
    """The `values` that the user gave to the options `among`."""
    names = [parameter.name for parameter in among if parameter.name in values]
    return {name: values[name] for name in names if name and values[name] not in (None, (), {})}


def split(text: str) -> list[str]:
    """Items between commas. One that holds a comma stands in double quotes."""
    try:
        return [item.strip() for item in next(csv.reader([text], skipinitialspace=True), [])]
    except csv.Error:
        raise click.UsageError(f"Write the list {text!r} on one line.") from None


def assignment(text: str, name: str, form: str) -> tuple[str, str]:
    """The two sides of the equals sign in the value of the option `name`."""
    left, sign, right = text.partition("=")
    if not (sign and left.strip() and right.strip()):
        raise click.UsageError(f"{name} takes {form}, not {text!r}.")
    return left.strip(), right.strip()
