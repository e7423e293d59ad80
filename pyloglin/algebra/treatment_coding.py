"""The treatment-coded model matrix of a hierarchical model, applied without being built.

A parameter is named by a cell: level 0 on an axis means that the variable is not in the term.
Replacing level 0 of every axis by the sum over that axis then puts every margin of a table into
one array of the table's shape, and products with the model matrix X become look-ups in it.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from math import prod

import numpy as np

from pyloglin import limits
from pyloglin.algebra.hierarchy import Margins, closure, count_parameters
from pyloglin.algebra.numerics import BATCH_ENTRIES, batches
from pyloglin.arrays import Axes, Floats, Ints, Mask


class TreatmentDesign:
    """X for `margins` on a table of `shape`. Its columns are in the order of R's model.matrix."""

    def __init__(self, shape: Axes, margins: Margins) -> None:
        self.shape = shape
        self.size = count_parameters(shape, margins)
        subject = "This needs a square matrix over the model's {} parameters"
        limits.check("MAX_PARAMETERS", self.size, subject, "Merge levels or fit smaller margins")
        blocks = []
        for term in closure(margins):
            sizes = [shape[axis] - 1 for axis in term]
            block = np.zeros((prod(sizes), len(shape)), dtype=np.intp)
            if term:
                block[:, term] = np.indices(sizes).reshape(len(term), -1, order="F").T + 1
            blocks.append(block)
        self.cells: Ints = np.concatenate(blocks)  # (parameters, axes)
        self._strides = np.array([prod(shape[axis + 1 :]) for axis in range(len(shape))])
        self._flat: Ints = self.cells @ self._strides

    def times(self, coefficients: Floats) -> Floats:
        """X b, in the table's shape."""
        table = np.zeros(prod(self.shape))
        table[self._flat] = coefficients
        return self._spread(table)

    def transposed_times(self, table: Floats) -> Floats:
        """X' t for a table t."""
        return self._all_margins(table)[self._flat]

    def gram(self, weights: Floats | Mask) -> Floats:
        """X' diag(weights) X."""
        margins = self._all_margins(weights)
        gram = np.empty((self.size, self.size))
        for rows, joint, compatible in self._joins():
            np.multiply(margins[joint], compatible, out=gram[rows])
        return gram

    def quadratic(self, matrix: Floats) -> Floats:
        """The diagonal of X M X', in the table's shape."""
        table = np.zeros(prod(self.shape))
        for rows, joint, compatible in self._joins():
            table += np.bincount(joint[compatible], matrix[rows][compatible], table.size)
        return self._spread(table)

    def _joins(self) -> Iterable[tuple[slice, Ints, Mask]]:
        """For pairs of columns, the margin cell where both are 1, and whether there is one."""
        if self.size**2 <= BATCH_ENTRIES:
            return [self._whole_join]
        return map(self._join, batches(self.size, self.size))

    @cached_property
    def _whole_join(self) -> tuple[slice, Ints, Mask]:
        return self._join(slice(None))

    def _join(self, rows: slice) -> tuple[slice, Ints, Mask]:
        joint = np.zeros((len(self.cells[rows]), self.size), dtype=np.intp)
        compatible = np.ones(joint.shape, dtype=bool)
        for levels in (self.cells * self._strides).T:
            row_levels = levels[rows, None]
            joint += np.maximum(row_levels, levels)
            compatible &= (row_levels == levels) | (row_levels == 0) | (levels == 0)
        return rows, joint, compatible

    def _axis_views(self, flat: Floats) -> Iterator[Floats]:
        for size, stride in zip(self.shape, self._strides, strict=True):
            yield flat.reshape(-1, size, stride)

    def _all_margins(self, table: Floats | Mask) -> Floats:
        flat = np.array(table, dtype=float, order="C").ravel()
        for view in self._axis_views(flat):
            view[:, 0] = view.sum(axis=1)
        return flat

    def _spread(self, flat: Floats) -> Floats:
        for view in self._axis_views(flat):
            view[:, 1:] += view[:, :1]
        return flat.reshape(self.shape)


class SmallDesign:
    """A `TreatmentDesign` of few cells, through the matrix itself, in another column order."""

    def __init__(self, shape: Axes, margins: Margins) -> None:
        cells = np.indices(shape).reshape(len(shape), -1)
        outside = np.array([[axis not in term for axis in range(len(shape))] for term in margins])
        # A parameter is a cell that is at level 0 on every axis outside some margin.
        named = cells[:, None, (outside @ cells).min(axis=0) == 0]
        agree = (cells[:, :, None] == named) | (named == 0)
        self._matrix: Floats = agree.all(axis=0).astype(float)
        self.shape = shape
        self.size = named.shape[2]

    def times(self, coefficients: Floats) -> Floats:
        return (self._matrix @ coefficients).reshape(self.shape)

    def transposed_times(self, table: Floats) -> Floats:
        return table.ravel() @ self._matrix

    def gram(self, weights: Floats | Mask) -> Floats:
        return (self._matrix.T * weights.ravel()) @ self._matrix
