"""A fitted hierarchical model in arrays. It builds no model matrix, so it serves large tables.

A term's lambdas come from the log means by applying one matrix along each axis: a contrast for a
variable in the term, and an average (or the reference level) for one outside it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyloglin.advice import advice
from pyloglin.algebra.hierarchy import closure, count_parameters
from pyloglin.algebra.treatment_coding import TreatmentDesign
from pyloglin.arrays import Axes, Floats, Ints
from pyloglin.errors import Caution, listing
from pyloglin.inference.coefficients import INTERCEPT, Coefficients
from pyloglin.inference.solution import NEARBY, Solution
from pyloglin.models.loglinear.notation import term_name
from pyloglin.models.loglinear.spec import HierarchicalSpec

# Past this many parameters times cells, reports leave the lambdas until they are asked for.
_QUICK = 2e7
# They do so too past this many parameters, whose covariance takes a second or more.
_QUICK_PARAMETERS = 1000
# Offsets that differ by less than this share are the same but for rounding.
_SAME_OFFSET = 1e-12
# Rounded to these digits, the weights of a contrast sum to exactly 0.
_CONTRAST_DIGITS = 12


@dataclass(frozen=True, eq=False)
class LoglinSolution(Solution):
    """The coefficients are the treatment-coded parameters, and NaN where not estimable."""

    spec: HierarchicalSpec

    @property
    def fitted(self) -> Floats:
        return self.estimates.mean.reshape(self.spec.table.shape)

    @cached_property
    def _design(self) -> TreatmentDesign:
        return TreatmentDesign(self.spec.table.shape, self.spec.margins)

    @cached_property
    def names(self) -> list[str]:
        dims = list(self.spec.table.dims.items())
        labels = [[f"{name}{level}" for level in levels] for name, levels in dims]
        return [
            ":".join(labels[axis][at] for axis, at in enumerate(cell) if at) or INTERCEPT
            for cell in self._design.cells
        ]

    def columns_of(self, term: Axes) -> Ints:
        """The positions of a term's coefficients. There are none if the model lacks it."""
        in_term = np.isin(np.arange(self.fitted.ndim), term)
        return np.flatnonzero(((self._design.cells > 0) == in_term).all(axis=1))

    def leverages(self) -> Floats:
        inverse = self.parameters.covariance.of(self.coefficient_gradients())
        return self.spec.prior * (self.fitted * self._design.quadratic(inverse)).ravel()

    def term_effects(
        self, term: Axes, operators: list[Floats], errors: str = "ml"
    ) -> dict[str, Any]:
        """Columns for the levels of one term. `operators` are as from `axis_operators`."""
        combinations = _gradients(operators, self._design.cells)
        estimate, se = self._estimated(combinations)
        if errors == "goodman" and not self.spec.of_estimates:
            se = _goodman_errors(operators, self.fitted)
        se = np.where(combinations.any(axis=1), se, np.nan)  # a reference level is 0 by definition
        table = self.spec.table
        cells = product(*(table.dims[table.names[axis]] for axis in term))
        return {
            "term": [term_name(table, term)] * len(se),
            "level": [":".join(map(str, cell)) for cell in cells],
            "estimate": estimate,
            "se": se,
            "z": estimate / np.where(se > 0, se, np.nan),
        }

    def lambdas(self, coding: str = "sum", errors: str = "ml") -> pd.DataFrame:
        blocks = [
            self.term_effects(term, axis_operators(self.fitted.shape, term, coding), errors)
            for term in closure(self.spec.margins)
        ]
        frame = stack(blocks)
        return frame.assign(tau=np.exp(frame["estimate"]))

    @property
    def quick(self) -> bool:
        """Whether a report can wait for the lambdas."""
        size = count_parameters(self.spec.table.shape, self.spec.margins)
        return size <= _QUICK_PARAMETERS and size * self.estimates.mean.size <= _QUICK

    def lost_parameters(self) -> str:
        if not self.quick:
            subject = advice("See .boundary for the cells; .lambdas()", "A lambda")
            return f"{subject} is NaN where there is no estimate."
        lambdas = self.lambdas()
        lost = lambdas.loc[lambdas["estimate"].isna(), "term"].unique()
        return f"Lambdas of these terms cannot be estimated: {listing(lost, 16)}."

    @cached_property
    def resolved(self) -> Coefficients:
        identity = self.coefficient_gradients()
        known = self.covariance.estimable(identity)
        none = np.zeros_like(known)
        return Coefficients(
            sparse.csr_array(identity), self.parameters.values, none, none, none, known
        )

    def coefficient_gradients(self) -> Floats:
        self.check_size()
        return np.eye(len(self.names))

    @cached_property
    def coef(self) -> Floats:
        return np.where(self.resolved.identified, self.parameters.values, np.nan)

    def _estimated(self, combinations: Floats) -> tuple[Floats, Floats]:
        """Estimates and errors of (k, parameters) linear combinations; NaN if not estimable."""
        known = np.where(self.covariance.estimable(combinations), 1, np.nan)
        errors = np.sqrt(self.covariance.variances(combinations))
        return known * (combinations @ self.parameters.values), known * errors

    def own_cautions(self) -> Iterable[Caution]:
        return ()

    def within_by_form(self, other: Solution) -> bool | None:
        if not isinstance(other, LoglinSolution):
            return None
        starts = [1.0 if fit.spec.start is None else fit.spec.start for fit in (self, other)]
        if not np.allclose(starts[0], starts[1], _SAME_OFFSET, 0):
            return None
        return set(closure(self.spec.margins)) <= set(closure(other.spec.margins))

    def nearby_means(self) -> Floats:
        move = self._design.times(np.random.default_rng(0).standard_normal(self._design.size))
        return np.ravel(self.fitted * np.exp(NEARBY * move / np.abs(move).max()))


def stack(blocks: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([b[name] for b in blocks]) for name in blocks[0]})


def axis_operators(shape: Axes, term: Axes, coding: str) -> list[Floats]:
    """For each axis, a (levels, levels) contrast if it is in `term`, else a (1, levels) base."""
    operators = []
    for axis, size in enumerate(shape):
        base = np.full((1, size), 1 / size) if coding == "sum" else np.eye(1, size)
        operators.append(np.eye(size) - base if axis in term else base)
    return operators


def _gradients(operators: Sequence[Floats], cells: Ints) -> Floats:
    """(lambdas, parameters), for parameters named by `cells` as in TreatmentDesign."""
    result = np.ones((1, len(cells)))
    for operator, levels in zip(operators, cells.T, strict=True):
        # A parameter without this variable is constant along the axis.
        on_basis = np.column_stack([operator.sum(axis=1).round(_CONTRAST_DIGITS), operator[:, 1:]])
        result = (result[:, None] * on_basis[:, levels]).reshape(-1, len(cells))
    return result


def _goodman_errors(operators: Sequence[Floats], fitted: Floats) -> Floats:
    """sqrt(sum a² / fitted), where lambda = sum a log(fitted). Exact for the saturated model."""
    variances = 1 / fitted
    for operator in operators:
        variances = np.tensordot(variances, operator**2, axes=(0, 1))
    return np.sqrt(variances).ravel()
