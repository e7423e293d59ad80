"""R's vectors with their attributes, as plain data. Files and a live R both come through here."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyloglin.errors import DataError, DataWarning, listing, warn

LARGEST_INTEGER = 2**31 - 1
NUMBERS = ("logical", "integer", "double")


@dataclass(frozen=True, eq=False)
class RValue:
    """`kind` is R's `typeof`.

    `values` are floats with NaN for NA if the kind is among NUMBERS, texts with None for NA in a
    "character", and values in a "list". An xtabs's "call" from a running R has its serialized
    bytes. Other kinds have none.
    """

    kind: str
    values: Any = ()
    attributes: Mapping[str, "RValue"] = field(default_factory=dict)

    def get(self, attribute: str) -> Any:
        """The values of an attribute; empty if there is no such attribute."""
        return self.attributes.get(attribute, NULL).values

    def is_a(self, *classes: str) -> bool:
        return any(name in classes for name in self.get("class"))

    def contents(self) -> dict[str, Any]:
        """The value as a saved file holds it."""
        values = [item.contents() for item in self.values] if self.kind == "list" else self.values
        attributes = {name: value.contents() for name, value in self.attributes.items()}
        return {"typeof": self.kind, "values": values, "attributes": attributes}

    @staticmethod
    def from_contents(contents: dict[str, Any]) -> "RValue":
        values = contents["values"]
        if contents["typeof"] == "list":
            values = list(map(RValue.from_contents, values))
        elif contents["typeof"] not in (*NUMBERS, "character"):
            values = ()  # so that R is never handed a serialized call
        saved = contents["attributes"]
        attributes = {name: RValue.from_contents(saved[name]) for name in saved}
        return RValue(contents["typeof"], values, attributes)

    def __str__(self) -> str:
        return "/".join(self.get("class")) or self.kind


NULL = RValue("NULL")


def numbers(kind: str, values: Any, attributes: Mapping[str, RValue] | None = None) -> RValue:
    return RValue(kind, np.asarray(values, dtype=float).ravel(order="F"), attributes or {})


def texts(values: Iterable[str | None]) -> RValue:
    items = list(values)
    for text in items:
        if text is not None and "\0" in text:
            raise DataError(f"R cannot hold the NUL character in {text!r}. Remove it.")
    return RValue("character", items)


def named(items: Mapping[str, RValue], attributes: Mapping[str, RValue] | None = None) -> RValue:
    return RValue("list", list(items.values()), {"names": texts(items), **(attributes or {})})


def level_names(name: str, levels: Sequence[str | None]) -> list[str]:
    """The levels of an R factor or table, with a name for any that is NA."""
    if None in levels:
        warn(f"{name!r} has NA as a level, which is called '<NA>' here.", DataWarning)
    return ["<NA>" if level is None else level for level in levels]


def refuse_repeats(names: Sequence[str], what: str) -> None:
    if twice := sorted(name for name, times in Counter(names).items() if times > 1):
        raise DataError(f"Two {what} are called {listing(map(repr, twice))}. Rename one.")


def as_texts(what: str, labels: Sequence[Any]) -> RValue:
    """Labels as R holds them, with a warning if some were not text."""
    written = [str(label) for label in labels]
    if not all(isinstance(label, str) for label in labels):
        refuse_repeats(written, f"{what}, as text,")
        warn(
            f"R holds the {what} as text, so they will come back as {listing(map(repr, written))}.",
            DataWarning,
        )
    return texts(written)
