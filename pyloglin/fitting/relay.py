"""The warnings of one fit among many, given again under that fit's name."""

import warnings
from collections.abc import Callable, Iterable
from typing import TypeVar

from pyloglin.errors import listing, warn

_Result = TypeVar("_Result")
_Message = TypeVar("_Message")


def recorded(work: Callable[[], _Result]) -> tuple[_Result, list[tuple[str, type[Warning]]]]:
    """The result of `work`, with the message and category of each warning that it held back."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = work()
    return result, [(str(warning.message), warning.category) for warning in caught]


def relayed_once(works: Iterable[tuple[str, Callable[[], _Result]]]) -> list[_Result]:
    """The result of each named work. A warning comes once, with their names unless all gave it."""
    runs = [(name, *recorded(work)) for name, work in works]
    pairs = ((name, warning) for name, _, caught in runs for warning in caught)
    for (message, category), names in names_by_message(pairs).items():
        is_from_all = len(names) == len(runs) > 1
        warn(message if is_from_all else f"{listing(names)}: {message}", category)
    return [result for _, result, _ in runs]


def names_by_message(pairs: Iterable[tuple[object, _Message]]) -> dict[_Message, list[str]]:
    """The names that go with each message that is not empty, bracketed if they hold a comma."""
    names: dict[_Message, list[str]] = {}
    for name, message in dict.fromkeys(pairs):
        if message:
            names.setdefault(message, []).append(f"({name})" if "," in str(name) else str(name))
    return names
