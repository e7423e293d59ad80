"""Merge the rows of a file that agree on the columns wanted, a part of the file at a time."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyloglin import limits
from pyloglin.arrays import Floats, Ints
from pyloglin.files.common.names import Selection, among
from pyloglin.tables.screening.statistics import names_statistic
from pyloglin.tables.screening.total_labels import suggests_total

#: A column as codes from 0, and the value of each code.
Coded = tuple[Ints, Sequence[Any]]
_LARGEST_CODE = 2**62  # leaves room in a 64-bit integer


class Groups:
    """Sets of equal rows, in order of first appearance, with sums of a number over each.

    The reader keeps only the first row of each group, in a frame indexed by `first_rows`. That has
    every distinct label and the first of every kind of bad number, so a check of the frame finds
    what a check of the file would, on the same line. Its other rows stand for themselves.

    The number may have several `readings`, such as with a decimal point and with a decimal comma.
    """

    def __init__(self, readings: int = 1) -> None:
        self.first_rows: Ints = np.zeros(0, np.intp)
        self._group_of: dict[Hashable, int] = {}
        self._sizes: Ints = np.zeros(0, np.intp)
        # The first row's number, the sum and the sum of squares: (3, readings, groups).
        self._sums: Floats = np.zeros((3, readings, 0))

    def add(self, rows: Ints, columns: Sequence[Coded], numbers: Floats) -> Ints:
        """Take in `rows`, with their (readings, rows) `numbers`. Tell which begin a group."""
        joint = np.zeros(rows.size, np.int64)
        for codes, values in columns:
            if int(joint.max(initial=0)) * len(values) >= _LARGEST_CODE:
                joint = pd.factorize(joint)[0].astype(np.int64)
            joint = joint * len(values) + codes
        # Only the distinct rows of this part are looked up among the groups so far.
        distinct = pd.factorize(joint)[0]
        firsts = first_places(distinct)
        labels = [map(values.__getitem__, codes[firsts].tolist()) for codes, values in columns]
        keys = zip(*labels, strict=True)
        groups = np.array([self._group_of.setdefault(key, len(self._group_of)) for key in keys])
        limits.check(
            "MAX_GROUPS",
            len(self._group_of),
            "The file has at least {} different rows in the columns used",
            "Name only the columns to classify by in variables=, and leave out a psu that just "
            "numbers the records",
        )
        # Two codes may have one value, as do labels that differ only in the spaces round them.
        before = self._sizes.size
        seen, places = np.unique(groups, return_index=True)
        new = firsts[places[seen >= before]]
        self.first_rows = np.append(self.first_rows, rows[new])
        self._sizes = np.pad(self._sizes, (0, new.size))
        self._sums = np.pad(self._sums, ((0, 0), (0, 0), (0, new.size)))
        self._sums[0, :, before:] = numbers[:, new]
        np.add.at(self._sizes, groups, np.bincount(distinct))
        with np.errstate(over="ignore", invalid="ignore"):  # bad numbers are refused later
            for reading, values in enumerate(numbers):
                np.add.at(self._sums[1, reading], groups, np.bincount(distinct, values))
                np.add.at(self._sums[2, reading], groups, np.bincount(distinct, values**2))
        return np.asarray(new)

    def sizes(self, frame: pd.DataFrame) -> Ints:
        """The number of the file's rows that each row of the frame stands for."""
        return np.append(self._sizes, 1)[pd.Index(self.first_rows).get_indexer(frame.index)]

    def sums(self, numbers: "pd.Series[Any]", power: int = 1) -> Floats:
        """Each group's sum of a power, given the first rows' numbers as they were finally read."""
        values = pd.to_numeric(numbers, errors="coerce").to_numpy(float, na_value=np.nan)
        groups = pd.Index(self.first_rows).get_indexer(numbers.index)
        # A bad number is left as it was written, for the message that refuses it.
        summed = (groups >= 0) & (values > 0) & np.isfinite(values)
        stored = self._sums[:, :, groups[summed]]
        reading = np.flatnonzero((stored[0] == values[summed]).all(axis=1))[0]
        sums = values**power
        sums[summed] = stored[power, reading]
        return np.asarray(sums)


def coded(texts: Sequence[str]) -> Coded:
    codes, distinct = pd.factorize(np.asarray(texts, object))
    return codes, list(distinct)


def first_places(codes: Ints) -> Ints:
    """Where each code first occurs, for codes numbered in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def find_columns(selection: Selection, names: list[str]) -> tuple[list[int], int | None] | None:
    """The places among `names` of the columns that keep rows apart, and of the number to sum.

    None if the file lacks a column, which the reader will report.
    """
    used = [place for place, name in enumerate(names) if selection.used(name)]
    if not used or not all(map(among(names), selection.names)):
        return None
    if selection.number is None:
        return used, None
    alike = filter(among([selection.number]), names)
    number = names.index(selection.number if selection.number in names else next(alike))
    if selection.number not in (selection.variables or ()):
        used.remove(number)
    return used, number


def _may_be_no_cell(label: object) -> bool:
    if not isinstance(label, str) or (label[:1] + label[-1:]).isdigit():
        return False
    return suggests_total(label) or names_statistic(label)


def only_totals(column: Coded) -> Coded:
    """Make all labels alike but those of totals, percentages and bases."""
    codes, labels = column
    return np.array(list(map(_may_be_no_cell, labels)), np.intp)[codes], (False, True)


def signs(numbers: Floats) -> Coded:
    """Keep zero, negative, missing and infinite numbers apart from the others."""
    return (numbers > 0) + 2 * (numbers == 0) + 4 * np.isfinite(numbers), range(8)
