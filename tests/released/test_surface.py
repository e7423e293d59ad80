"""Every name, argument and flag of release 42bcd97 still takes the calls that it took.

surface.json maps each released name to its parameters, as [name, kind, repr of the default].
A command or flag is written as it is typed, such as "pyloglin fit --add".
"""

import inspect
import json
from functools import reduce
from pathlib import Path

import pytest

import pyloglin as ll
import rcompat
from pyloglin.cli.main import main

RELEASED = json.loads((Path(__file__).parent / "42bcd97" / "surface.json").read_text())
PACKAGES = {"pyloglin": ll, "rcompat": rcompat}


def find(name):
    """What a released name stands for today. Raises LookupError or AttributeError if nothing."""
    if " " in name:
        _, command, *flag = name.split()
        params = main.commands[command].params
        by_flag = {text: param for param in params for text in param.opts + param.secondary_opts}
        return by_flag[flag[0]] if flag else main.commands[command]
    package, *path, last = name.split(".")
    owner = reduce(getattr, path, PACKAGES[package])
    if last not in getattr(owner, "__all__", [last]):
        raise LookupError(name)
    # A field of a dataclass is an attribute of the class only if it has a default.
    fields = getattr(owner, "__dataclass_fields__", {})
    return fields[last] if last in fields else getattr(owner, last)


def changed_parameters(function, released):
    """Yield each way in which a call written for the `released` parameters would now go wrong."""
    parameters = inspect.signature(function).parameters
    for position, (name, kind, default) in enumerate(released):
        if kind.startswith("VAR_"):
            continue
        if name not in parameters:
            yield f"lost {name}"
            continue
        now = parameters[name]
        in_place = list(parameters).index(name) == position and now.kind.name == kind
        if kind != "KEYWORD_ONLY" and not in_place:
            yield f"moved {name}"
        elif default is not None and repr(now.default) != default:
            yield f"changed the default of {name}"


def breaks(surface):
    for name, parameters in surface.items():
        try:
            thing = find(name)
        except (LookupError, AttributeError):
            yield f"{name} is gone"
            continue
        if parameters:
            yield from (f"{name} {change}" for change in changed_parameters(thing, parameters))


def test_nothing_released_is_broken():
    assert list(breaks(RELEASED)) == []


@pytest.mark.parametrize(
    "name",
    [
        "pyloglin.nothing",
        "pyloglin.Table.nothing",
        "pyloglin.limits.MAX_NOTHING",
        "pyloglin.datasets.catalogue",  # it exists, but is not exported
        "rcompat.nothing",
        "pyloglin nothing",
        "pyloglin fit --nothing",
    ],
)
def test_a_lost_name_is_noticed(name):
    assert list(breaks({name: []})) == [f"{name} is gone"]


@pytest.mark.parametrize(
    ("parameter", "change"),
    [
        (["title", "POSITIONAL_OR_KEYWORD", None], "lost title"),
        (["count", "POSITIONAL_OR_KEYWORD", "None"], "moved count"),
        (["count", "KEYWORD_ONLY", "'count'"], "changed the default of count"),
        (["name", "POSITIONAL_OR_KEYWORD", "'boston'"], "changed the default of name"),
    ],
)
def test_a_changed_parameter_is_noticed(parameter, change):
    name = "pyloglin.datasets.load"
    assert list(breaks({name: [parameter]})) == [f"{name} {change}"]
