"""Reproduce the papers on one engine or both, and judge each figure."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from pyloglin.analysis.tolerances import TOLERANCES, difference
from pyloglin.errors import DataWarning, InferenceWarning
from pyloglin.validation import kousser, skinner_vallet, smith, sobel, xie
from pyloglin.validation.figures import Figures

PAPERS = {
    "kousser": kousser,
    "xie": xie,
    "skinner-vallet": skinner_vallet,
    "smith": smith,
    "sobel": sobel,
}


def validate(paper: str, engines: Sequence[str]) -> dict[str, Any]:
    """The paper's title, notes and tables, in plain values. None stands for what is not finite."""
    module = PAPERS[paper]
    with warnings.catch_warnings():
        # The papers use estimators and sparse tables on which we caution our own users.
        warnings.simplefilter("ignore", InferenceWarning)
        warnings.simplefilter("ignore", DataWarning)
        runs = [list(module.reproduce(engine)) for engine in engines]
    rows: dict[str, list[dict[str, Any]]] = {}
    for each in zip(*runs, strict=True):
        rows.setdefault(each[0].table, []).extend(_judged(dict(zip(engines, each, strict=True))))
    tables = [{"table": name, **overall(own), "figures": own} for name, own in rows.items()]
    return {"paper": module.TITLE, **overall(tables), "notes": module.NOTES, "tables": tables}


def overall(parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Whether all the parts agree, and their largest differences."""
    found: dict[str, Any] = {"agrees": all(part["agrees"] for part in parts)}
    for key in ("from_print", "between_engines"):
        if key in parts[0]:
            values = [part[key] for part in parts]
            found[key] = None if None in values else max(values)
    return found


def _judged(runs: dict[str, Figures]) -> Iterator[dict[str, Any]]:
    first = next(iter(runs.values()))
    for at, label in enumerate(first.labels):
        found = {engine: float(each.found[at]) for engine, each in runs.items()}
        printed, allowed = float(first.printed[at]), float(first.allowed[at])
        gaps = [abs(v - printed) if math.isfinite(v) else math.inf for v in found.values()]
        row = {"published": printed, **found, "from_print": max(gaps), "allowed": allowed}
        agrees = max(gaps) <= allowed
        if len(found) > 1:
            row["between_engines"] = difference(first.kind, *found.values())
            agrees = agrees and row["between_engines"] <= TOLERANCES[first.kind]
        finite = {key: value if math.isfinite(value) else None for key, value in row.items()}
        yield {"figure": label, **finite, "agrees": agrees}
