"""Read and check the columns that describe a design."""

import re
from collections import Counter
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Ints, Mask, frozen
from pyloglin.errors import DataError, ModelError, check_choice, listing
from pyloglin.survey.sampling import Stage, Supplied
from pyloglin.tables.tabulate import column, row_name

REPLICATE_TYPES = ("brr", "fay", "jk1", "jkn", "bootstrap", "sdr", "other")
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


def _refuse(bad: Mask, series: "pd.Series[Any]", subject: str, remedy: str) -> None:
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
    series, subject = _series(frame, given, option)
    values = _numbers(series)
    remedy = "Every row needs a finite number, 0 or more. Correct it, or drop the row."
    _refuse(~(np.isfinite(values) & (values >= 0)), series, subject, remedy)
    return values


def read_codes(frame: pd.DataFrame, given: Any, option: str) -> tuple[Ints, Any]:
    """Each row's stratum or unit, numbered from 0, and the labels."""
    series, subject = _series(frame, given, option)
    codes, labels = pd.factorize(series)
    _refuse(codes < 0, series, subject, "Every row needs one. Fill it in, or drop the row.")
    return codes, labels


def _within(outer: Ints, inner: Ints) -> Ints:
    return np.asarray(pd.factorize(outer.astype(np.int64) * (inner.max() + 1) + inner)[0])


def _of_group(groups: Ints, values: Any) -> Any:
    """One row's value for each group."""
    found = np.empty(groups.max() + 1, values.dtype)
    found[groups[::-1]] = values[::-1]
    return found


def by_stage(given: Any, rows: int) -> list[Any]:
    """One column or array, or a list with one a stage."""
    if given is None:
        return []
    names = isinstance(given, list | tuple) and all(isinstance(each, str | None) for each in given)
    several = isinstance(given, list | tuple) and (
        (names and len(given) != rows) or any(np.ndim(each) for each in given)
    )
    return list(given) if several else [given]


def read_stages(
    frame: pd.DataFrame, strata: Any, psu: Any, fpc: Any, lonely: str, records: Ints | None = None
) -> list[Stage]:
    """Units are numbered within their strata, so their labels may repeat from one to the next.

    `records` has the number of records that each row stands for, if not one.
    """
    rows = len(frame)
    strata, psu, fpc = (by_stage(given, rows) for given in (strata, psu, fpc))
    count = max(len(psu), 1)
    if len(strata) > count or len(fpc) not in (0, count):
        raise ModelError(
            f"psu names {count} stage(s), strata {len(strata)} and fpc {len(fpc)}. Give fpc for "
            "every stage or none, and strata for the first stages."
        )
    stages: list[Stage] = []
    above: Ints = np.zeros(rows, np.intp)
    reach: Floats = np.ones(rows)
    # With replacement at the first stage, the later ones add nothing to the variance.
    for at in range(count if fpc else 1):
        stratified = at < len(strata) and strata[at] is not None
        codes, labels = read_codes(frame, strata[at], "strata") if stratified else (0 * above, [])
        groups = _within(above, codes)
        units: Ints = np.arange(rows)
        copies = records
        if psu and psu[at] is not None:
            units = _within(groups, read_codes(frame, psu[at], "psu")[0])
            copies = None
        elif records is not None and fpc and at < count - 1:
            raise ModelError("Only the last stage can sample single records. Name its psu.")
        homes = _of_group(units, groups)
        sampled = np.bincount(homes, copies).astype(np.intp)[groups]
        fractions = _fractions(frame, fpc[at], groups, sampled) if fpc else np.zeros(rows)
        stage = Stage(units, homes, _of_group(groups, fractions), _of_group(groups, reach), copies)
        if stage.lonely.any() and (
            lonely == "fail"
            or (not at and stage.lonely.all() and (lonely != "adjust" or stage.sizes.sum() < 2))
        ):
            firsts = _of_group(groups, np.arange(rows))[stage.lonely]
            named = (
                [repr(label) for label in pd.Index(labels)[codes[firsts]].tolist()]
                if stratified
                else []
            )
            raise _lonely_error(at, named, row_name(frame.iloc[:, 0], int(firsts[0])))
        stages.append(stage)
        above, reach = units, reach * fractions
    return stages


def _lonely_error(stage: int, names: Sequence[str], row: str) -> DataError:
    where = f"Stratum {listing(names)}" if names else "The sample"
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
    _refuse(~(values >= 0), series, subject, "Give a population size or a sampling fraction.")
    remedy = "It must be the same in all the rows of a stratum."
    _refuse(values != _of_group(groups, values)[groups], series, subject, remedy)
    if values.max() <= 1:
        return values
    remedy = "A population size cannot be below the number of units sampled from it."
    _refuse(values < sampled, series, subject, remedy)
    return np.asarray(sampled / values)


def read_replicates(
    frame: pd.DataFrame, given: Any, weights: Floats, kind: Any, rho: Any, scale: Any, mse: bool
) -> Supplied:
    if (names := _replicate_names(frame, given)) is not None:
        columns = [read_weights(frame, name, "replicate_weights") for name in names]
    else:
        columns = _replicate_matrix(frame, given)
    if len(columns) < 2:
        raise DataError(f"replicate_weights picks {len(columns)} columns. It needs two or more.")
    matrix = np.column_stack(columns)
    stray = (weights == 0) & matrix.any(axis=1)
    remedy = "A row of weight 0 cannot have weight in a replicate. Correct it."
    _refuse(stray, pd.Series(weights, frame.index), "The weight", remedy)
    ratio = np.median(matrix.sum(axis=0)) / weights.sum()
    if not 0.4 < ratio < 2.5:
        raise DataError(
            f"The replicate weights sum to {ratio:.3g} times the weights. They must be whole "
            "weights: if they are multipliers, multiply them by the weights first."
        )
    return Supplied(frozen(matrix), frozen(_factors(len(columns), kind, rho, scale)), bool(mse))


def _replicate_names(frame: pd.DataFrame, given: Any) -> list[str] | None:
    if isinstance(given, re.Pattern | str):
        try:
            return [str(name) for name in frame.columns if re.match(given, str(name))]
        except re.error as error:
            raise DataError(
                f"replicate_weights={given!r} is no regular expression ({error}). List the columns."
            ) from None
    if isinstance(given, list | tuple | pd.Index) and all(isinstance(name, str) for name in given):
        return list(given)
    return None


def check_replicate_names(frame: pd.DataFrame, given: Any, weights: Any) -> None:
    """One replicate too many would silently change the factor on all of them."""
    names = list(given) if isinstance(given, pd.DataFrame) else _replicate_names(frame, given) or []
    if isinstance(weights, str) and weights in names:
        raise DataError(
            f"replicate_weights includes {weights!r}, the full-sample weight. Leave it out, as "
            f"with the pattern r'{re.escape(weights)}\\d+'."
        )
    if twice := [name for name, times in Counter(names).items() if times > 1]:
        raise DataError(f"replicate_weights names {twice[0]!r} twice. Name each column once.")


def _replicate_matrix(frame: pd.DataFrame, given: Any) -> list[Floats]:
    if not isinstance(given, pd.DataFrame):
        if np.ndim(np.array(given, dtype=object) if isinstance(given, list) else given) != 2:
            raise DataError("replicate_weights must be names of columns, or rows by replicates.")
        given = pd.DataFrame(given)
        given = given.set_axis(frame.index) if len(given) == len(frame) else given
    if len(given) != len(frame):
        raise DataError(
            f"replicate_weights has {len(given):,} rows and the data {len(frame):,}, so from row "
            f"{min(len(given), len(frame)):,} (counting from 0) they do not match. Give a row of "
            "replicate weights for each row of the data."
        )
    return [read_weights(frame, own, f"replicate_weights[{name!r}]") for name, own in given.items()]


def _factors(count: int, kind: Any, rho: Any, scale: Any) -> Floats:
    """What each squared deviation is multiplied by (Wolter 2007)."""
    kind = kind.lower() if isinstance(kind, str) else kind
    check_choice("replicate_type", kind, REPLICATE_TYPES)
    if (kind == "fay") != (rho is not None):
        raise ModelError("replicate_type='fay' needs rho, such as 0.5, and no other type takes it.")
    if kind == "fay" and not (isinstance(rho, Real) and 0 <= float(rho) < 1):
        raise ModelError(f"rho={rho!r} must be a number from 0 up to 1, such as 0.5.")
    if scale is None:
        if kind in ("jkn", "other"):
            raise ModelError(
                f"replicate_type={kind!r} needs scale: the factor on each replicate's squared "
                "deviation, from the survey's manual."
            )
        usual = {"jk1": (count - 1) / count, "bootstrap": 1 / (count - 1), "sdr": 4 / count}
        scale = usual.get(kind, 1 / (count * (1 - float(rho or 0)) ** 2))
    factors = np.asarray(pd.to_numeric(np.ravel(scale), errors="coerce"), dtype=float)
    if factors.size not in (1, count) or not (np.isfinite(factors) & (factors >= 0)).all():
        raise ModelError(
            f"scale must be one number, 0 or more, or one for each of the {count} replicates."
        )
    if not factors.any():
        raise ModelError("A scale of 0 gives no variance. Take it from the survey's manual.")
    return np.broadcast_to(factors, count).copy()
