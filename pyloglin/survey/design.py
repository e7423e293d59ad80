"""A sample's records together with how they were drawn."""

from collections.abc import Mapping, Sequence
from copy import copy
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Ints, Mask, frozen
from pyloglin.errors import (
    DataError,
    DataWarning,
    ModelError,
    check_choice,
    check_flags,
    listing,
    warn,
    warn_unused,
)
from pyloglin.formula import parse
from pyloglin.formula.evaluate import Factor, Scope, evaluate
from pyloglin.survey.columns import (
    by_stage,
    read_stages,
    read_weights,
)
from pyloglin.survey.sampling import LONELY, Sampling
from pyloglin.survey.supplied import read_replicates
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.frames import as_pandas
from pyloglin.tables.levels import as_list, recode
from pyloglin.tables.table import from_tabulation
from pyloglin.tables.tabulate import column, level_lists, tabulate, unused_counts


class SurveyDesign:
    """A weighted, stratified, clustered sample, with a row of `frame` for each record.

    `weights`, `strata`, `psu` and `fpc` each take a column's name or an array. Without `psu` each
    record is a sampling unit; units are numbered within their strata. `fpc` holds the number of
    units in each stratum's population, or its sampling fraction, and gives the weights if there
    are none. For several stages give lists, as in psu=["district", "school"]. `lonely_psu` says
    what to do with a stratum of one unit: "fail", "remove", "certainty", "adjust" or "average".

    Or give `replicate_weights`: names of columns, a regular expression that their names begin
    with, or a matrix. `replicate_type` is "brr", "fay" (with `rho`), "jk1", "bootstrap" or "sdr",
    or "jkn" or "other" with `scale`, the factor on each squared deviation. Deviations are from the
    full-sample estimate, or with mse=False from their mean. `df` overrides the design's df.
    """

    _records: Ints | None = None  # that each row stands for, if not one

    def __init__(
        self,
        frame: pd.DataFrame,
        *,
        weights: Any = None,
        strata: Any = None,
        psu: Any = None,
        fpc: Any = None,
        lonely_psu: str = "fail",
        replicate_weights: Any = None,
        replicate_type: str | None = None,
        rho: float | None = None,
        scale: Any = None,
        mse: bool = True,
        df: float | None = None,
    ) -> None:
        frame = as_pandas(frame)
        if not isinstance(frame, pd.DataFrame) or frame.empty:
            raise DataError("A design needs a pandas DataFrame with a row for each record.")
        check_choice("lonely_psu", lonely_psu, LONELY)
        check_flags(mse=mse)
        if df is not None and not (isinstance(df, Real) and float(df) > 0):
            raise ModelError(f"df={df!r} must be a number above 0.")
        self._frame = frame = frame.copy()
        given = None if weights is None else read_weights(frame, weights)
        if given is not None and not given.any():
            raise DataError("Every weight is 0, so the sample is empty. Check the weights.")
        stages, supplied = [], None
        if replicate_weights is None:
            if not (replicate_type is None and rho is None and scale is None and mse):
                raise ModelError("replicate_type=, rho=, scale= and mse= need replicate_weights.")
            stages = read_stages(frame, strata, psu, fpc, lonely_psu, self._records)
        elif given is None or any(each is not None for each in (strata, psu, fpc)):
            raise ModelError(
                "replicate_weights go with weights=, and take the place of strata=, psu= and fpc=."
            )
        else:
            if lonely_psu != "fail":
                warn_unused("lonely_psu", "a design of replicate weights has no strata")
            options = replicate_type, rho, scale, mse
            supplied = read_replicates(frame, replicate_weights, given, *options)
        if given is None:
            given = np.ones(len(frame))
            for stage in stages if by_stage(fpc, len(frame)) else ():
                if not stage.fractions.all():
                    raise DataError("A sampling fraction of 0 gives no weight. Pass weights=.")
                given /= stage.fractions[stage.strata[stage.units]]
        self._sampling = Sampling(frozen(given), tuple(stages), supplied, lonely_psu, df)
        parts = (by_stage(each, len(frame)) for each in (weights, strata, psu, fpc))
        self._named = [name for part in parts for name in part if isinstance(name, str)]
        self._domain: Mask = frozen(given > 0)

    @property
    def frame(self) -> pd.DataFrame:
        """A copy of the records that count: those in the domain, with weight above 0."""
        return self._frame[self._domain].copy()

    @property
    def weights(self) -> "pd.Series[float]":
        """The weights of the records in `frame`."""
        return pd.Series(self._sampling.weights, self._frame.index, name="weight")[self._domain]

    @property
    def df(self) -> float:
        """The design's degrees of freedom: sampling units less strata, in the domain."""
        return self._sampling.degrees_of_freedom(self._domain)

    def __len__(self) -> int:
        return int(self._domain.sum())

    def subset(self, condition: Any) -> "SurveyDesign":
        """A domain, which keeps all the design's sampling units for the errors.

        `condition` is text in R's notation, such as "age > 30 & sex == 'f'", or a truth value for
        each record. Where it is missing, the record is left out with a warning.
        """
        codes = self._truths(condition)
        if lost := np.count_nonzero((codes < 0) & self._domain):
            warn(f"The condition is missing in {lost:,} rows, which are left out.", DataWarning)
        domain = copy(self)
        domain._domain = frozen(self._domain & (codes > 0))
        if not len(domain):
            raise DataError("No record meets the condition, so the domain would be empty.")
        return domain

    def _truths(self, condition: Any) -> Floats:
        """1, 0, or -1 for missing, in every record."""
        scope = Scope(self._frame)
        if not isinstance(condition, str) and np.shape(condition) == (len(self),) != (scope.size,):
            scope = Scope(self.frame)
        if isinstance(condition, str):
            formula = parse(f"~ {condition}")
            value = (
                scope.value(condition)
                if scope.is_column(condition)
                else evaluate(formula, formula.right, scope)
            )
        else:
            value = scope.convert(condition, "The condition")
        if not (isinstance(value, Factor) and value.kind == "logical"):
            raise DataError("The condition must be true or false in each row, as in 'age > 30'.")
        for caution in scope.cautions:
            warn(caution, DataWarning)
        codes = np.zeros(len(self._frame))
        codes[slice(None) if scope.size == codes.size else self._domain] = value.codes
        return codes

    def table(
        self, variables: str | Sequence[str], *, levels: Mapping[str, Sequence[Any]] | None = None
    ) -> SurveyTable:
        """The weighted cross-classification, which models fit with design-based errors.

        Records with a missing value are left out with a warning, as from a domain. So is a level
        that no record has, unless `levels` names it.
        """
        names = [] if variables is None else [str(name) for name in as_list(variables)]
        if not names:
            raise DataError("Name the variables of the table, as in table(['origin', 'class']).")
        columns = {name: column(self._frame, name)[self._domain] for name in names}
        for name in unused_counts(self._frame, [*names, *self._named]):
            warn(
                f"Each row was taken as one record, though column {name!r} looks like counts. "
                "Repeat each row that many times, or leave that column out of the data.",
                DataWarning,
            )
        levels = level_lists(levels)
        complete = np.logical_and.reduce([own.notna().to_numpy() for own in columns.values()])
        for name, own in columns.items():
            if isinstance(own.dtype, pd.CategoricalDtype) and name not in levels:
                unused = own.cat.categories.difference(own[complete].unique(), sort=False)
                if len(unused) and complete.any():
                    warn(
                        f"Levels of {name!r} with no record are left out: {listing(unused)}.",
                        DataWarning,
                    )
                    columns[name] = own.where(
                        ~own.isin(unused), own[complete].iloc[0]
                    ).cat.remove_categories(unused)
        times = None if self._records is None else self._records[self._domain]
        records = pd.DataFrame(columns)
        records.attrs = self._frame.attrs  # which may mark an order as unstated
        made = tabulate(records, names, None, levels, times)
        codes = [recode(name, columns[name][complete], found) for name, found in made.dims.items()]
        cells = np.full(self._domain.size, -1)
        cells[np.flatnonzero(self._domain)[complete]] = np.ravel_multi_index(
            codes, made.counts.shape
        )
        return SurveyTable._of_records(from_tabulation(made), self._sampling, cells)

    def __repr__(self) -> str:
        whole = "" if self._domain.all() else f" of {self._domain.size:,}"
        return f"<SurveyDesign: {len(self):,}{whole} records; {self._sampling}>"
