"""`RValue` to and from the form in which rcompat/r/objects.R passes it."""

from typing import Any

import numpy as np

from pyloglin.files.rdata.values import NUMBERS, RValue


def received(described: dict[str, Any]) -> RValue:
    (kind,) = described["kind"]
    values = described.get("values", ())
    if kind == "list":
        values = [received(each) for each in values]
    attributes = described.get("attributes") or {}
    return RValue(kind, values, {name: received(each) for name, each in attributes.items()})


def sent(value: RValue) -> dict[str, object]:
    values, missing = value.values, None
    if value.kind == "list":
        values = [sent(each) for each in values]
    elif value.kind in (*NUMBERS, "call"):
        missing = np.isnan(values)
    else:
        missing = np.array([text is None for text in values], dtype=bool)
        values = np.array([text or "" for text in values], dtype=object)
    attributes = {name: sent(each) for name, each in value.attributes.items()}
    return {"kind": value.kind, "values": values, "missing": missing, "attributes": attributes}
