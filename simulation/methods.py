"""Methods that plain tables and the tables of surveys have in common."""

import warnings
from functools import partial
from typing import Any

import pyloglin as ll
from simulation.study import Answer, Method, Sample, by_pvalue


def gnm(data: Any, formula: str, **options: Any) -> Any:
    """With the data first, as other models take them."""
    return ll.gnm(formula, data, **options)


def between(small: Any, large: Any) -> Answer:
    """The test between two fits, without the warnings about each one's own test of fit."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*The test of fit is unreliable")
        row = ll.compare(small, large).iloc[1]
    return by_pvalue(row["delta_pvalue"])


def homogeneity_tests(*names: str) -> list[Method]:
    def apply(name: str, sample: Sample) -> Answer:
        with warnings.catch_warnings():
            if name != "likelihood ratio":
                warnings.filterwarnings("ignore", "The likelihood-ratio test")
            row = sample.fit(ll.marginal_homogeneity, "a", "b").loc[name]
        return by_pvalue(row["pvalue"], row.get("note", ""))

    return [Method(name[0].upper() + name[1:], partial(apply, name)) for name in names]
