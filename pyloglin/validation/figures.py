"""Published figures, and ours beside them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd


def published(name: str, **options: Any) -> pd.DataFrame:
    """A file of published figures. "NA" is the name of one of Xie's models, and no gap."""
    path = Path(__file__).with_name("published") / f"{name}.csv"
    return pd.DataFrame(pd.read_csv(path, keep_default_na=False, **options))


def printed_tables(paper: str) -> dict[Any, "pd.Series[float]"]:
    """Each table of a paper's file, as its figures indexed by their labels."""
    tables = published(paper, index_col="figure").groupby("table")["published"]
    return dict(list(tables))


def rounding(decimals: int) -> float:
    """How far rounding to so many decimals can move a figure."""
    return 5 / 10.0 ** (decimals + 1)


@dataclass(frozen=True, eq=False)
class Figures:
    """Some figures of a paper's `table`, as `printed` and as `computed` by one engine.

    `printed` is indexed by the figures' labels. `computed` is an array in that order, or a Series
    with those labels among its own. `allowed` is how far each figure may be from print, and `kind`
    names the tolerance between engines.
    """

    table: str
    printed: "pd.Series[float]"
    computed: Any
    allowed: Any
    kind: str
