"""The warnings of one fit among many, given again under that fit's name."""

import warnings
from collections.abc import Callable, Iterable
from typing import TypeVar

from pyloglin.errors import PyloglinWarning, listing, warn

_Result = TypeVar("_Result")


def relayed(
    name: str, work: Callable[[], _Result], quiet: tuple[str, ...] = ()
) -> tuple[_Result, list[str]]:
    """The result of `work`, and our messages. Those that start as in `quiet` give no warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = work()
    ours = []
    for each in caught:
        if not issubclass(each.category, PyloglinWarning):
            warnings.warn(f"{name}: {each.message}", each.category, stacklevel=3)
            continue
        ours.append(str(each.message))
        if not ours[-1].startswith(quiet):
            warn(f"{name}: {each.message}", each.category)
    return result, ours


def relayed_once(works: Iterable[tuple[str, Callable[[], _Result]]]) -> list[_Result]:
    """The result of each named work. A warning comes once, with their names unless all gave it."""
    results = []
    about: dict[tuple[str, type[Warning]], dict[str, None]] = {}
    for name, work in works:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            results.append(work())
        for each in caught:
            about.setdefault((str(each.message), each.category), {})[name] = None
    for (message, category), names in about.items():
        if len(names) == 1:
            message = f"{listing(names)}: {message}"
        elif len(names) < len(results):
            message = f"{listing(f'({name})' for name in names)}: {message}"
        if issubclass(category, PyloglinWarning):
            warn(message, category)
        else:
            warnings.warn(message, category, stacklevel=3)
    return results
