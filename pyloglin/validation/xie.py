"""Log-multiplicative layer effects."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from pyloglin.datasets import load
from pyloglin.fitting.engines import EngineName
from pyloglin.models.association.function import association
from pyloglin.models.association.patterns import Levels
from pyloglin.tables.table import Table
from pyloglin.validation.figures import Figures, published, rounding

TITLE = "Xie (1992)"
NOTES = (
    "Tables 4 and 5 are LEFT OUT: Hazelrigg and Garnier's counts cannot be distributed.",
    "Table 1 leaves out the diagonal. Table 3 merges classes I with II, and IVa with IVb.",
    "The last row of Table 2 is 6 6 5 3 5 4 1; scans of the paper have 1 for the 4.",
)
# Xie's name for a model is a pattern, then a subscript for the layer effect.
_ORDINAL_PATTERNS = {"R": "row", "C": "column", "(R+C)": "row+column", "RC": "rc"}
_PATTERNS = {"NA": "null", "FI": "full", "Q": "quasi-independence", **_ORDINAL_PATTERNS}
_EFFECTS = {"o": "homogeneous", "u": "uniform", "x": "multiplicative", "l": "heterogeneous"}


def xie_options(model: str) -> dict[str, Any]:
    """The options of `association` for one of Xie's names, such as "RC_x"."""
    name, _, effect = model.partition("_")
    pattern = _PATTERNS.get(name) or Levels(published("xie_levels", header=None).to_numpy())
    return {"pattern": pattern, "layer_effect": _EFFECTS[effect or "o"]}


def seven_classes() -> Table:
    """Erikson, Goldthorpe and Portocarero's table as Xie has it."""
    classes = {"I+II": ["I", "II"], "IVa+b": ["IVa", "IVb"]}
    return load("erikson").merge("origin", classes).merge("destination", classes)


def reproduce(engine: EngineName) -> Iterator[Figures]:
    """Tables 1 and 3."""
    yield from _fits("Table 1", "yamaguchi", load("yamaguchi"), diagonal="exclude", engine=engine)
    yield from _fits("Table 3", "erikson", seven_classes(), engine=engine)


def _fits(name: str, data: str, table: Table, **options: Any) -> Iterator[Figures]:
    """The G2, df and any phi of each model that Xie fitted to `data`, whose counts are `table`."""
    layer, row, column = table.names
    models = published("xie_fits", index_col="data").loc[[data]].set_index("model")
    fit_model = partial(association, table, row, column, layer, **options)
    fits = [fit_model(**xie_options(model)) for model in models.index]
    deviances = [fit.deviance for fit in fits]
    yield Figures(f"{name}, G2", models["published_g2"], deviances, rounding(2), "deviance")
    yield Figures(f"{name}, df", models["published_df"], [fit.df_resid for fit in fits], 0, "df")
    for (model, text), fit in zip(models["published_phi"].items(), fits, strict=True):
        if text:
            phi = fit.phi.add_prefix(f"{model} ")
            printed = pd.Series(text.split(), phi.index).astype(float)
            yield Figures(f"{name}, phi", printed, phi, rounding(4), "parameter")
