"""Studies of the measures of association, in plain tables and in surveys."""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

import pyloglin as ll
from pyloglin.arrays import Floats
from simulation.designs import FEW, MANY, UNEQUAL, WEIGHTED, Design
from simulation.populations import dims_of, multinomial, uniform_association
from simulation.study import Answer, Method, Sample, Study, by_pvalue, by_row, interval

# The effect is an association that weakens from layer to layer.
_WITHOUT = uniform_association(3, [1.0] * 3)
_WITH = uniform_association(3, [2.2, 1.0, 0.2])


def studies() -> Iterator[Study]:
    for situation, size in [("dense", 1350), ("sparse", 162)]:
        yield _study(situation, partial(_plain, size))
    for design in (WEIGHTED, MANY, FEW, UNEQUAL):
        yield _study(design.name, partial(_of_survey, design))


def _plain(size: int, rng: np.random.Generator, effect: bool) -> ll.Table:
    return multinomial(rng, _WITH if effect else _WITHOUT, size)


def _of_survey(design: Design, rng: np.random.Generator, effect: bool) -> ll.Table:
    frame = design.cells(rng, _WITH if effect else _WITHOUT)
    return design.describe(frame).table([*"abc"], levels=dims_of(_WITH))


def _study(situation: str, draw: Any) -> Study:
    def of_measure(name: str, sample: Sample, *call: Any) -> Any:
        with warnings.catch_warnings():
            about_others = f"(The intervals of|The tests of|No standard error exists)(?!.*{name})"
            warnings.filterwarnings("ignore", about_others)
            return sample.fit(*call).loc[name]

    def covers(name: str, truth: float, sample: Sample) -> Answer:
        return by_row(of_measure(name, sample, ll.measure_errors, "a", "b"), truth)

    def equal(name: str, sample: Sample) -> Answer:
        return by_pvalue(of_measure(name, sample, ll.compare_measures, *"abc")["pvalue"])

    truths = _true_measures(_WITH.sum(axis=2))
    methods = [Method(f"Equal `{name}`", partial(equal, name)) for name in truths]
    methods += [interval(f"`{name}`", partial(covers, name, truths[name])) for name in truths]
    return Study("Measures, 3 x 3 x 3", situation, draw, methods)


def _true_measures(p: Floats) -> dict[str, float]:
    """From their definitions, for shares `p` with dependent rows (Goodman and Kruskal 1954)."""
    rows, columns = p.sum(axis=1), p.sum(axis=0)
    pairs = {-1: 0.0, 0: 0.0, 1: 0.0}
    for (i, j), (k, m) in product(np.ndindex(p.shape), repeat=2):
        pairs[int(np.sign((i - k) * (j - m)))] += float(p[i, j] * p[k, m])
    excess = pairs[1] - pairs[-1]
    untied_rows = 1 - rows @ rows
    untied_columns = 1 - columns @ columns
    phi_squared = (p**2 / np.outer(rows, columns)).sum() - 1
    return {
        "gamma": excess / (pairs[1] + pairs[-1]),
        "tau_b": excess / np.sqrt(untied_rows * untied_columns),
        "somers_d_yx": excess / untied_columns,
        "lambda_yx": (p.max(axis=0).sum() - rows.max()) / (1 - rows.max()),
        "tau_yx": ((p**2 / columns).sum() - rows @ rows) / untied_rows,
        "cramers_v": np.sqrt(phi_squared / (min(p.shape) - 1)),
    }
