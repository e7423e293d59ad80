"""A design whose records were summed as they were read."""

from dataclasses import replace
from typing import Any

import pandas as pd

from pyloglin.arrays import Floats, Ints, frozen
from pyloglin.survey.columns import SUMMED
from pyloglin.survey.design import SurveyDesign


class SummedDesign(SurveyDesign):
    """Each row of `frame` is the first of several `records` that differ only in their weights.

    `sums` has their sums of weights and of squared weights, unless the design gives the weights.
    Only `table` may be used.
    """

    def __init__(
        self, frame: pd.DataFrame, records: Ints, sums: tuple[Floats, Floats] | None, **design: Any
    ) -> None:
        self._records = records = frozen(records)
        frame = frame.copy(deep=False)
        frame.attrs[SUMMED] = True
        super().__init__(frame, **design)
        of_one = self._sampling.weights
        weights, squares = sums or (records * of_one, records * of_one**2)
        self._sampling = replace(
            self._sampling, weights=frozen(weights), records=records, squares=frozen(squares)
        )
