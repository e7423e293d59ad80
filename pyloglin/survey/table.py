"""A table of weighted counts that remembers the sample behind it."""

from typing import Any

import numpy as np
import pandas as pd

from pyloglin.advice import advice
from pyloglin.arrays import Floats, Ints, frozen
from pyloglin.errors import DataError, InferenceWarning, listing, warn
from pyloglin.survey.sampling import Sampling
from pyloglin.tables.cells import cell_values
from pyloglin.tables.estimated import Provenance
from pyloglin.tables.regroup import Regrouping
from pyloglin.tables.table import Table
from pyloglin.tables.weights import OF_SURVEY


class SurveyTable(Table):
    """The result of `SurveyDesign.table`. Its `counts` are sums of weights.

    Margins, subsets and merged levels keep the design, a subset as a domain.
    """

    _unweighted: Floats
    _sampling: Sampling | None
    _cells: Ints  # of each record, or -1

    def __init__(self, unweighted: Table, weighted: Table) -> None:
        """A pair of published tables.

        With no records, it serves only the estimators "unweighted", "rescaled" and
        "clogg-eliason", with their usual errors.
        """
        if not all(isinstance(each, Table) for each in (unweighted, weighted)):
            raise DataError("SurveyTable takes two Tables: the unweighted, then the weighted.")
        zeros = [each.structural_zeros for each in (unweighted, weighted)]
        super().__init__(cell_values(unweighted, weighted, "weighted"), unweighted.dims)
        if zeros[1] is not None:
            zeros[1] = cell_values(unweighted, weighted.with_counts(zeros[1]), "weighted") > 0
        known = [mask for mask in zeros if mask is not None]
        self._set_zeros(np.logical_or.reduce(known) if known else None)
        if (odd := (self._counts > 0) != (unweighted.counts > 0)).any():
            raise DataError(
                f"One table is empty where the other is not: {listing(self.cell_labels(odd), 4)}. "
                "They must count the same cases."
            )
        self._source, self._n_dropped = unweighted.source, unweighted.n_dropped
        self._unstated = unweighted._unstated
        self._unweighted, self._sampling, self._cells = unweighted.counts, None, np.zeros(0, int)

    @staticmethod
    def _of_records(unweighted: Table, sampling: Sampling, cells: Ints) -> "SurveyTable":
        sums = np.bincount(cells + 1, sampling.weights, unweighted.counts.size + 1)[1:]
        table = SurveyTable(unweighted, unweighted.with_counts(sums.reshape(unweighted.shape)))
        table._sampling, table._cells = sampling, frozen(cells)
        return table

    @property
    def unweighted(self) -> Table:
        """The numbers of records."""
        return self._plain(self._unweighted)

    @property
    def rescaled(self) -> Table:
        """The weighted counts, scaled to sum to the number of records, with no design."""
        return self._plain(self._counts * (self._unweighted.sum() / (self.total or 1)))

    @property
    def _provenance(self) -> Provenance:
        unit_weights = np.array_equal(self._counts, self._unweighted)
        return Provenance(weighted=None if unit_weights else OF_SURVEY)

    def _could_be_source_of(self, counts: Floats) -> bool:
        rounded = np.abs(counts - self._counts).max() < 1
        of_records = np.array_equal(counts, self._unweighted)
        return not of_records and (bool(rounded) or super()._could_be_source_of(counts))

    def _regroup(self, plan: Regrouping) -> "SurveyTable":
        weighted = super()._regroup(plan)
        table = SurveyTable(weighted.with_counts(plan.sum(self._unweighted)), weighted)
        table._source, table._n_dropped = self._source, self._n_dropped
        if self._sampling is not None:
            old = np.unravel_index(self._cells.clip(0), self.shape)
            new = [target[codes] for target, codes in zip(plan.targets, old, strict=True)]
            kept = (self._cells >= 0) & (np.min(new, axis=0) >= 0)
            cells = np.ravel_multi_index([new[a] for a in plan.axes], table.shape, mode="clip")
            table._sampling, table._cells = self._sampling, frozen(np.where(kept, cells, -1))
        return table

    def odds_ratios(self, *variables: Any, **options: Any) -> pd.DataFrame:
        """The odds ratios of the weighted counts, without intervals: for those, fit a model."""
        remedy = (
            "Those need the survey's records."
            if self._sampling is None
            else advice(
                "For valid ones use association(table, row, column).local_log_odds_ratios().",
                "For the association with valid errors, use `pyloglin association`.",
            )
        )
        warn(
            f"Weighted counts give no valid intervals, so these are NaN. {remedy}", InferenceWarning
        )
        found = self.rescaled.odds_ratios(*variables, **options)
        return found.assign(lower=np.nan, upper=np.nan, se=np.nan)

    def _heading(self) -> str:
        return f"Weighted counts of {self._unweighted.sum():,.10g} records"
