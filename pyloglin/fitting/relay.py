"""The warnings of one fit among many, given again under that fit's name."""

import warnings
from collections.abc import Callable, Iterable
from typing import TypeVar

from pyloglin.errors import listing, warn

_Result = TypeVar("_Result")


def recorded(work: Callable[[], _Result]) -> tuple[_Result, list[tuple[str, type[Warning]]]]:
    """The result of `work`, with the message and category of each warning that it held back."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = work()
    return result, [(str(each.message), each.category) for each in caught]


def relayed_once(works: Iterable[tuple[str, Callable[[], _Result]]]) -> list[_Result]:
    """The result of each named work. A warning comes once, with their names unless all gave it."""
    results = []
    about: dict[tuple[str, type[Warning]], dict[str, None]] = {}
    for name, work in works:
        result, caught = recorded(work)
        results.append(result)
        for warning in caught:
            about.setdefault(warning, {})[name] = None
    for (message, category), names in about.items():
        if len(names) == 1:
            message = f"{listing(names)}: {message}"
        elif len(names) < len(results):
            message = f"{listing(f'({name})' for name in names)}: {message}"
        warn(message, category)
    return results
