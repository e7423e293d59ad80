"""Estimates in columns that are the same for every family of models."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.display.page import WarningNote
from pyloglin.errors import InferenceWarning, listing, warn
from pyloglin.fitting.relay import names_by_message
from pyloglin.inference.significance import Wald
from pyloglin.results.base import FitBase, diagnostics_of

_NUMBERS = ["estimate", "se", "statistic", "pvalue", "lower", "upper"]
LABELS = ["quantity", "term", "level"]


def block(quantity: str, table: pd.DataFrame, term: Any = "", level: Any = "") -> pd.DataFrame:
    """Rows of `tidy`, from a table with "estimate" and "se" and any of the other columns."""
    rows = table.rename(columns={"z": "statistic", "t": "statistic"}).reset_index(drop=True)
    rows = rows.assign(quantity=quantity, term=term, level=level, note=rows.get("note", ""))
    return rows.reindex(columns=[*LABELS, *_NUMBERS, "note"])


def by_index(quantity: str, table: pd.DataFrame) -> pd.DataFrame:
    """As `block`, labelled as lambdas are: the index's names are the term, its values the level."""
    index = table.index
    parts = [list(map(str, index.get_level_values(at))) for at in range(index.nlevels)]
    # These levels of an association model's index say what is estimated, and not where.
    what = [at for at, name in enumerate(index.names) if name in ("variable", "term", "parameter")]
    where = [at for at in range(index.nlevels) if at not in what]
    term: Any = ":".join(str(index.names[at]) for at in where if index.names[at] is not None)
    if what:
        term = [":".join(parts[at][row] for at in what) for row in range(len(index))]
    level = [":".join(parts[at][row] for at in where) for row in range(len(index))]
    return block(quantity, table, term, level)


def tested(wald: Wald, estimate: Any, se: Any, level: float) -> pd.DataFrame:
    """Estimates with their Wald tests and limits."""
    table = pd.DataFrame(wald.tests(np.asarray(estimate), np.asarray(se)))
    reach = wald.critical(level) * table["se"]
    return table.assign(lower=table["estimate"] - reach, upper=table["estimate"] + reach)


def stacked(blocks: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The blocks as one frame, in which each missing estimate has a note."""
    filled = [rows for rows in blocks if len(rows)]
    if not filled:
        return block("", pd.DataFrame(columns=_NUMBERS, dtype=float))
    rows = pd.concat(filled, ignore_index=True)
    # An arbitrary value of a parameter is nothing to publish.
    rows.loc[rows["note"] == "not identified", "estimate"] = np.nan
    rows.loc[rows["estimate"].isna() & (rows["note"] == ""), "note"] = "not estimable"
    return rows


def warnings_of(fits: Iterable[tuple[object, FitBase]]) -> list[str]:
    """Each distinct warning once, with the names of the fits that it is about."""
    pairs: list[tuple[object, str]] = []
    for name, fit in fits:
        pairs += [(name, message) for _, message in diagnostics_of(fit).cautions()]
        pairs.append((name, diagnostics_of(fit).reported_test.warning))
    gathered = names_by_message(pairs).items()
    return [WarningNote(f"Warning for {listing(names)}: {message}") for message, names in gathered]


def pvalues_of(fits: Iterable[tuple[object, FitBase]]) -> list[float]:
    """The test of each named fit, with one warning for all that are unreliable for one reason."""
    tests = [(name, diagnostics_of(fit).test_of_fit) for name, fit in fits]
    for message, names in names_by_message((name, test.warning) for name, test in tests).items():
        warn(f"{listing(names)}: {message}", InferenceWarning)
    return [test.pvalue for _, test in tests]
