"""The packaged tables and where they were published."""

from pathlib import Path

import pandas as pd

from pyloglin.errors import DataError, listing
from pyloglin.tables.table import Table

_SOURCES = {
    "abortion_children": "Smith (1976), Table 5, from the 1972 General Social Survey",
    "abortion_religion": "Smith (1976), Table 7, from the 1972 General Social Survey",
    "boston": "Kousser, Cox and Galenson (1982), Table 1, from Thernstrom's Boston sample",
    "erikson": "Erikson, Goldthorpe and Portocarero (1982) by way of Hauser (1984), as in R's gnm",
    "france1985": "Skinner and Vallet, Tables 2 and 3",
    "ocg1962": "Sobel (1985), Table 4",
    "yamaguchi": "Yamaguchi (1987), as in R's vcdExtra",
}
# A file has its variables first, then counts under these names, then any other columns.
_COUNT_COLUMNS = ("count", "unweighted", "weighted")


def names() -> list[str]:
    """List the tables that `load` offers.

    Returns
    -------
    list of str
        The names, in alphabetical order.

    Examples
    --------
    >>> ll.datasets.names()[-2:]
    ['ocg1962', 'yamaguchi']
    """
    return list(_SOURCES)


def path(name: str) -> Path:
    """Return the path of a table's CSV file.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    Path
        The file inside the installed package.

    Examples
    --------
    >>> ll.datasets.path("boston").name
    'boston.csv'
    """
    if name not in names():
        raise DataError(f"There is no dataset {name!r}. Use one of {listing(map(repr, names()))}.")
    return Path(__file__).with_name(f"{name}.csv")


def frame(name: str) -> pd.DataFrame:
    """Return every column of a table's file, with a row for each cell.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    DataFrame
        The variables, the counts, and any other published columns.

    Examples
    --------
    >>> list(ll.datasets.frame("ocg1962").columns)
    ['father', 'husband', 'count']
    """
    return pd.read_csv(path(name), keep_default_na=False)


def load(name: str, *, count: str | None = None) -> Table:
    """Return a published table.

    Parameters
    ----------
    name : str
        One of `names`.
    count : str, optional
        The column of counts. Only "france1985" has a choice: "unweighted", the default, or
        "weighted".

    Returns
    -------
    Table
        The counts. Its ``source`` says where they were published.

    Examples
    --------
    >>> table = ll.datasets.load("yamaguchi")
    >>> table.names, table.total
    (('country', 'father', 'son'), 28887.0)
    """
    cells = frame(name)
    columns = list(cells.columns)
    counts = [column for column in columns if column in _COUNT_COLUMNS]
    if count is not None and count not in counts:
        known = listing(map(repr, counts))
        raise DataError(f"Dataset {name!r} has no counts called {count!r}. It has {known}.")
    variables = columns[: columns.index(counts[0])]
    table = Table.from_frame(cells, variables, count=count or counts[0])
    return Table(table.counts, table.dims, source=_SOURCES[name])
