"""Standardized and shrunk tables of opinions on abortion."""

from collections.abc import Iterator
from itertools import product
from typing import Any

from pyloglin.datasets import load
from pyloglin.models.standardization.shrink import shrink
from pyloglin.models.standardization.standardize import standardize
from pyloglin.stats.measures import conditional_measures, measures
from pyloglin.tables.table import Table
from pyloglin.validation.figures import Figures, figures

TITLE = "Smith (1976)"
NOTES = (
    "Partial d weights each subtable by its N times the variance of x, as in note 6.",
    "Table 8's Protestant d is 0.329; scans of the paper repeat 0.547.",
    "Table 3's last cell is 16.951. The paper stops after four cycles at 16.95, and prints 16.9, "
    "so that table is allowed 0.051.",
    "With no three-way interaction k is 772.27, which is the figure checked. The printed 768.73 "
    "rests on a prior that keeps some of that interaction, so Tables 9 and 10 are LEFT OUT.",
)
_YX, _MEASURES = ("abortion", "schooling"), ["gamma", "somers_d_yx"]

TABLE_3 = [[16.5, 10.9, 5.9], [10.7, 12.2, 10.4], [6.2, 10.2, 16.9]]
#: With the subtables side by side, as in the paper.
TABLE_6 = [
    [3.0, 2.6, 0.5, 4.1, 4.1, 3.6, 9.1, 3.8, 2.5],
    [3.2, 3.5, 3.6, 2.5, 4.6, 3.9, 4.8, 4.3, 3.0],
    [2.1, 4.6, 10.3, 2.4, 3.8, 4.3, 2.2, 2.1, 1.6],
]
TABLE_8 = [
    [5.8, 6.1, 5.4, 8.0, 3.9, 0.9, 1.1, 2.1, 0.0],
    [3.3, 6.0, 2.9, 4.8, 4.8, 3.8, 6.2, 1.5, 0.0],
    [1.2, 1.0, 1.6, 1.5, 2.7, 2.8, 1.4, 5.2, 15.8],
]
_CONDITIONAL = {
    5: [[0.478, 0.148, 0.286], [0.239, 0.087, 0.189]],
    6: [[0.561, 0.149, 0.270], [0.369, 0.100, 0.173]],
    7: [[0.038, 0.482, 0.815], [0.024, 0.296, 0.248]],
    8: [[0.049, 0.490, 0.840], [0.029, 0.329, 0.547]],
}
_PARTIAL = {5: [0.371, 0.187], 6: [0.326, 0.214]}
_K = {"constant": 14.68, "independence": 112.17, "~ (abortion + schooling + religion)^2": 772.27}


def _cells(number: int, table: Table, printed: Any, allowed: float) -> Figures:
    axes = (0, 2, 1) if len(table.shape) == 3 else (0, 1)
    labels = (", ".join(map(str, k)) for k in product(*(table.dims[table.names[a]] for a in axes)))
    found = table.counts.transpose(axes)
    return figures(f"Table {number}, cells", labels, printed, found, allowed, "fitted")


def reproduce(engine: str) -> Iterator[Figures]:
    tables = {5: load("abortion_children"), 7: load("abortion_religion")}
    both = standardize(tables[5].margin(*_YX), total=100, engine=engine)
    yield _cells(3, both, TABLE_3, 0.051)
    found: Any = measures(both, *_YX)[_MEASURES]
    yield figures("Table 3, measures", _MEASURES, [0.418, 0.286], found, 0.0005, "parameter")
    for number, printed in ((6, TABLE_6), (8, TABLE_8)):
        tables[number] = standardize(tables[number - 1], total=100, engine=engine)
        yield _cells(number, tables[number], printed, 0.05)
    for number, table in sorted(tables.items()):
        name, layer = f"Table {number}, measures", table.names[2]
        found = conditional_measures(table, *_YX, layer)[_MEASURES].T
        labels = [f"{measure} {level}" for measure in _MEASURES for level in table.dims[layer]]
        yield figures(name, labels, _CONDITIONAL[number], found, 0.0005, "parameter")
        if number in _PARTIAL:
            found = measures(table, *_YX, given=layer)[_MEASURES]
            labels = [f"partial {measure}" for measure in _MEASURES]
            yield figures(name, labels, _PARTIAL[number], found, 0.0005, "parameter")
    found = [shrink(tables[7], prior, engine=engine).k for prior in _K]
    yield figures("Pseudocounts k", _K, list(_K.values()), found, 0.005, "parameter")
