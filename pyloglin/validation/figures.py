"""Published figures, and ours beside them."""

from collections.abc import Iterable
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats


def published(name: str, **options: Any) -> pd.DataFrame:
    """A file of published figures. "NA" is the name of one of Xie's models, and no gap."""
    with (files("pyloglin.validation") / "published" / f"{name}.csv").open("rb") as stream:
        frame: pd.DataFrame = pd.read_csv(stream, keep_default_na=False, **options)
    return frame


@dataclass(frozen=True, eq=False)
class Figures:
    """Some figures of a paper's `table`, as `printed` and as `found` by one engine.

    `allowed` is how far each may be from print, and `kind` names the tolerance between engines.
    """

    table: str
    labels: list[str]
    printed: Floats
    found: Floats
    allowed: Floats
    kind: str


def figures(
    table: str, labels: Iterable[Any], printed: Any, found: Any, allowed: Any, kind: str
) -> Figures:
    names = list(map(str, labels))
    printed, found = (np.asarray(each, float).reshape(len(names)) for each in (printed, found))
    return Figures(table, names, printed, found, np.broadcast_to(allowed, len(names)), kind)
