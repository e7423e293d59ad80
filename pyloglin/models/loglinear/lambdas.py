"""Lambdas as linear combinations of a hierarchical model's treatment-coded parameters.

A term's lambdas come from the log means by applying one matrix along each axis: a contrast for a
variable in the term, and an average (or the reference level) for one outside it.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from pyloglin.arrays import Axes, Floats, Ints
from pyloglin.inference.coefficients import INTERCEPT
from pyloglin.tables.table import Table


def axis_operators(shape: Axes, term: Axes, coding: str) -> list[Floats]:
    """For each axis, a (levels, levels) contrast if it is in `term`, else a (1, levels) base."""
    operators = []
    for axis, size in enumerate(shape):
        base = np.full((1, size), 1 / size) if coding == "sum" else np.eye(1, size)
        operators.append(np.eye(size) - base if axis in term else base)
    return operators


def gradients(operators: Sequence[Floats], cells: Ints) -> Floats:
    """(lambdas, parameters), for parameters named by `cells` as in TreatmentDesign."""
    result = np.ones((1, len(cells)))
    for operator, levels in zip(operators, cells.T, strict=True):
        # A parameter without this variable is constant along the axis.
        on_basis = np.column_stack([operator.sum(axis=1).round(12), operator[:, 1:]])
        result = (result[:, None] * on_basis[:, levels]).reshape(-1, len(cells))
    return result


def goodman_errors(operators: Sequence[Floats], fitted: Floats) -> Floats:
    """sqrt(sum a² / fitted), where lambda = sum a log(fitted). Exact for the saturated model."""
    variances = 1 / fitted
    for operator in operators:
        variances = np.tensordot(variances, operator**2, axes=(0, 1))
    return np.sqrt(variances).ravel()


def term_name(table: Table, term: Axes) -> str:
    return ":".join(table.names[axis] for axis in term) or INTERCEPT


def level_names(table: Table, term: Axes) -> list[str]:
    levels = list(table.dims.values())
    return [":".join(map(str, cell)) for cell in product(*(levels[axis] for axis in term))]
