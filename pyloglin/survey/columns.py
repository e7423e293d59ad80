"""Read and check the columns that describe a design."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import DataError, ModelError, listing
from pyloglin.survey.sampling import Stage
from pyloglin.tables.tabulate import column, row_name

SUMMED = "pyloglin.summed"  # in the `attrs` of a frame whose rows stand for several records


def _series(frame: pd.DataFrame, given: Any, option: str) -> tuple["pd.Series[Any]", str]:
    """A column by name, or values for the rows, and what to call it."""
    if isinstance(given, Real) and (given in list(frame.columns) or option in ("strata", "psu")):
        raise DataError(
            f"{option}={given!r} could be a constant or a column. Name a column by text, as in "
            f"{option}='{given}', or give a value for each row."
        )
    if isinstance(given, str):
        return column(frame, given), f"Column {given!r} ({option})"
    if np.ndim(given) == 0:
        given = np.full(len(frame), given)
    if np.shape(given) != (len(frame),):
        raise DataError(
            f"{option} has shape {np.shape(given)}, but the data have {len(frame):,} rows. "
            "Give a column's name, or a value for each row."
        )
    if isinstance(given, pd.Series) and not given.index.equals(frame.index):
        raise DataError(f"The index of {option} is not the data's. Reindex it, or pass an array.")
    return pd.Series(np.asarray(given), frame.index), option


def refuse_rows(bad: Mask, series: "pd.Series[Any]", subject: str, remedy: str) -> None:
    """Raise an error that names the first of the `bad` rows, if there are any."""
    if bad.any():
        first = int(bad.argmax())
        value = series.iloc[first]
        what = "is missing" if pd.isna(value) else f"has {value}"
        several = bad.sum() > 1 and not series.attrs.get(SUMMED)
        others = f" (and is wrong in {bad.sum() - 1:,} more)" if several else ""
        raise DataError(f"{subject} {what} in {row_name(series, first)}{others}. {remedy}")


def _numbers(series: "pd.Series[Any]") -> Floats:
    """A copy as floats, with NaN for what is no number."""
    if series.dtype.kind in "mM":  # which pandas would read as counts of its unit of time
        return np.full(len(series), np.nan)
    return pd.to_numeric(series, errors="coerce").to_numpy(float, copy=True, na_value=np.nan)


def read_weights(frame: pd.DataFrame, given: Any, option: str = "weights") -> Floats:
    """Weights from a column's name or an array, refusing missing and negative ones."""
    series, subject = _series(frame, given, option)
    values = _numbers(series)
    remedy = "Every row needs a finite number, 0 or more. Correct it, or drop the row."
    refuse_rows(~(np.isfinite(values) & (values >= 0)), series, subject, remedy)
    return values


def read_codes(frame: pd.DataFrame, given: Any, option: str) -> tuple[Ints, Any]:
    """Each row's stratum or unit, numbered from 0, and the labels."""
    series, subject = _series(frame, given, option)
    codes, labels = pd.factorize(series)
    refuse_rows(codes < 0, series, subject, "Every row needs one. Fill it in, or drop the row.")
    return codes, labels


def _within(outer: Ints, inner: Ints) -> Ints:
    """Number the combinations of two codes from 0."""
    return np.asarray(pd.factorize(outer.astype(np.int64) * (inner.max() + 1) + inner)[0])


def _of_group(groups: Ints, values: Any) -> Any:
    """The value in the first row of each group."""
    firsts = np.empty(groups.max() + 1, values.dtype)
    firsts[groups[::-1]] = values[::-1]
    return firsts


def by_stage(given: Any, rows: int) -> list[Any]:
    """An option as a list with a name or an array for each stage of sampling."""
    if not isinstance(given, list | tuple):
        return [] if given is None else [given]
    are_names = len(given) != rows and all(isinstance(item, str | None) for item in given)
    return list(given) if are_names or any(map(np.ndim, given)) else [given]


def read_stages(
    frame: pd.DataFrame, strata: Any, psu: Any, fpc: Any, lonely: str, records: Ints | None = None
) -> list[Stage]:
    """The stages of sampling, from the options of `SurveyDesign`.

    Units are numbered within their strata, so their labels may repeat from one to the next.
    `records` has the number of records that each row stands for, if not one.
    """
    rows = len(frame)
    strata, psu, fpc = (by_stage(given, rows) for given in (strata, psu, fpc))
    n_stages = max(len(psu), 1)
    if len(strata) > n_stages or len(fpc) not in (0, n_stages):
        raise ModelError(
            f"psu names {n_stages} stage(s), strata {len(strata)} and fpc {len(fpc)}. Give fpc for "
            "every stage or none, and strata for the first stages."
        )
    stages: list[Stage] = []
    above: Ints = np.zeros(rows, np.intp)  # each row's unit at the stage before
    reach: Floats = np.ones(rows)
    # With replacement at the first stage, the later ones add nothing to the variance.
    for at in range(n_stages if fpc else 1):
        stratified = at < len(strata) and strata[at] is not None
        codes, labels = read_codes(frame, strata[at], "strata") if stratified else (0 * above, [])
        groups = _within(above, codes)
        units: Ints = np.arange(rows)
        copies = records
        if psu and psu[at] is not None:
            units = _within(groups, read_codes(frame, psu[at], "psu")[0])
            copies = None
        elif records is not None and fpc and at < n_stages - 1:
            raise ModelError("Only the last stage can sample single records. Name its psu.")
        of_unit = _of_group(units, groups)
        sampled = np.bincount(of_unit, copies).astype(np.intp)[groups]
        fractions = _fractions(frame, fpc[at], groups, sampled) if fpc else np.zeros(rows)
        stage = Stage(
            units, of_unit, _of_group(groups, fractions), _of_group(groups, reach), copies
        )
        can_adjust = lonely == "adjust" and stage.sizes.sum() > 1
        has_no_variance = at == 0 and stage.lonely.all() and not can_adjust
        if has_no_variance or (lonely == "fail" and stage.lonely.any()):
            firsts = _of_group(groups, np.arange(rows))[stage.lonely]
            named = pd.Index(labels)[codes[firsts]].tolist() if stratified else []
            raise _lonely_error(at, named, row_name(frame.iloc[:, 0], int(firsts[0])))
        stages.append(stage)
        above = units
        reach = reach * fractions
    return stages


def _lonely_error(stage: int, strata: list[Any], row: str) -> DataError:
    where = f"Stratum {listing(map(repr, strata))}" if strata else "The sample"
    if stage:
        where = f"At stage {stage + 1}, the stratum or unit of {row}"
    return DataError(
        f"{where} has only one sampling unit, so its variance cannot be estimated. Merge strata, "
        "or set lonely_psu to 'remove', 'certainty', 'adjust' or 'average' if others have more."
    )


def _fractions(frame: pd.DataFrame, given: Any, groups: Ints, sampled: Ints) -> Floats:
    """Sampling fractions, from themselves or from the numbers of units in the population."""
    series, subject = _series(frame, given, "fpc")
    values = _numbers(series)
    refuse_rows(~(values >= 0), series, subject, "Give a population size or a sampling fraction.")
    remedy = "It must be the same in all the rows of a stratum."
    refuse_rows(values != _of_group(groups, values)[groups], series, subject, remedy)
    if values.max() <= 1:
        return values
    remedy = "A population size cannot be below the number of units sampled from it."
    refuse_rows(values < sampled, series, subject, remedy)
    return np.asarray(sampled / values)
