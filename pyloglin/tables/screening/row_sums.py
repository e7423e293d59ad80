"""Find the rows of a matrix of counts that are sums of other rows, exactly or nearly.

Published totals are often off by a rounding or a perturbation, so equality is no test. Instead a
row is taken for a sum when it fits too well: better than two independent Poisson counts would,
even if their means were equal.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtr

from pyloglin.arrays import Floats, Ints, Mask

#: A sum is believed on its numbers alone if so good a fit has a chance below this.
CONVINCING = 0.003
#: The same, where a label or the caller says that there is a total.
LIKELY = 0.1
# The same for subtotals that together account for every row.
_POSSIBLE = 1.0
# A total that is named as one may be off by this share, beside the rounding of its parts.
_LARGEST_PERTURBATION = 0.02
# Up to this many parts, every set of them is tried. Beyond it, only runs of neighbours.
_MOST_PARTS_COMBINED = 12
_SETS_COMPARED = 10  # cell by cell, of those whose margins are nearest
_MOST_ROWS_NESTED = 1000  # since the search takes time in the square of their number
_MOST_DECIMALS = 6
# A decimal such as 0.1, times a power of ten, is whole to this relative error.
_DECIMAL_TOLERANCE = 1e-13


class Sum(NamedTuple):
    """A `row` that is the sum of the rows `parts`, but for a `gap` in the worst cell.

    `chance` is that of so good a fit by accident, among all that were tried. It is `exact` if it
    agrees to within the rounding of decimals, in as many `cells` as were compared. It is `near` if
    it is off by no more than a published total may be.
    """

    row: int
    parts: tuple[int, ...]
    chance: float
    gap: float
    cells: int
    exact: bool
    near: bool


def _rounding_unit(counts: Floats) -> float:
    """The largest number of which all counts are multiples, such as 0.1, 1 or 5."""
    values = counts[np.isfinite(counts) & (counts > 0)]
    if not values.size:
        return 1.0
    for digits in range(_MOST_DECIMALS):
        scaled = values * 10**digits
        if scaled.max() < 2**53 and np.allclose(scaled, scaled.round(), _DECIMAL_TOLERANCE, atol=0):
            divisor = 1 if digits else np.gcd.reduce(scaled.round().astype(np.int64))
            return float(divisor / 10**digits)
    return float(values.max() / 10**_MOST_DECIMALS)


class Sums:
    """The search in `counts`, of shape (rows, cells), with NaN where a count is not known.

    Rows that are `named` have labels that suggest totals.
    """

    def __init__(self, counts: Floats, named: Mask) -> None:
        self._unit = _rounding_unit(counts)
        self._fractional = bool((np.nan_to_num(counts) % 1).any())
        self._counts = counts / self._unit
        self._named = named
        complete = self._counts[:, ~np.isnan(counts).any(axis=0)]
        self._margins = np.nansum(complete if complete.any() else self._counts, axis=1)
        self._largest_margin = self._margins.max()
        self._filled = np.flatnonzero(np.nansum(counts, axis=1) > 0)

    def grand_total(self) -> Sum | None:
        """How well the largest row fits as the sum of all the others."""
        if self._filled.size < 3:
            return None
        row = int(self._filled[self._margins[self._filled].argmax()])
        at_an_end = row in (0, len(self._margins) - 1)
        return self._compared(row, self._filled[self._filled != row], 1 if at_an_end else 3)

    def nested(self, threshold: float) -> list[Sum]:
        """Subtotals and totals, smallest first. Each is a sum of rows that are not totals."""
        if not 3 <= self._filled.size <= _MOST_ROWS_NESTED:
            return []
        for repeats in (False, True):
            sums = self._search(_POSSIBLE, repeats)
            if self._is_hierarchy(sums, threshold):
                return sums
        return self._search(threshold, repeats=False)

    def _is_hierarchy(self, sums: list[Sum], threshold: float) -> bool:
        """Whether sums that are doubtful one by one account for every row, and so convince."""
        proper = [total for total in sums if len(total.parts) > 1]
        covered = {row for total in sums for row in (total.row, *total.parts)}
        if len(proper) < 2 or len(covered) < self._filled.size:
            return False
        together = math.prod(total.chance for total in proper)
        if all(total.exact for total in sums):
            closed = self._named[sums[-1].row] and self.is_grand(sums[-1], sums)
            return bool(closed or together < LIKELY)
        return together < threshold * LIKELY

    def is_grand(self, total: Sum, sums: list[Sum]) -> bool:
        """Whether a total covers every row that is not itself among the `sums`."""
        return len(total.parts) + len(sums) == self._filled.size

    def exceeds_all(self, row: int) -> bool:
        """Whether no other row has a larger count in any cell."""
        if not self._margins[row] or self._margins[row] < self._largest_margin:
            return False
        return not (self._counts > self._counts[row]).any()

    def _search(self, threshold: float, repeats: bool) -> list[Sum]:
        """With `repeats`, a row may also be the subtotal of a single neighbour."""
        sums = []
        leaves = self._filled  # the rows not yet taken for sums
        # Smallest first, and among equals those with a total's label.
        for row in leaves[np.lexsort((~self._named[leaves], self._margins[leaves]))].tolist():
            others = leaves[leaves != row]
            fits = (self._compared(row, *pair) for pair in self._candidates(row, others, repeats))
            best = min(fits, key=lambda fit: fit.chance, default=None)
            limit = max(threshold, LIKELY) if self._named[row] else threshold
            if best is not None and best.near and best.chance < limit:
                sums.append(best)
                leaves = others
        return sums

    def _candidates(self, row: int, others: Ints, repeats: bool) -> Iterator[tuple[Ints, int]]:
        """Sets of rows that could add up to `row`, each with a number of tries.

        That is how many sets of its kind the table has, any of which could fit by accident.
        """
        margin = self._margins[row]
        slack = 3 * math.sqrt(2 * margin)  # three standard deviations of a difference
        rows = 1 if self._named[row] else self._filled.size
        for side in (others[others > row], others[others < row][::-1]):
            gaps = np.abs(np.cumsum(self._margins[side]) - margin)
            for last in np.argsort(gaps)[:2]:
                if gaps[last] <= slack and (last or repeats):
                    yield side[: last + 1], 1 if last + 1 == others.size else 2 * rows
        smaller = others[self._margins[others] < margin]
        if smaller.size > _MOST_PARTS_COMBINED:
            if abs(self._margins[smaller].sum() - margin) <= slack:
                yield smaller, rows
        elif smaller.size > 1:
            sets = (np.arange(2**smaller.size)[:, None] >> np.arange(smaller.size)) % 2 > 0
            gaps = np.abs(sets @ self._margins[smaller] - margin)
            possible = np.flatnonzero((gaps <= slack) & (sets.sum(axis=1) > 1))
            for place in possible[np.argsort(gaps[possible])[:_SETS_COMPARED]]:
                yield smaller[sets[place]], 2 * rows * possible.size

    def _compared(self, row: int, parts: Ints, tries: int) -> Sum:
        """How well `row` fits as the sum of `parts`, which is one of so many `tries`."""
        both = np.array([self._counts[row], self._counts[parts].sum(axis=0)])
        stated, summed = both[:, both.sum(axis=0) > 0]  # and so neither is NaN
        gaps = np.abs(stated - summed)
        # Half a unit is added since counts that are equal in print may differ by that much.
        statistic = ((gaps + 0.5) ** 2 / (stated + summed)).sum()
        chance = tries * chdtr(gaps.size, statistic) if gaps.size else math.inf
        rounding = (len(parts) + 1) / 2
        exact = gaps.size > 0 and (gaps <= (rounding if self._fractional else 0)).all()
        allowed = _LARGEST_PERTURBATION * stated.sum() + math.sqrt(rounding) * gaps.size
        return Sum(
            row=int(row),
            parts=tuple(sorted(map(int, parts))),
            chance=float(chance),
            gap=float(gaps.max(initial=0) * self._unit),
            cells=gaps.size,
            exact=bool(exact),
            near=bool(gaps.size and gaps.sum() <= allowed),
        )
