"""Ask a result everything that its class can answer."""

import inspect
from functools import partial

import pandas as pd

import pyloglin as ll
import rcompat
from tests.properties.specimens import CLASSES, public_members

# The arguments of the methods that need some, and of those whose default would be slow.
ARGUMENTS = {
    "add1": ["c:o"],
    "bootstrap": [4],
    "contrasts": [[0, 1]],
    "delta": [lambda values: values.iloc[-1]],
    "logit": ["d"],
    "axis": ["o"],
    "cell_labels": [True],
    "margin": [["o", "d"]],
    "merge": ["o", {"low": ["1", "2"]}],
    "odds": ["o", "1"],
    "odds_ratios": ["o", "d"],
    "rename": [{"o": "origin"}],
    "reorder": [{"o": CLASSES[::-1]}],
    "subset": [{"c": [1930, 1940]}],
    "table": [["o", "d"]],
    "with_structural_zeros": [None],
    "SurveyDesign.subset": ["x > 0"],
}
CONSTRUCTORS = {"from_frame", "from_crosstab"}
# These take long, as they fit new models or repeat other methods.
SLOW = {"add1", "anova", "bootstrap", "drop1", "export", "update"}


def answers(result, *, but=()):
    """What each public property and method gives. A refusal is an answer too."""
    if isinstance(result, pd.DataFrame | str | dict):
        return {"itself": result}
    methods, properties = public_members(type(result))
    questions = {name: partial(getattr, result, name) for name in properties}
    for name in set(methods) - CONSTRUCTORS:
        method = getattr(result, name)
        arguments = ARGUMENTS.get(method.__qualname__, ARGUMENTS.get(name, []))
        arguments = [result.counts + 1] if name == "with_counts" else arguments
        inspect.signature(method).bind(*arguments)  # If this fails, add the method to ARGUMENTS.
        questions[name] = partial(method, *arguments)
    questions["export"] = partial(ll.export, result, "json")
    questions["script"] = partial(rcompat.to_r_script, result)
    found = {}
    for name in sorted(set(questions) - set(but)):
        try:
            found[name] = questions[name]()
        except ll.PyloglinError as error:
            found[name] = error
    found.pop("r_object", None)  # R's own, which is built again after loading
    return found
