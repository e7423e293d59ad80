"""Small data, and a result of each kind, for tests that go through the whole public interface."""

import inspect
from functools import cache

import numpy as np
import pandas as pd

import pyloglin as ll

CLASSES = ["1", "2", "3", "4"]


@cache
def records():
    """People in 2 strata of 6 clusters, with a mobility table that has no small cell."""
    rng = np.random.default_rng(1)
    size = 1800
    origin = rng.integers(4, size=size)
    cohort = rng.integers(3, size=size)
    closeness = np.exp(-(0.3 + 0.15 * cohort[:, None]) * abs(origin[:, None] - np.arange(4)))
    destination = (np.log(closeness) + rng.gumbel(size=(size, 4))).argmax(axis=1)
    x = rng.normal(size=size)
    frame = pd.DataFrame(
        {
            "o": pd.Categorical.from_codes(origin, CLASSES),
            "d": pd.Categorical.from_codes(destination, CLASSES),
            "c": 1930 + 10 * cohort,
            "x": x,
            "y": 0.4 * origin + 0.6 * destination + 0.5 * x + rng.normal(size=size),
            "w": rng.uniform(1, 2, size),
            "unit": np.arange(size) % 12,
            "stratum": np.arange(size) % 2,
            "population": 500,
        }
    )
    for number in range(12):
        frame[f"rep{number}"] = frame["w"] * (frame["unit"] != number) * 12 / 11
    return frame


@cache
def table():
    return ll.Table.from_frame(records(), ["c", "o", "d"])


@cache
def design():
    return ll.SurveyDesign(records(), weights="w", strata="stratum", psu="unit")


@cache
def replicate_design():
    return ll.SurveyDesign(records(), weights="w", replicate_weights="rep", replicate_type="jk1")


@cache
def survey_table():
    return design().table(["c", "o", "d"])


def public_members(kind):
    """The names of a class's public methods, and those of its public properties."""
    members = {name: member for name, member in inspect.getmembers(kind) if name[0] != "_"}
    methods = [name for name, member in members.items() if inspect.isroutine(getattr(kind, name))]
    methods = [name for name in methods if callable(members[name])]
    return methods, [name for name in members if name not in methods]
