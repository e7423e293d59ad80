"""Hierarchical models of mobility in Boston."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pyloglin.datasets import load
from pyloglin.fitting.engines import EngineName
from pyloglin.models.loglinear.function import loglin
from pyloglin.validation.figures import Figures, printed_tables, published, rounding

TITLE = "Kousser, Cox and Galenson (1982)"
NOTES = (
    "Tables 9, 10 and 13 need 0.5 added to every cell.",
    "Model 8 is 1566.50, printed as 1566, so whole numbers are allowed 0.501.",
    "Table 13's lambdas are not all rounded to the nearest, so they are allowed 0.001.",
    "Table 13's errors are footnote 23's formula with the fitted counts (errors='goodman'). They "
    "are far larger than those of maximum likelihood, our default.",
    "Table 13 prints -4.614, which is no standard error, where its formula gives 0.303.",
    "Tables 11 and 12 are differences and ratios of Table 10, and are not listed again.",
)
# The notes give the reasons for these two allowances.
_WHOLE_NUMBER = 0.501
_LAMBDA = 0.001
_LARGEST_WITH_DECIMALS = 100  # Table 10 prints a larger G2 as a whole number


def reproduce(engine: EngineName) -> Iterator[Figures]:
    """Tables 5, 9, 10 and 13."""
    boston = load("boston")
    printed = printed_tables("kousser")
    pairs = printed["Table 5, X2"]
    pearson = [loglin(boston.margin(*p), list(p), engine=engine).pearson for p in pairs.index]
    yield Figures("Table 5, X2", pairs, pearson, rounding(2), "deviance")

    models = published("kousser_table10", index_col=0)
    fits = [loglin(boston, margins, add=0.5, engine=engine) for margins in models["margins"]]
    by_number = dict(zip(models.index, fits, strict=True))
    z = _by_label(by_number[18].lambdas())["z"]
    yield Figures("Table 9, z", printed["Table 9, z"], z, rounding(3), "se")

    models.index = models.index.astype(str) + " " + models["margins"]
    g2 = models["published_g2"]
    allowed = np.where(g2 > _LARGEST_WITH_DECIMALS, _WHOLE_NUMBER, rounding(2))
    yield Figures("Table 10, G2", g2, [fit.deviance for fit in fits], allowed, "deviance")
    yield Figures("Table 10, df", models["published_df"], [fit.df_resid for fit in fits], 0, "df")

    lambdas = _by_label(by_number[34].lambdas(errors="goodman"))
    name = "Table 13, lambda"
    yield Figures(name, printed[name], lambdas["estimate"], _LAMBDA, "parameter")
    yield Figures("Table 13, se", printed["Table 13, se"], lambdas["se"], rounding(3), "se")


def _by_label(lambdas: pd.DataFrame) -> pd.DataFrame:
    return lambdas.set_index(lambdas["term"] + " " + lambdas["level"])
