"""The printed account of a fit."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

_WIDTH = 88


def number(value: float, digits: int = 4) -> str:
    """`digits` decimals, or significant digits where decimals would hide or bloat the value."""
    if np.isnan(value):
        return "-"
    plain = value == 0 or 10.0 ** (1 - digits) <= abs(value) < 1e12
    return f"{value:,.{digits}f}" if plain else f"{value:.{max(digits - 1, 2)}g}"


def frame_text(frame: pd.DataFrame) -> str:
    """Columns of labels flush left and of numbers flush right, without the index."""
    columns = []
    for name, column in frame.items():
        if pd.api.types.is_float_dtype(column):
            # Rounding error beside real values would otherwise print as 3e-17.
            noise = 0 if "pvalue" in str(name) else 1e-12 * np.nan_to_num(column.abs().max())
            texts = [number(0.0 if abs(value) < noise < np.inf else value) for value in column]
        else:
            texts = ["-" if pd.isna(value) else str(value) for value in column]
        width = max(map(len, [str(name), *texts]))
        align = str.rjust if pd.api.types.is_numeric_dtype(column) else str.ljust
        columns.append([align(text, width) for text in [str(name), *texts]])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


class Summary(str):
    """Text that shows as itself at a prompt, and keeps the parts it was made of."""

    heading: str
    facts: Mapping[str, str]
    notes: Sequence[str]
    tables: Mapping[str, pd.DataFrame]

    def __new__(
        cls,
        heading: str,
        facts: Mapping[str, str],
        notes: Sequence[str],
        tables: Mapping[str, pd.DataFrame],
    ) -> "Summary":
        width = max(map(len, facts), default=0)
        blocks = [heading, "\n".join(f"{name:<{width}}  {value}" for name, value in facts.items())]
        blocks.append("\n".join(textwrap.fill(n, _WIDTH, subsequent_indent="  ") for n in notes))
        blocks += [f"{name}\n{frame_text(frame)}" for name, frame in tables.items()]
        summary = super().__new__(cls, "\n\n".join(block for block in blocks if block))
        summary.heading, summary.facts, summary.notes, summary.tables = (
            heading,
            facts,
            notes,
            tables,
        )
        return summary

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.heading, self.facts, self.notes, self.tables

    def __repr__(self) -> str:
        return str(self)
