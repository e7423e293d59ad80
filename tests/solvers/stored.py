"""Calls on which a solver once went wrong, each with its data, in cases/NAME.json.

A file has the `function` of pyloglin to call, its `arguments` and its `options`. What JSON lacks is
written as an object with one key, a type in `_TYPES`: {"array": [1, 2]}. Most of these data were
first simulated by `differential`, whose awkward names and labels they keep.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import pyloglin as ll
from differential.case import Case


def _survey(fields):
    design = ll.SurveyDesign(fields["records"], **fields["design"])
    if "subset" in fields:
        design = design.subset(fields["subset"])
    return design.table(fields["table"]) if "table" in fields else design


_TYPES = {
    "array": np.array,
    "categorical": lambda fields: pd.Categorical.from_codes(**fields),
    "frame": pd.DataFrame,
    "table": lambda fields: ll.Table(**fields),
    "survey": _survey,
    "Levels": ll.Levels,
    "Covariate": ll.Covariate,
}


def _decode(fields):
    if len(fields) == 1 and (name := next(iter(fields))) in _TYPES:
        return _TYPES[name](fields[name])
    return fields


def stored(name):
    text = (Path(__file__).parent / "cases" / f"{name}.json").read_text(encoding="utf-8")
    call = json.loads(text, object_hook=_decode)
    return Case(getattr(ll, call["function"]), lambda: call["arguments"], call["options"], name)
