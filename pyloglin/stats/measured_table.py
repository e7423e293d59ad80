"""The measures of association of one table, with their variances and their warnings."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyloglin import limits
from pyloglin.advice import advice
from pyloglin.arrays import Floats, Mask
from pyloglin.display.page import warning_note
from pyloglin.errors import DataError, DataWarning, InferenceWarning, ModelError, listing, warn
from pyloglin.fitting.counts import leave_out, level_cautions, require_table, usable_counts
from pyloglin.fitting.engines import get_engine
from pyloglin.fitting.survey_options import SurveyOptions, survey_of_table
from pyloglin.inference.diagnostics import noted
from pyloglin.inference.few_units import doubt_of_table
from pyloglin.inference.unreliable_errors import too_small
from pyloglin.solvers.loglinear.margins import collapse
from pyloglin.stats.measure_formulas import bias_of, partial_tau_b, two_way
from pyloglin.survey.plan import Survey
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.levels import as_list
from pyloglin.tables.table import Table

# A table whose total is below this holds proportions, which sum to 1 but for rounding.
_PROPORTIONS = 1 + 1e-9
# A slope below this is the rounding error at the end of a measure's range.
_NO_SLOPE = 1e-12


class Errors(NamedTuple):
    """`variances` and `biases` are (layers, measures).

    The layers of a `survey` are correlated, so it also has `covariances`, a matrix a measure.
    """

    survey: Survey | None
    variances: Floats
    biases: Floats
    covariances: list[Floats]


class MeasuredTable:
    """A table's measures. `values` is (layers, measures), with one row unless conditional."""

    def __init__(self, table: Table, y: str, x: str, given: Any, conditional: bool) -> None:
        self._table, _ = leave_out(require_table(table), None)
        controls = [] if given is None else as_list(given)
        if conditional and not controls:
            raise ModelError("Conditional measures need a control variable. Name it in given.")
        self._variables = [*controls, y, x]
        self._axes = [table.axis(name) for name in self._variables]
        if len(set(self._axes)) < len(self._axes):
            raise DataError(f"y, x and given must differ, but are {listing([y, x, *controls])}.")
        for caution in level_cautions(table, self._variables, refuse=False):
            warn(caution, DataWarning)
        dims = table.dims
        self.layers = {name: dims[name] for name in controls}
        partial = bool(controls) and not conditional
        ordinal = [y, x, *controls] if partial else [y, x]
        ordered = [f"{name} ({_order(dims[name])})" for name in ordinal]
        self.order = f"{ordered[0]} by {ordered[1]}" + f" given {', '.join(ordered[2:])}" * partial

        # Reversing a control of two levels changes nothing.
        ranked = [name for name in ordinal if name in (y, x) or len(dims[name]) > 2]
        self._cautions: list[str] = []
        self.warn(table._order_caution("gamma, tau_b and Somers' d", ranked), DataWarning)

        counts = collapse(usable_counts(table), self._axes)
        self._n = float(counts.sum())
        shares = np.moveaxis(counts / self._n, self._axes, range(len(self._axes)))
        shares = shares.reshape(shares.shape[: len(self._axes)])
        self._shares = shares.reshape(-1, *shares.shape[-2:])
        measures = two_way(self._shares, partial)
        if partial:
            measures = {"gamma": measures["gamma"], "tau_b": partial_tau_b(shares)} | measures
        self._measures = measures
        self.names: pd.Index[Any] = pd.Index(list(measures), name="measure")
        self.values = np.column_stack([m.value.ravel() for m in measures.values()]).clip(-1, 1)
        if (undefined := np.isnan(self.values)).any():
            where = f" in {undefined.any(axis=1).sum():,} of the layers" if conditional else ""
            warn(
                f"Undefined{where}, and so NaN: {listing(self.names[undefined.any(axis=0)], 9)}. "
                f"{y!r} or {x!r} does not vary{' apart from the controls' * partial}.",
                DataWarning,
            )

    @property
    def cases_per_cell(self) -> float:
        """In the smallest layer that has cases."""
        table = self._table
        size = table.unweighted.total if isinstance(table, SurveyTable) else self._n
        shares = self._shares.mean(axis=(1, 2))
        return float(size * shares[shares > 0].min())

    def warn(self, caution: str | None, category: type[Warning] = InferenceWarning) -> None:
        """Give a warning once, and keep it for the notes of the result."""
        if caution and caution not in self._cautions:
            self._cautions.append(caution)
            warn(caution, category)

    def warn_of_bias(self, biased: Mask, results: str) -> None:
        """Warn of the measures marked `biased`. The `results` are "intervals" or "tests"."""
        if biased.any():
            self.warn(
                f"The {results} of {listing(self.names[biased], 9)} are unreliable: sampling error "
                "alone raises such a measure, here by most of its standard error. Merge levels."
            )

    def frame(self, values: Any, index: Any, columns: Any) -> pd.DataFrame:
        """A result, with the order of the levels and the warnings so far."""
        frame = pd.DataFrame(values, index, columns)
        frame.attrs["order"] = self.order
        return noted(frame, map(warning_note, self._cautions))

    def errors(self) -> Errors:
        """By the delta method, for a multinomial sample or a survey's design."""
        self.warn(self._table._caution())
        variances = np.full(self.values.shape, np.nan)
        biases = np.zeros(self.values.shape)
        if self._table._adjusted:
            return Errors(None, variances, biases, [])
        survey = self._survey()
        if survey is not None:
            for doubt in too_small(doubt_of_table(survey, self._table.dims, self._variables)):
                self.warn(doubt)
        elif self._n < _PROPORTIONS:
            warn("Standard errors need counts, and this table is of proportions.", InferenceWarning)
        covariances = []
        for at, (name, measure) in enumerate(self._measures.items()):
            slope = np.where(self._shares > 0, measure.slope, 0)
            slope[np.abs(slope) < _NO_SLOPE] = 0
            of_one_case = (self._shares * slope**2).reshape(len(self.values), -1).sum(axis=1)
            of_one_case[np.isnan(self.values[:, at])] = np.nan
            if survey is None:
                variances[:, at] = of_one_case / self._n
                size = np.full(of_one_case.size, self._n)
            else:
                columns = self._by_cell(np.nan_to_num(slope)) / survey.size
                matrix = get_engine("native").survey_variance(survey, columns)
                known = np.where(np.isnan(of_one_case), np.nan, 1)
                covariances.append(matrix * np.outer(known, known))
                variances[:, at] = design = matrix.diagonal() * known
                size = of_one_case / np.where((design > 0) & (of_one_case > 0), design, np.nan)
            biases[:, at] = bias_of(name, self._shares, self.values[:, at], size)
        if (has_no_slope := (np.isnan(variances) & ~np.isnan(self.values)).any(axis=0)).any():
            warn(
                f"No standard error exists for {listing(self.names[has_no_slope])}, so it is NaN: "
                "lambda has none where modes tie, nor Cramér's V where it is 0.",
                InferenceWarning,
            )
        return Errors(survey, variances, biases, covariances)

    def _survey(self) -> Survey | None:
        table = self._table
        if not isinstance(table, SurveyTable):
            return None
        if table._sampling is None:
            raise DataError(
                "A pair of weighted and unweighted tables gives no standard errors. "
                + advice(
                    "Make the table with SurveyDesign.table, or pass table.rescaled to ignore the "
                    "design.",
                    "Give the records, with --weights, or leave out --weighted-count to ignore "
                    "the weights.",
                )
            )
        return survey_of_table(table, SurveyOptions(), np.ones(table.counts.size))

    def _by_cell(self, slope: Floats) -> Floats:
        """(the table's cells, values): each value's slope in each cell's share of the total."""
        table = self._table
        count = len(self.values)
        subject = "The design-based errors need a matrix of {} entries"
        limits.check("MAX_CELLS", table.counts.size * count, subject, "Use fewer layers")
        places = np.indices(table.shape).reshape(len(table.shape), -1)[self._axes]
        cells = np.ravel_multi_index(tuple(places), [table.shape[axis] for axis in self._axes])
        slopes = slope.ravel()[cells] * (usable_counts(table).ravel() > 0)
        columns = np.zeros((cells.size, count))
        columns[np.arange(cells.size), cells // (slope.size // count)] = slopes
        return columns * (table.total / self._n)


def _order(levels: list[Any]) -> str:
    shown = levels if len(levels) <= 8 else [*levels[:4], "...", *levels[-3:]]
    return " < ".join(map(str, shown))
