"""Reproduce the papers on one engine or both, and judge each figure.

Each paper is a module beside this one, with `TITLE`, `NOTES` and `reproduce(engine)`.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import Any

import pandas as pd

from pyloglin.analysis.tolerances import TOLERANCES, difference
from pyloglin.errors import DataWarning, InferenceWarning
from pyloglin.validation.figures import Figures


def validate(paper: str, engines: Sequence[str]) -> dict[str, Any]:
    """The paper's title, notes and tables, in plain values. None stands for what is not finite."""
    module = import_module(f"pyloglin.validation.{paper.replace('-', '_')}")
    with warnings.catch_warnings():
        # The papers use estimators and sparse tables on which we caution our own users.
        warnings.simplefilter("ignore", InferenceWarning)
        warnings.simplefilter("ignore", DataWarning)
        runs = [list(module.reproduce(engine)) for engine in engines]
    rows: dict[str, list[dict[str, Any]]] = {}
    for figures in zip(*runs, strict=True):
        by_engine = dict(zip(engines, figures, strict=True))
        rows.setdefault(figures[0].table, []).extend(_judged(by_engine))
    tables = [{"table": name, **overall(rows[name]), "figures": rows[name]} for name in rows]
    return {"paper": module.TITLE, **overall(tables), "notes": module.NOTES, "tables": tables}


def overall(parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Whether all the parts agree, and their largest differences."""
    verdict: dict[str, Any] = {"agrees": all(part["agrees"] for part in parts)}
    for key in ("from_print", "between_engines"):
        if key in parts[0]:
            values = [part[key] for part in parts]
            verdict[key] = None if None in values else max(values)
    return verdict


def _judged(runs: dict[str, Figures]) -> Iterator[dict[str, Any]]:
    """A row for each figure: its value on each engine, its differences, and the verdict."""
    first = next(iter(runs.values()))
    computed = {engine: figures.computed for engine, figures in runs.items()}
    columns = {"published": first.printed, **computed, "allowed": first.allowed}
    for label, figure in pd.DataFrame(columns, first.printed.index, dtype=float).iterrows():
        row = figure.drop("allowed").to_dict()
        values = [row[engine] for engine in runs]
        gaps = [abs(v - row["published"]) if math.isfinite(v) else math.inf for v in values]
        row |= {"from_print": max(gaps), "allowed": float(figure["allowed"])}
        agrees = row["from_print"] <= row["allowed"]
        if len(runs) > 1:
            row["between_engines"] = difference(first.kind, *values)
            agrees = agrees and row["between_engines"] <= TOLERANCES[first.kind]
        finite = {str(key): value if math.isfinite(value) else None for key, value in row.items()}
        yield {"figure": label, **finite, "agrees": agrees}
