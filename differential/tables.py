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


def _with_zeros(rng: Generator) -> tuple[ll.Table, str]:
    table, flaw = parts.table(rng)
    if rng.random() < 0.2:
        zeros = rng.random(table.shape) < 0.15
        table = ll.Table(table.counts * ~zeros, table.dims, structural_zeros=zeros)
        flaw += ", structural zeros"
    return table, f"{table.shape}, flaw: {flaw}"


def standardize(rng: Generator) -> Case:
    table, about = _with_zeros(rng)
    kind = parts.pick(rng, ["equal", "free", "overlapping", "overlapping"])
    options: dict[str, Any] = {"total": parts.pick(rng, [None, None, 100, parts.SMALL])}
    targets: Any = None
    if kind == "equal" and table.counts.ndim > 2 and rng.random() < 0.4:
        options["within"] = table.names[0]
    elif kind == "free":
        targets = {name: rng.dirichlet([2] * len(own)) for name, own in table.dims.items()}
    elif kind == "overlapping":
        # The margins of a table with the same zeros can be met, and those of another may not.
        support = (table.counts > 0) | (rng.random() < 0.3)
        other = ll.Table(rng.lognormal(0, 1.5, table.shape) * support + 0.0, table.dims)
        kept = {tuple(sorted(margin)) for margin in parts.margins(rng, table.names)}
        targets = {margin: other.margin(list(margin)) for margin in sorted(kept)}
    return Case(ll.standardize, lambda: (table, targets), options, f"{kind} targets, {about}")


def shrink(rng: Generator) -> Case:
    table, about = _with_zeros(rng)
    given = ll.Table(rng.lognormal(0, 1, table.shape), table.dims)
    prior = parts.pick(rng, ["independence", "constant", parts.margins(rng, table.names), given])
    return Case(ll.shrink, lambda: (table,), {"prior": prior}, about)
