"""The packaged tables and where they were published."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pyloglin.errors import DataError, listing
from pyloglin.tables.table import Table


@dataclass(frozen=True)
class _Entry:
    source: str
    counts: tuple[str, ...] = ("count",)
    variables: tuple[str, ...] | None = None


_ENTRIES = {
    "abortion_children": _Entry("Smith (1976), Table 5, from the 1972 General Social Survey"),
    "abortion_religion": _Entry("Smith (1976), Table 7, from the 1972 General Social Survey"),
    "boston": _Entry("Kousser, Cox and Galenson (1982), Table 1, from Thernstrom's Boston sample"),
    "erikson": _Entry(
        "Erikson, Goldthorpe and Portocarero (1982) by way of Hauser (1984), as in R's gnm"
    ),
    "france1985": _Entry(
        "Skinner and Vallet, Tables 2 and 3", ("unweighted", "weighted"), ("father", "daughter")
    ),
    "ocg1962": _Entry("Sobel (1985), Table 4"),
    "yamaguchi": _Entry("Yamaguchi (1987), as in R's vcdExtra"),
}


def names() -> list[str]:
    """List the tables that `load` offers."""
    return list(_ENTRIES)


def path(name: str) -> Path:
    """Return the path of a table's CSV file."""
    if name not in names():
        raise DataError(f"There is no dataset {name!r}. Use one of {listing(map(repr, names()))}.")
    return Path(__file__).with_name(f"{name}.csv")


def frame(name: str) -> pd.DataFrame:
    """Return every column of a table's file, with a row for each cell."""
    return pd.read_csv(path(name), keep_default_na=False)


def load(name: str, *, count: str | None = None) -> Table:
    """Return a published table. For "france1985", `count` is "unweighted" or "weighted"."""
    cells, entry = frame(name), _ENTRIES[name]
    if count is not None and count not in entry.counts:
        known = listing(map(repr, entry.counts))
        raise DataError(f"Dataset {name!r} has no counts called {count!r}. It has {known}.")
    table = Table.from_frame(cells, entry.variables, count=count or entry.counts[0])
    return Table(table.counts, table.dims, source=entry.source)
