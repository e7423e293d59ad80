"""Say which columns are to blame when missing values leave a regression no row."""

from collections.abc import Iterable

import numpy as np

from pyloglin.arrays import Mask
from pyloglin.errors import DataError, listing
from pyloglin.formula.scope import Scope


def refuse_missing_columns(names: Iterable[str], scope: Scope, wanted: Mask) -> None:
    """Given that none of the `wanted` rows is complete, name the columns with gaps, if any have."""
    gaps = {
        name: np.count_nonzero(scope.raw(name).isna().to_numpy() & wanted)
        for name in names
        if scope.is_column(name)
    }
    if empty := [name for name, count in gaps.items() if count == wanted.sum()]:
        raise DataError(
            f"No row is complete: every value of {listing(map(repr, empty))} is missing in the "
            "rows used. Fill it in, or leave it out of the model."
        )
    if where := listing(f"{name!r} ({count:,})" for name, count in gaps.items() if count):
        raise DataError(
            f"No row is complete. Values are missing in {where}. "
            "Leave one of these out of the model."
        )
