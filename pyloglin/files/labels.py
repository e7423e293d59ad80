"""Catch labels in a file that are not what they seem: totals, and one level spelt two ways."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from pyloglin.errors import DataWarning, listing, warn
from pyloglin.files.sheet import folded
from pyloglin.tables.crosstab import is_total_label


def point_out_lookalikes(frame: pd.DataFrame, variables: Sequence[str]) -> None:
    """Warn of labels that differ only in case, spacing, a final stop or the coding of accents."""
    for name in variables:
        spellings = defaultdict(list)
        for line, label in frame[name].dropna().drop_duplicates().items():
            key = folded(unicodedata.normalize("NFKC", str(label))).replace(" ", "")
            spellings[key.rstrip(".")].append(f"{label!r} (line {line})")
        alike = [" and ".join(group) for group in spellings.values() if len(group) > 1]
        if alike:
            warn(
                f"Labels of {name!r} look alike but are separate levels: "
                f"{listing(alike, 4)}. Correct the file or merge them; levels= confirms them.",
                DataWarning,
            )


def without_totals(frame: pd.DataFrame, variables: Sequence[str], count: str) -> pd.DataFrame:
    """Leave out rows that are called totals and add up as such. Warn of those that do not."""
    called = pd.DataFrame(
        {
            name: frame[name].isin([text for text in frame[name].unique() if is_total_label(text)])
            for name in variables
        }
    )
    marked = called.any(axis=1)
    if not marked.any():
        return frame
    whole = frame.loc[~marked, count].sum()
    # The totals over any one set of variables add up to the whole table.
    margins = frame.loc[marked, count].groupby([called.loc[marked, name] for name in variables])
    lines = listing(frame.index[marked])
    if all(math.isclose(total, whole, rel_tol=1e-6) for total in margins.sum()):
        warn(f"Left out the totals on line {lines}. To keep them, pass levels=.", DataWarning)
        return frame.loc[~marked].copy()
    warn(
        f"The rows on line {lines} are labelled like totals but do not add up as such, and were "
        "kept. Remove them if they are totals; levels= confirms them as levels.",
        DataWarning,
    )
    return frame
