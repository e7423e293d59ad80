"""Right and wrong values of every option, by its name.

A key such as "Table.odds:level" overrides the plain name for one function. The right values need
only suit some call: they are what the other options are set to while a wrong one is tried.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd

import pyloglin as ll
from tests.properties.specimens import CLASSES, records

TYPO = "no such thing"
THING = object()


class Values(NamedTuple):
    """An error must name the option, unless it takes data: then it may describe those."""

    right: tuple
    wrong: tuple
    takes_data: bool = False


def flag():
    return Values((True, False), ("no", "False", 0.5, [False]))


def choice(*right):
    return Values(right, (TYPO, "", 7, True, [TYPO], THING))


def whole(*right, least=1):
    return Values(right, (least - 1, 2.5, "2", True, np.nan, [2]))


def number(*right):
    return Values(right, (-1, np.nan, np.inf, "0.5", [0.5, 0.5], THING))


def proportion(*right):
    return Values(right, (0, 1, 95, -0.5, np.nan, "0.5", [0.5, 0.5]))


def name(*right):
    """Of a variable, a level or a coefficient."""
    return Values(right, (TYPO, [TYPO], 7.5), takes_data=True)


def column(*right):
    """A name, an expression or values. A single number stands for every row."""
    return Values(right, (TYPO, [TYPO], [1, 2]), takes_data=True)


def structure(*right):
    """A mapping, a frame, an array or another object."""
    return Values(right, (TYPO, THING, {TYPO: [1, 2]}), takes_data=True)


def anything(*right):
    """A label, for which any value will do."""
    return Values(right, ())


def wrong_only(*wrong):
    return Values((), wrong)


PATTERNS = (
    *("null", "uniform", "row", "column", "row+column", "rc", "quasi-independence"),
    *("quasi-symmetry", "symmetry", "crossings", "full", ll.Levels(np.eye(4, dtype=int))),
)
LAYER_EFFECTS = ("homogeneous", "uniform", "multiplicative", "heterogeneous")
SCORES = Values(([1, 2, 4, 8],), (TYPO, THING, [1, 2], [1, 2, 3, np.nan]), takes_data=True)
NEW_ROWS = records().head(3)

FITTING = {
    "engine": choice("native"),
    "estimator": choice("pml", "unweighted", "rescaled", "clogg-eliason", "efficient"),
    "variance": choice("linearization", "jackknife", "bootstrap"),
    "replicates": whole(20),
    "executor": Values((ThreadPoolExecutor(1),), (TYPO, 2, THING)),
    "starts": whole(2),
    "seed": whole(3, least=0),
    "tol": proportion(1e-7),
    "max_iter": whole(500),
    "add": number(0.5),
    "structural_zeros": structure({"c": 1930, "o": "1", "d": "4"}),
    "offset": structure(),
    "start": structure(),
    "family": choice("gaussian", "poisson"),
    "link": choice("identity", "log"),
    "weights": column("w"),
    "eliminate": column("o"),
    "constrain": name(1),
    "subset": name("c > 1930"),
    "contrasts": Values(("sum",), (TYPO, 7, {TYPO: "sum"}, {"o": TYPO}), takes_data=True),
    "objects": Values(({"k": 1},), (TYPO, THING)),
}
ASSOCIATION = {
    "layer": name("c"),
    "pattern": choice(*PATTERNS),
    "patterns": choice(["row", "rc"], "quasi-symmetry"),
    "baseline": choice("uniform", "quasi-symmetry"),
    "ndim": whole(2),
    "equal_scores": flag(),
    "layer_effect": choice(*LAYER_EFFECTS),
    "layer_effects": choice(*LAYER_EFFECTS),
    "diagonal": choice("exclude", "common", "layer"),
    "row_scores": SCORES,
    "column_scores": SCORES,
    "layer_formula": Values(("~ c",), ("~ nothing", 7), takes_data=True),
    "layer_data": structure(pd.DataFrame({"gdp": [1, 2, 4]})),
    "weighting": choice("marginal", "uniform", "none"),
    "reference": name(1930, "mean", "1"),
    "quasi_se": flag(),
    "log": flag(),
    "relative": flag(),
    "AssociationFit.pattern:baseline": flag(),
    "plots.pattern:baseline": flag(),
}
DIAGONAL = {
    "covariates": name("x"),
    "weights_by": choice("origin", "destination"),
    "intercepts": choice("class", "common"),
    "slopes": choice("class", "common"),
    "mobility": name("moved", "steps"),
    "classes": Values((CLASSES,), (TYPO, THING, ["1", "2"])),
    "weight_covariates": name("x"),
    "bounded": flag(),
    "one_step": flag(),
    "side": choice("origin", "destination"),
    "at": structure({"x": 1}),
}
INFERENCE = {
    "level": proportion(0.9),
    "confidence": proportion(0.9),
    "alpha": proportion(0.1),
    "se": flag(),
    "which": name("x"),
    "method": choice("wald", "profile", "forward", "backward", "all"),
    "scale": structure("setLength"),
    "base": anything("o1"),
    "of": choice("coefficients", "cells"),
    "other": structure(),
    "combinations": structure(),
    "type": choice("response", "link"),
    "kind": choice("pearson", "deviance", "local", "global"),
    "cluster": column("o"),
    "adjust": flag(),
    "new": structure(NEW_ROWS),
    "terms": name("x"),
    "formula": wrong_only(7, THING),
    "LoglinFit.update:model": Values(("~ . - o:d",), (TYPO, 7, THING), takes_data=True),
    "coding": choice("sum", "treatment"),
    "errors": choice("ml", "goodman"),
    "compare:baseline": Values((0, -1), (9, 0.5, "0", True)),
    "estimators": choice(["pml"]),
    "quantity": structure(),
    "criterion": choice("aic", "test"),
    "lower": name("{c}{o}{d}"),
    "upper": name("{c,o}{o,d}"),
    "max_order": whole(2),
}
TABLES = {
    "variables": name(["o", "d"]),
    "count": name(),
    "source": anything(),
    "levels": structure({"o": CLASSES}),
    "names": Values((), (["too", "many", "names", "by", "far"],), takes_data=True),
    "totals": flag(),
    "against": name("2"),
    "row": name("o"),
    "column": name("d"),
    "within": name("c"),
    "given": name("c"),
    "conditional": flag(),
    "most": whole(20, least=0),
    "prior": Values(("constant",), (TYPO, 7, THING, [TYPO]), takes_data=True),
    "targets": structure({"o": [1, 1, 1, 1]}),
    "total": number(100),
    "rescale": flag(),
    "StandardizedTable.steps:tol": number(0.01),
}
SURVEYS = {
    "strata": name("stratum"),
    "psu": name("unit"),
    "fpc": name("population"),
    "lonely_psu": choice("adjust"),
    "replicate_weights": name("rep"),
    "replicate_type": choice("jk1", "brr"),
    "rho": number(0.5),
    "SurveyDesign:scale": Values((1,), (TYPO, THING, -1, np.nan, [0.5, 0.5])),
    "mse": flag(),
    "df": Values((5,), (0, -1, np.nan, "5", [5, 5], THING)),
}
FILES = {
    "layout": choice("long", "wide"),
    "empty": choice("zero"),
    "stream": flag(),
    "sheet": wrong_only(TYPO, THING),
    "codes": Values((True,), (TYPO, [TYPO]), takes_data=True),
    "sep": Values((",",), (TYPO, 7, THING)),
    "decimal": choice("."),
    "encoding": Values(("utf-8",), (TYPO, 7, THING)),
    "header": Values((1, True), (0, 2.5, "2", [2])),
    "missing": anything("."),
    "name": wrong_only(TYPO, THING),
    "form": choice("table", "ftable"),
    "row_vars": name("o"),
    "format": choice("csv", "latex"),
    "title": anything("A title"),
    "columns": name(["estimate"]),
    "digits": whole(2, least=0),
    "path": wrong_only(7.5, THING),
}
PLOTS = {
    "ax": structure(),
    "term": name("x"),
    "intervals": choice("comparison"),
    "cutoffs": Values(((1, 3),), (TYPO, THING, 2, (4, 2))),
    "numbers": flag(),
    "dimensions": Values((1,), (TYPO, THING, 0, 9)),
    "statistic": choice("aic"),
    "best": whole(2, least=0),
    "observed": structure(),
}
R_ARGUMENTS = {
    **dict.fromkeys(("checkLinear", "trace", "verbose", "model", "x", "termPredictors"), flag()),
    **dict.fromkeys(("fit", "param", "print", "fitted", "keep_frequencies"), flag()),
    **dict.fromkeys(("nest", "check_strata", "sparse", "addNA", "drop_unused_levels"), flag()),
    "data": structure(),
    "constrainTo": structure(),
    "na_action": choice("na.omit", "na.fail"),
    "tolerance": Values((1e-8,), (-1, np.nan, "0.5", THING)),
    "eps": Values((1e-8,), (-1, np.nan, "0.5", THING)),
    "iterMax": whole(200),
    "iter": whole(50),
    "probs": name(),
    "pps": wrong_only(TYPO, True),
    "exclude": anything(),
    "rcompat.xtabs:formula": wrong_only(TYPO, THING),
    # These are taken only to warn that they have no effect.
    **dict.fromkeys(("ofInterest", "etastart", "mustart", "iterStart", "ridge"), wrong_only()),
}
VALUES = (
    FITTING | ASSOCIATION | DIAGONAL | INFERENCE | TABLES | SURVEYS | FILES | PLOTS | R_ARGUMENTS
)


def values_of(function, option):
    """The values for an option of the function of this name, or None if it has no entry."""
    return VALUES.get(f"{function}:{option}", VALUES.get(option))
