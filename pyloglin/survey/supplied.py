"""Read and check the replicate weights that come with a survey."""

import re
from collections import Counter
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, frozen
from pyloglin.errors import DataError, DataWarning, ModelError, check_choice, listing, warn
from pyloglin.survey.columns import read_weights, refuse_rows
from pyloglin.survey.sampling import Supplied
from pyloglin.tables.tabulate import column

ReplicateType = Literal["brr", "fay", "jk1", "jkn", "bootstrap", "sdr", "other"]
# No method multiplies or divides the weights of a whole replicate by as much as this.
_LARGEST_FACTOR = 10
# On average the replicates sum to the full sample's total, to well within this factor.
_LARGEST_MEAN_FACTOR = 2.5
_WHOLE_WEIGHTS = (
    "They must be whole weights: if they are multipliers, multiply them by the weights first."
)


def read_replicates(
    frame: pd.DataFrame, given: Any, weights: Floats, kind: Any, rho: Any, scale: Any, mse: bool
) -> Supplied:
    """The replicates in the columns or the matrix `given`, beside the full sample's `weights`."""
    if isinstance(given, re.Pattern | str):
        given = _without_strays(frame, _matching_names(frame, given), weights)
    if isinstance(given, list | tuple | pd.Index) and all(isinstance(name, str) for name in given):
        names = list(given)
        columns = [read_weights(frame, name, "replicate_weights") for name in names]
    else:
        columns = _replicate_matrix(frame, given)
        names = list(given if isinstance(given, pd.DataFrame) else range(len(columns)))
    if len(columns) < 2:
        raise DataError(f"replicate_weights picks {len(columns)} columns. It needs two or more.")
    _check_names(names, columns, weights)
    matrix = np.column_stack(columns)
    _check_sizes(names, matrix, weights)
    stray = (weights == 0) & matrix.any(axis=1)
    remedy = "A row of weight 0 cannot have weight in a replicate. Correct it."
    refuse_rows(stray, pd.Series(weights, frame.index), "The weight", remedy)
    if isinstance(scale, pd.Series) and set(scale.index) == set(names):
        scale = scale.loc[names]
    return Supplied(frozen(matrix), frozen(_factors(len(columns), kind, rho, scale)), bool(mse))


def _stem(name: str) -> str:
    """What the names of a series of columns share: "Rep12" gives "rep#"."""
    return re.sub(r"\d+", "#", name).lower()


def _is_unnumbered(name: str, series: list[str]) -> bool:
    """Whether a name lacks the replicate's number that those of the `series` have."""
    stem = _stem(name)
    lacks_number = "#" not in stem or any(other.startswith(stem) for other in series)
    return lacks_number and stem not in series


def _is_full_weight(name: Any, values: Any, weights: Floats, stems: Counter[str]) -> bool:
    """Whether a column is the full sample's weight, which files number 0 or not at all.

    Equal values alone do not tell, since a replicate of a stratum without variance has them too.
    """
    if not isinstance(name, str) or not np.array_equal(values, weights):
        return False
    return stems[_stem(name)] == 1 or bool(re.search(r"(?<!\d)0+$", name))


def _without_strays(frame: pd.DataFrame, names: list[str], weights: Floats) -> list[str]:
    """The columns that a pattern picked, less a flag or a full weight that shares their prefix."""
    stems = Counter(map(_stem, names))
    series = [stem for stem, size in stems.items() if size > 1 and "#" in stem]
    if not series:
        return names
    strays = [
        name
        for name in names
        if _is_unnumbered(name, series)
        or _is_full_weight(name, column(frame, name), weights, stems)
    ]
    kept = [name for name in names if name not in strays]
    if strays:
        warn(
            f"replicate_weights also matches {listing(map(repr, strays))}, left out as no "
            f"replicate. The replicates are the {len(kept)} columns {listing(kept, 3)}. To choose "
            "them yourself, list the columns or give a pattern that matches no others.",
            DataWarning,
        )
    firsts = {_stem(name): name for name in reversed(kept)}
    if len(firsts) > 1:
        warn(
            f"replicate_weights matches {len(firsts)} series of columns, from "
            f"{listing(sorted(firsts.values()))}, and all {len(kept)} were taken as replicates. If "
            "the series belong to different weights, give a pattern that matches one. If not, "
            "list the columns.",
            DataWarning,
        )
    return kept


def _check_names(names: list[Any], columns: list[Floats], weights: Floats) -> None:
    """One replicate too many would silently change the factor on all of them."""
    if twice := [name for name, times in Counter(names).items() if times > 1]:
        raise DataError(f"replicate_weights names {twice[0]!r} twice. Name each column once.")
    stems = Counter(_stem(str(name)) for name in names)
    for name, values in zip(names, columns, strict=True):
        if _is_full_weight(name, values, weights, stems):
            raise DataError(
                f"replicate_weights includes {name!r}, the full-sample weight. Leave it out."
            )


def _check_sizes(names: list[Any], matrix: Floats, weights: Floats) -> None:
    """Refuse columns that cannot be the full sample's weights, perturbed."""
    sums = matrix.sum(axis=0)
    ratios = sums / weights.sum()
    # A replicate that drops a large cluster has a small sum, but not for the rows that it keeps.
    kept = np.array([weights[values > 0].sum() for values in matrix.T])
    too_small = (_LARGEST_FACTOR * sums < kept) & (ratios < 1 / _LARGEST_FACTOR)
    constant = (np.ptp(matrix, axis=0) == 0) & (sums > 0) & (np.ptp(weights) > 0)
    wrong = too_small | (ratios > _LARGEST_FACTOR) | constant
    if wrong.any() and not wrong.all():
        at = int(wrong.argmax())
        alike = " is the same in every row and" if constant[at] else ""
        raise DataError(
            f"Column {names[at]!r} of replicate_weights{alike} sums to {ratios[at]:.3g} times the "
            "weights, so it is no replicate. Leave it out, or if it holds multipliers, multiply "
            "it by the weights first."
        )
    if wrong.all() or not 1 / _LARGEST_MEAN_FACTOR < ratios.mean() < _LARGEST_MEAN_FACTOR:
        raise DataError(
            f"The replicate weights sum to {ratios.mean():.3g} times the weights. {_WHOLE_WEIGHTS}"
        )
    # Sums cannot tell multipliers from weights that were scaled to a mean of 1. Each row can.
    means = matrix.mean(axis=1)
    if 2 * np.linalg.norm(means - 1) < np.linalg.norm(means - weights):
        raise DataError(
            f"The replicate weights average 1 in each row, whatever its weight. {_WHOLE_WEIGHTS}"
        )


def _matching_names(frame: pd.DataFrame, pattern: re.Pattern[str] | str) -> list[str]:
    try:
        return [str(name) for name in frame.columns if re.match(pattern, str(name))]
    except re.error as error:
        raise DataError(
            f"replicate_weights={pattern!r} is no regular expression ({error}). List the columns."
        ) from None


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
    return [
        read_weights(frame, values, f"replicate_weights[{name!r}]")
        for name, values in given.items()
    ]


def _factors(count: int, kind: Any, rho: Any, scale: Any) -> Floats:
    """What each squared deviation is multiplied by (Wolter 2007)."""
    kind = kind.lower() if isinstance(kind, str) else kind
    check_choice("replicate_type", kind, get_args(ReplicateType))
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
