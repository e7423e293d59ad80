"""Hierarchical models, standardization and shrinkage."""

from typing import Any

from numpy.random import Generator

import pyloglin as ll
from differential import parts
from differential.case import Case


def loglin(rng: Generator) -> Case:
    table, flaw = parts.table(rng, 5)
    model = parts.margins(rng, table.names)
    options: dict[str, Any] = {}
    if rng.random() < 0.3:
        options["structural_zeros"] = rng.random(table.shape) < parts.pick(rng, [0.05, 0.25])
    if rng.random() < 0.2:
        options["offset"] = rng.normal(0, parts.pick(rng, [0.5, 3]), table.shape)
    if rng.random() < 0.1:
        options["add"] = 0.5
    return Case(ll.loglin, lambda: (table, model), options, f"{model} {table.shape}, flaw: {flaw}")
