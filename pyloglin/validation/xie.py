"""Log-multiplicative layer effects."""

from collections.abc import Iterator
from typing import Any

from pyloglin.datasets import load
from pyloglin.models.association.function import association
from pyloglin.models.association.patterns import Levels
from pyloglin.tables.table import Table
from pyloglin.validation.figures import Figures, figures, published

TITLE = "Xie (1992)"
NOTES = (
    "Tables 4 and 5 are LEFT OUT: Hazelrigg and Garnier's counts cannot be distributed.",
    "Table 1 leaves out the diagonal. Table 3 merges classes I with II, and IVa with IVb.",
    "The last row of Table 2 is 6 6 5 3 5 4 1; scans of the paper have 1 for the 4.",
)
_PATTERNS = {
    "NA": "null",
    "R": "row",
    "C": "column",
    "(R+C)": "row+column",
    "RC": "rc",
    "FI": "full",
    "Q": "quasi-independence",
}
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


def reproduce(engine: str) -> Iterator[Figures]:
    tables = {
        "yamaguchi": ("Table 1", load("yamaguchi"), "father", "son", "exclude"),
        "erikson": ("Table 3", seven_classes(), "origin", "destination", "include"),
    }
    for row in published("xie_fits").to_dict("records"):
        if row["data"] not in tables:
            continue
        (name, table, *sides, diagonal), model = tables[row["data"]], row["model"]
        options: dict[str, Any] = xie_options(model) | {"diagonal": diagonal, "engine": engine}
        fit = association(table, sides[0], sides[1], "country", **options)
        yield figures(f"{name}, G2", [model], row["published_g2"], fit.deviance, 0.005, "deviance")
        yield figures(f"{name}, df", [model], row["published_df"], fit.df_resid, 0, "df")
        if phi := row["published_phi"].split():
            labels = [f"{model} {country}" for country in fit.phi.index]
            yield figures(f"{name}, phi", labels, phi, fit.phi, 0.00005, "parameter")
