"""Nominal and ordinal measures of association: zero-order, conditional and partial (Smith 1976)."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from pyloglin import limits
from pyloglin.advice import advice
from pyloglin.arrays import Floats, Mask
from pyloglin.display.page import warning_note
from pyloglin.errors import (
    DataError,
    DataWarning,
    InferenceWarning,
    ModelError,
    PyloglinWarning,
    check_flags,
    listing,
    warn,
)
from pyloglin.fitting.counts import leave_out, level_cautions, require_table, usable_counts
from pyloglin.fitting.engines import get_engine
from pyloglin.fitting.survey_options import SurveyOptions
from pyloglin.inference.few_units import AMPLE, doubt_of_table, support_of_table
from pyloglin.inference.significance import chi_square_tail
from pyloglin.inference.unreliable_errors import too_small
from pyloglin.inference.wald import wald_tests
from pyloglin.solvers.loglinear.margins import collapse
from pyloglin.stats.measure_bias import bias_of
from pyloglin.stats.measure_formulas import Measure, partial_tau_b, two_way
from pyloglin.survey.plan import Survey
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.describe import cell_index
from pyloglin.tables.levels import as_list
from pyloglin.tables.table import Table

_Given: TypeAlias = str | Sequence[str]

_ORDINAL = ("gamma", "tau_b", "somers")
# Sampling error inflates the standard errors too, so intervals hold up to a bias of so many.
_MOST_BIAS = 0.75
# In simulations with fewer, the tests of equal lambdas rejected under 2% of true hypotheses.
_CASES_PER_CELL = 8


def measures(table: Table, y: str, x: str, *, given: _Given | None = None) -> "pd.Series[float]":
    """Measures of the association of `y` and `x`, summing over other variables.

    They are gamma, tau_b, somers_d_yx, somers_d_xy, lambda_yx, lambda_xy, Goodman and Kruskal's
    tau_yx and tau_xy, and cramers_v; "_yx" has y as the dependent variable. Ordinal measures take
    the levels in the table's order, which the Series's name states, and warn if that order is an
    accident of the records. Structural zeros are empty.

    With control variables `given`, the measures are partial, and there is no cramers_v. Of them
    only tau_b, Hawkes's, depends on the order of the controls' levels.
    """
    found = _Measured(table, y, x, given, conditional=False)
    return pd.Series(found.values[0], found.names, name=found.order)


def conditional_measures(table: Table, y: str, x: str, given: _Given) -> pd.DataFrame:
    """The `measures` within each layer of the variables `given`, a row a layer."""
    found = _Measured(table, y, x, given, conditional=True)
    return found.frame(found.values, cell_index(found.layers), found.names)


def measure_errors(
    table: Table,
    y: str,
    x: str,
    *,
    given: _Given | None = None,
    conditional: bool = False,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """The estimate, se, lower and upper limit of each of the `measures`.

    With `given` they are partial or, if `conditional`, those of each layer. Errors are by the
    delta method, for a multinomial sample or for a survey's design. They do not assume
    independence, and an error of 0, as at the end of a measure's range, gives no interval.
    A fitted, standardized or shrunk table has no errors: they are NaN.
    """
    if not isinstance(confidence, Real) or not 0 < confidence < 1:
        raise ModelError(f"confidence={confidence!r} must lie between 0 and 1, as 0.95 does.")
    check_flags(conditional=conditional)
    found = _Measured(table, y, x, given, conditional)
    survey, covariances = found.covariances()
    errors = np.sqrt([each if each.ndim == 1 else each.diagonal() for each in covariances])
    biased = (errors > 0) & (np.abs(found.biases) > _MOST_BIAS * errors)
    found.warn_of_bias(biased.any(axis=1), "intervals")
    se = errors.T.ravel()
    tail = (1 + confidence) / 2
    reach = np.where(se > 0, se, np.nan) * (stdtrit(survey.df, tail) if survey else ndtri(tail))
    estimate = found.values.ravel()
    least = np.resize([-float(name.startswith(_ORDINAL)) for name in found.names], se.size)
    columns = [estimate, se, np.maximum(estimate - reach, least), np.minimum(estimate + reach, 1)]
    index = found.names
    if conditional:
        index = cell_index(found.layers | {"": list(index)}).set_names([*found.layers, "measure"])
    return found.frame(np.column_stack(columns), index, ["estimate", "se", "lower", "upper"])


def compare_measures(table: Table, y: str, x: str, given: _Given) -> pd.DataFrame:
    """For each measure, a Wald test that it is the same in every layer of `given`.

    Columns are statistic, df and pvalue. A survey's statistic is F, and others are chi-square.
    Layers in which a measure is undefined are left out. A test is NaN if a layer has no standard
    error, or one of 0.
    """
    found = _Measured(table, y, x, given, conditional=True)
    if len(found.values) < 2:
        raise DataError("given has only one layer, so there is nothing to compare.")
    (survey, covariances), rows = found.covariances(), []
    support = support_of_table(survey) if survey else AMPLE
    biased = []
    for values, covariance, biases in zip(found.values.T, covariances, found.biases, strict=True):
        kept = ~np.isnan(values)
        values, df = values[kept], max(int(kept.sum()) - 1, 0)
        variances = (covariance.diagonal() if survey else covariance)[kept]
        statistic = pvalue = np.nan
        if df and (variances > 0).all() and survey:
            contrasts = np.diff(np.eye(df + 1), axis=0)
            spread = contrasts @ covariance[np.ix_(kept, kept)] @ contrasts.T
            tests = wald_tests(contrasts @ values, spread, survey.df, support)
            test: Any = tests.xs(("Wald", "F"))
            if test["note"] and not np.isnan(test["pvalue"]):
                found.warn(f"Each test is unreliable, because {test['note']}.")
            statistic, df, pvalue = test["statistic"], int(test["df"]), test["pvalue"]
        elif df and (variances > 0).all():
            statistic = _spread(values, variances)
            pvalue = chi_square_tail(statistic, df)
        rows.append((statistic, df, pvalue))
        # A bias that all layers share does the test no harm.
        tested = not np.isnan(pvalue)
        biased.append(tested and _spread(biases[kept], variances) > _MOST_BIAS**2 * np.sqrt(df))
    found.warn_of_bias(np.array(biased), "tests")
    if found.cases_per_cell < _CASES_PER_CELL:
        found.warn(
            "The tests of lambda_yx, lambda_xy, tau_yx and tau_xy reject too seldom, because a "
            f"layer has under {_CASES_PER_CELL} cases to a cell. Merge levels or layers."
        )
    return found.frame(rows, found.names, ["statistic", "df", "pvalue"])


def _spread(values: Floats, variances: Floats) -> float:
    """The chi-square of independent `values` about their weighted mean."""
    gaps = values - np.average(values, weights=1 / variances)
    return float((gaps**2 / variances).sum())


class _Measured:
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
        for caution in level_cautions(table, [*controls, y, x], refuse=False):
            warn(caution, DataWarning)
        dims = table.dims
        self.layers = {name: dims[name] for name in controls}
        partial = bool(controls) and not conditional
        ordinal = [y, x, *(controls if partial else ())]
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
        found = two_way(self._shares, partial)
        if partial:
            found = {"gamma": found["gamma"], "tau_b": partial_tau_b(shares)} | found
        self._measures = list(found.values())
        self.names: pd.Index[Any] = pd.Index(list(found), name="measure")
        self.values = np.column_stack([m.value.ravel() for m in self._measures]).clip(-1, 1)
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

    def warn(self, caution: str | None, category: type[PyloglinWarning] = InferenceWarning) -> None:
        """Give a warning once, and keep it for the notes of the result."""
        if caution and caution not in self._cautions:
            self._cautions.append(caution)
            warn(caution, category)

    def warn_of_bias(self, biased: Mask, results: str) -> None:
        if biased.any():
            self.warn(
                f"The {results} of {listing(self.names[biased], 9)} are unreliable: sampling error "
                "alone raises such a measure, here by most of its standard error. Merge levels."
            )

    def frame(self, values: Any, index: Any, columns: Any) -> pd.DataFrame:
        frame = pd.DataFrame(values, index, columns)
        frame.attrs["order"] = self.order
        if self._cautions:
            frame.attrs["notes"] = tuple(warning_note(caution) for caution in self._cautions)
        return frame

    def covariances(self) -> tuple[Survey | None, list[Floats]]:
        """For each measure, the layers' variances; or in a survey their covariance matrix.

        This also sets the (measures, layers) `biases`.
        """
        self.warn(self._table._caution())
        self.biases = np.zeros(self.values.T.shape)
        if self._table._adjusted:
            return None, [np.full(measure.value.size, np.nan) for measure in self._measures]
        survey, found, kinked = self._survey(), [], []
        if survey is None and self._n < 1 + 1e-9:
            warn("Standard errors need counts, and this table is of proportions.", InferenceWarning)
        if survey is not None:
            for doubt in too_small(doubt_of_table(survey, self._table.dims, self._variables)):
                self.warn(doubt)
        for at, (name, measure) in enumerate(zip(self.names, self._measures, strict=True)):
            slope = np.where(self._shares > 0, measure.slope, 0)
            slope[np.abs(slope) < 1e-12] = 0  # rounding, at the end of a measure's range
            variances = (self._shares * slope**2).reshape(measure.value.size, -1).sum(axis=1)
            variances[np.isnan(measure.value.ravel())] = np.nan
            if (np.isnan(variances) & ~np.isnan(measure.value.ravel())).any():
                kinked.append(name)
            if survey is None:
                found.append(variances / self._n)
                size = np.full(variances.size, self._n)
            else:
                known = np.where(np.isnan(variances), np.nan, 1)
                columns = self._by_cell(Measure(measure.value, np.nan_to_num(slope))) / survey.size
                matrix = get_engine("native").survey_variance(survey, columns)
                found.append(matrix * np.outer(known, known))
                design = matrix.diagonal()
                size = variances / np.where((design > 0) & (variances > 0), design, np.nan)
            self.biases[at] = bias_of(name, self._shares, self.values[:, at], size)
        if kinked:
            warn(
                f"No standard error exists for {listing(kinked)}, so it is NaN: lambda has none "
                "where modes tie, nor Cramér's V where it is 0.",
                InferenceWarning,
            )
        return survey, found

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
        return Survey(
            sampling=table._sampling,
            places=table._cells,
            of_table=True,
            size=table.unweighted.total,
            prior=np.ones(table.counts.size),
            **SurveyOptions().resolved(table._sampling, True),
        )

    def _by_cell(self, measure: Measure) -> Floats:
        """(the table's cells, values): each value's slope in each cell's share of the total."""
        table, count = self._table, measure.value.size
        subject = "The design-based errors need a matrix of {} entries"
        limits.check("MAX_CELLS", table.counts.size * count, subject, "Use fewer layers")
        places = np.indices(table.shape).reshape(len(table.shape), -1)[self._axes]
        cells = np.ravel_multi_index(tuple(places), [table.shape[axis] for axis in self._axes])
        slopes = measure.slope.ravel()[cells] * (usable_counts(table).ravel() > 0)
        columns = np.zeros((cells.size, count))
        columns[np.arange(cells.size), cells // (measure.slope.size // count)] = slopes
        return columns * (table.total / self._n)


def _order(levels: list[Any]) -> str:
    shown = levels if len(levels) <= 8 else [*levels[:4], "...", *levels[-3:]]
    return " < ".join(map(str, shown))
