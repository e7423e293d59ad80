"""Values and derivatives of a term, by reverse-mode automatic differentiation."""

import math
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from pyloglin.algebra.terms import (
    FUNCTIONS,
    Apply,
    Constant,
    Linear,
    Sum,
    Term,
    is_linear,
    leaves,
    nodes,
    summands,
)
from pyloglin.arrays import Floats, Ints, Mask

_Values: TypeAlias = dict[Term, Any]

# A derivative below this share of the predictor's size has vanished.
VANISHED = 1e-7


class Predictor:
    """A term over `rows` rows, as a function of `size` parameters."""

    def __init__(self, term: Term, rows: int, size: int) -> None:
        self.term = term
        self.rows = rows
        self.size = size
        self._nodes = nodes(term)
        self.leaves = [node for node in self._nodes if isinstance(node, Linear)]

    @cached_property
    def is_linear(self) -> bool:
        return is_linear(self.term)

    def covered(self, *terms: Term) -> Mask:
        """The parameters that occur in any of the terms."""
        mask = np.zeros(self.size, dtype=bool)
        for term in terms:
            for leaf in leaves(term):
                mask[leaf.columns] = True
        return mask

    @cached_property
    def nonlinear(self) -> Mask:
        """The parameters that occur in a nonlinear summand."""
        return self.covered(*(part for part in summands(self.term) if not is_linear(part)))

    @cached_property
    def saturating(self) -> Mask:
        """The parameters inside a function that flattens out, such as exp."""
        return self.inside(*(name for name, function in FUNCTIONS.items() if function.saturates))

    def inside(self, *functions: str) -> Mask:
        """The parameters in the arguments of any of these `FUNCTIONS`."""
        calls = (node for node in self._nodes if isinstance(node, Apply))
        return self.covered(*(call for call in calls if call.function in functions))

    def _values(self, parameters: Floats) -> _Values:
        values: _Values = {}
        for node in self._nodes:
            parts = [values[child] for child in node.parts]
            if isinstance(node, Linear):
                values[node] = (node.matrix @ parameters[..., node.columns].T).T
            elif isinstance(node, Constant):
                values[node] = node.values
            elif isinstance(node, Apply):
                values[node] = FUNCTIONS[node.function].value(*parts)
            else:
                values[node] = (sum if isinstance(node, Sum) else math.prod)(parts)
        return values

    def __call__(self, parameters: Floats) -> Floats:
        """The predictor of each row; NaN or infinite where it is undefined.

        A stack of parameter vectors gives a stack of predictors.
        """
        with np.errstate(all="ignore"):
            eta = self._values(parameters)[self.term]
        return np.asarray(eta + np.zeros((*parameters.shape[:-1], self.rows)))

    def _adjoints(self, parameters: Floats, weights: Floats | None) -> _Values:
        """The derivative with respect to each node's value, times `weights`."""
        with np.errstate(all="ignore"):
            values = self._values(parameters)
            slopes: _Values = {self.term: np.ones(self.rows) if weights is None else weights}
            for node in reversed(self._nodes):
                parts = [values[child] for child in node.parts]
                if isinstance(node, Apply):
                    partials = FUNCTIONS[node.function].slopes(values[node], *parts)
                elif isinstance(node, Sum):
                    partials = [1.0] * len(parts)
                else:
                    partials = [math.prod(parts[:k] + parts[k + 1 :]) for k in range(len(parts))]
                for child, partial in zip(node.parts, partials, strict=True):
                    slopes[child] = slopes.get(child, 0) + slopes[node] * partial
        return slopes

    def _slopes(self, parameters: Floats, weights: Floats | None) -> Floats:
        """The Jacobian at each of the `entries`, times the weight of its row."""
        slopes = self._adjoints(parameters, weights)
        shape = len(self.leaves), self.rows
        stacked = np.array([slopes[leaf] for leaf in self.leaves]).reshape(shape)
        if not np.isfinite(stacked).all():
            # Where exp overflows in a finite predictor, as in 1 / (1 + exp(x)), the chain rule
            # gives 0 times infinity for a slope that has vanished.
            stacked[np.isnan(stacked) & np.isfinite(self(parameters))] = 0
            if weights is not None:
                stacked[:, weights == 0] = 0  # a row that does not count may be undefined
        _, _, value, place = self.entries
        return np.asarray(value * stacked.ravel()[place])

    @cached_property
    def entries(self) -> tuple[Ints, Ints, Floats, Ints]:
        """The entries of all leaves, by row: row, parameter, value, place in (leaves, rows)."""
        pieces = [(np.zeros(0, np.intp),) * 2 + (np.zeros(0), np.zeros(0, np.intp))]
        for number, leaf in enumerate(self.leaves):
            matrix = leaf.matrix
            row = np.repeat(np.arange(self.rows), np.diff(matrix.indptr))
            pieces.append((row, matrix.indices + leaf.start, matrix.data, number * self.rows + row))
        row, column, value, place = map(np.concatenate, zip(*pieces, strict=True))
        order = np.argsort(row, kind="stable")
        return row[order], column[order], value[order], place[order]

    @cached_property
    def column_sizes(self) -> Floats:
        """(size,): the largest absolute value by which any leaf multiplies each parameter."""
        _, column, value, _ = self.entries
        sizes = np.zeros(self.size)
        np.maximum.at(sizes, column, np.abs(value))
        return sizes

    @cached_property
    def _pointers(self) -> Ints:
        return np.searchsorted(self.entries[0], np.arange(self.rows + 1))

    def jacobian(self, parameters: Floats, weights: Floats | None = None) -> Any:
        """The (rows, size) derivatives as a `csr_array`, each row times its weight.

        A parameter that two leaves share can have two entries in a row.
        """
        # SciPy may merge and sort entries in place, so it gets its own index arrays.
        entries = self._slopes(parameters, weights), self.entries[1].copy(), self._pointers.copy()
        return sparse.csr_array(entries, (self.rows, self.size))

    def limit_jacobian(self, parameters: Floats, weights: Floats, diverging: Mask | None) -> Any:
        """The `jacobian` in the limit, where the `diverging` parameters have no effect.

        A logistic weight that becomes a step still has one on any row that lies at the step.
        """
        if diverging is None:
            return self.jacobian(parameters, weights)
        eta = self(parameters)[weights > 0]
        in_step = diverging & self.inside("share")
        negligible = VANISHED * np.abs(eta).max(initial=0)
        # An exp that is only near 0 would lend rank to the factors beside it, so go further out.
        further = np.where(diverging & self.saturating & ~in_step, 4, 1) * parameters
        with np.errstate(invalid="ignore"):
            same_fit = (np.abs(self(further)[weights > 0] - eta) <= negligible).all()
        jacobian = self.jacobian(further if same_fit else parameters, weights)
        column = jacobian.indices
        vanishes = diverging[column]
        if in_step.any():
            row_weights = np.repeat(weights, np.diff(jacobian.indptr))
            threshold = row_weights * (negligible * self.column_sizes)[column]
            vanishes &= ~(in_step[column] & (np.abs(jacobian.data) > threshold))
        jacobian.data[vanishes] = 0
        return jacobian

    def transposed_times(self, parameters: Floats, weights: Floats) -> Floats:
        """(size,): the transposed Jacobian times a (rows,) vector."""
        slopes = self._slopes(parameters, weights)
        return np.bincount(self.entries[1], slopes, self.size).astype(float, copy=False)

    def transposed_times_stacked(self, parameters: Floats, weights: Floats) -> Floats:
        """`transposed_times` for (k, size) parameters and (k, rows) weights."""
        slopes = self._adjoints(parameters, weights)
        total = np.zeros(parameters.shape)
        for leaf in self.leaves:
            total[:, leaf.columns] += (leaf.matrix.T @ slopes[leaf].T).T
        return total
