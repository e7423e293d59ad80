"""Merge the rows of a file that agree on the columns wanted, a part of the file at a time."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyloglin import limits
from pyloglin.arrays import Floats, Ints
from pyloglin.tables.screening.statistics import names_statistic
from pyloglin.tables.screening.total_labels import suggests_total

#: A column as codes from 0, and the value of each code.
Coded = tuple[Ints, Sequence[Any]]


class Groups:
    """Sets of equal rows, in order of first appearance, with sums of a number over each.

    The number may have several `readings`. `sums` is (3, readings, groups): the first row's
    number, the sum, and the sum of squares.
    """

    def __init__(self, readings: int) -> None:
        self._known: dict[Hashable, int] = {}
        self.times: Ints = np.zeros(0, np.intp)
        self.sums: Floats = np.zeros((3, readings, 0))

    def add(self, columns: Sequence[Coded], numbers: Floats) -> Ints:
        """Take in rows, with their (readings, rows) `numbers`. Return those that begin a group."""
        joint, span = np.zeros(numbers.shape[1], np.int64), 1
        for codes, values in columns:
            if span * len(values) >= 2**62:
                joint, span = pd.factorize(joint)[0].astype(np.int64), joint.size
            joint, span = joint * len(values) + codes, span * len(values)
        local = pd.factorize(joint)[0]
        firsts = first_places(local)
        known, before = self._known, len(self._known)
        keys = [map(values.__getitem__, codes[firsts].tolist()) for codes, values in columns]
        places = np.array(
            [known.setdefault(key, len(known)) for key in zip(*keys, strict=True)], np.intp
        )
        limits.check(
            "MAX_GROUPS",
            len(known),
            "The file has at least {} different rows in the columns used",
            "Name only the columns to classify by in variables=, and leave out a psu that just "
            "numbers the records",
        )
        # Two codes may have one value, as do labels that differ only in the spaces round them.
        fresh, at = np.unique(places, return_index=True)
        new = firsts[at[fresh >= before]]
        self.times = np.pad(self.times, (0, new.size))
        self.sums = np.pad(self.sums, ((0, 0), (0, 0), (0, new.size)))
        self.sums[0, :, before:] = numbers[:, new]
        np.add.at(self.times, places, np.bincount(local))
        with np.errstate(over="ignore", invalid="ignore"):  # bad numbers are refused later
            for reading, values in enumerate(numbers):
                for power in (1, 2):
                    np.add.at(self.sums[power, reading], places, np.bincount(local, values**power))
        return np.asarray(new)


def first_places(codes: Ints) -> Ints:
    """Where each code first occurs, for codes numbered in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def only_totals(column: Coded) -> Coded:
    """Make all labels alike but those of totals, percentages and bases."""
    codes, labels = column
    total = [
        isinstance(x, str)
        and not (x[:1] + x[-1:]).isdigit()
        and (suggests_total(x) or names_statistic(x))
        for x in labels
    ]
    return np.array(total, np.intp)[codes], (False, True)


def signs(numbers: Floats) -> Ints:
    """A code below 8 that parts zero, negative, missing and infinite numbers from the others."""
    return np.asarray((numbers > 0) + 2 * (numbers == 0) + 4 * np.isfinite(numbers))


@dataclass(frozen=True)
class Merged:
    """What the rows of a frame stand for. The frame has the first row of each group, by `index`.

    Every distinct label is in it, and the first of every kind of bad number, so a check of the
    frame finds what a check of the file would, on the same line. Other rows stand for themselves.
    """

    index: "pd.Index[Any]"
    groups: Groups

    def times(self, frame: pd.DataFrame) -> Ints:
        """The number of rows that each stands for."""
        return np.append(self.groups.times, 1)[self.index.get_indexer(frame.index)]

    def sums(self, numbers: "pd.Series[Any]", power: int = 1) -> Floats:
        """Each group's sum of a power, given the first rows' numbers as they were finally read."""
        values = pd.to_numeric(numbers, errors="coerce").to_numpy(float, na_value=np.nan)
        places = self.index.get_indexer(numbers.index)
        # A bad number is left as it was written, for the message that refuses it.
        summed = (places >= 0) & (values > 0) & np.isfinite(values)
        sums, found = self.groups.sums[:, :, places[summed]], values**power
        reading = next(at for at, own in enumerate(sums[0]) if (own == values[summed]).all())
        found[summed] = sums[power, reading]
        return np.asarray(found)
