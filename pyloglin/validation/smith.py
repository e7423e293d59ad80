"""Standardized and shrunk tables of opinions on abortion."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from pyloglin.datasets import load
from pyloglin.fitting.engines import EngineName
from pyloglin.models.standardization.shrink import shrink
from pyloglin.models.standardization.standardize import standardize
from pyloglin.stats.measures import conditional_measures, measures
from pyloglin.tables.table import Table
from pyloglin.validation.figures import Figures, printed_tables, rounding

TITLE = "Smith (1976)"
NOTES = (
    "Partial d weights each subtable by its N times the variance of x, as in note 6.",
    "Table 8's Protestant d is 0.329; scans of the paper repeat 0.547.",
    "Table 3's last cell is 16.951. The paper stops after four cycles at 16.95, and prints 16.9, "
    "so that table is allowed 0.051.",
    "With no three-way interaction k is 772.27, which is the figure checked. The printed 768.73 "
    "rests on a prior that keeps some of that interaction, so Tables 9 and 10 are LEFT OUT.",
)
_YX = ("abortion", "schooling")
_TABLE_3_CELL = 0.051  # for the reason in the notes


def reproduce(engine: EngineName) -> Iterator[Figures]:
    """Table 3, Tables 5 to 8, and the number of pseudocounts k under three priors."""
    printed = printed_tables("smith")

    def figures(name: str, computed: Any, allowed: float, kind: str = "parameter") -> Figures:
        return Figures(name, printed[name], computed, allowed, kind)

    tables = {5: load("abortion_children"), 7: load("abortion_religion")}
    pooled = standardize(tables[5].margin(*_YX), total=100, engine=engine)
    yield figures("Table 3, cells", pooled.counts.ravel(), _TABLE_3_CELL, "fitted")
    yield figures("Table 3, measures", measures(pooled, *_YX), rounding(3))
    for number in (6, 8):
        tables[number] = standardize(tables[number - 1], total=100, engine=engine)
        side_by_side = tables[number].counts.transpose(0, 2, 1)  # the subtables, as in the paper
        yield figures(f"Table {number}, cells", side_by_side.ravel(), rounding(1), "fitted")
    for number, table in sorted(tables.items()):
        yield figures(f"Table {number}, measures", _measures_by_label(table), rounding(3))
    k = [shrink(tables[7], prior, engine=engine).k for prior in printed["Pseudocounts k"].index]
    yield figures("Pseudocounts k", k, rounding(2))


def _measures_by_label(table: Table) -> Any:
    """The partial measures, as "partial gamma", and those of each subtable, as "gamma Catholic"."""
    layer = table.names[2]
    partial = measures(table, *_YX, given=layer).add_prefix("partial ")
    subtables = conditional_measures(table, *_YX, layer).iterrows()
    return pd.concat([partial, *(row.add_suffix(f" {level}") for level, row in subtables)])
