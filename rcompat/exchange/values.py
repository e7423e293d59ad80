"""`RValue` to and from the form in which rcompat/r/objects.R passes it."""

from typing import Any

import numpy as np

from pyloglin.files.rdata.values import NUMBERS, RValue


def received(described: dict[str, Any]) -> RValue:
    """The value that R has described by its kind, values and attributes."""
    (kind,) = described["kind"]
    values = described.get("values", ())
    if kind == "list":
        values = [received(item) for item in values]
    attributes = described.get("attributes") or {}
    return RValue(kind, values, {name: received(item) for name, item in attributes.items()})


def sent(value: RValue) -> dict[str, object]:
    """The description from which R rebuilds a value. A mask says which items are NA."""
    values = value.values
    missing = None
    if value.kind == "list":
        values = [sent(item) for item in values]
    elif value.kind in (*NUMBERS, "call"):
        missing = np.isnan(values)
    else:
        missing = np.array([text is None for text in values], dtype=bool)
        values = np.array([text or "" for text in values], dtype=object)
    attributes = {name: sent(item) for name, item in value.attributes.items()}
    return {"kind": value.kind, "values": values, "missing": missing, "attributes": attributes}
