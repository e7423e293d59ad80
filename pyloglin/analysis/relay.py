"""The warnings of one fit among many, given again under that fit's name."""

import warnings
from collections.abc import Callable
from typing import TypeVar

from pyloglin.errors import PyloglinWarning, warn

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
