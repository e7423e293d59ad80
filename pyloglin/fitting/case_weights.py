"""Notice sampling weights in a regression of a frame that has no survey design."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Ints
from pyloglin.fitting.spec import Spec
from pyloglin.formula.parser import parse
from pyloglin.formula.tree import names_in
from pyloglin.tables.provenance import marked_provenance
from pyloglin.tables.screening import weights as sampling

# A regression has no cells to count its rows by, so take it to have as many as a small table.
_NOTIONAL_CELLS = 10
# Fewer rows are more likely groups or studies than a survey's records.
_FEWEST_RECORDS = 50
# The precision of an outcome of 0 or 1 is 1 / (p (1 - p)), which is never below this.
_LEAST_BINARY_PRECISION = 4
# Weights that gross up to a population are usually above this, and precisions seldom.
_LARGE_WEIGHT = 100
# Weights are a column's own if they are this near it, and a multiple of it if they are this near
# proportional to it, which allows for single precision.
_SAME_VALUES = 1e-12
_SAME_SHAPE = 1e-6
# Names that precisions have as often as sampling weights do, unlike WTMEC2YR or anweight.
_PLAIN_NAME = re.compile(r"(w|wts?|wgts?|weights?)_?\d?", re.IGNORECASE)
# inv_var, precision_wt, wls_weight, and Stata's aweight.
_PRECISION_NAME = re.compile(r"prec|var|inv|[wg]ls|analytic|^(iv|a)_?w", re.IGNORECASE)
_AS_PRECISIONS = "If they are precisions, call their column 'precision'; if cases, 'fweight'."


def weighting_cautions(
    spec: Spec, frame: pd.DataFrame, rows: Ints, weights: Any, response: Any
) -> list[str]:
    """A caution if the weights or the counts of `spec`, from these `rows`, are not of cases.

    `weights` and `response` are as the user gave them: names, expressions or arrays.
    """
    caution = _of_weights(spec, frame, rows, weights) or _of_counts(spec, frame, rows, response)
    return [caution] if caution else []


def _of_weights(spec: Spec, frame: pd.DataFrame, rows: Ints, option: Any) -> str | None:
    if spec.weights is None:
        return None
    given = spec.weights
    if spec.trials is not None:  # which the prior weights include
        given = given / np.where(spec.trials > 0, spec.trials, 1)
    used = given[spec.included]
    if (used == 1).all():
        return None
    if known := marked_provenance(frame, given):
        return known.caution
    name = _column_of(option, used, frame, rows[spec.included])
    if sampling.is_frequency_name(name):
        return None
    if not _weights_count_cases(spec):
        sign = _sign_against_precisions(spec, name, used)
        return sign and sampling.weights_caution(name, sign, _AS_PRECISIONS)
    if sampling.are_whole(used):
        total = float(used.sum())
        return sampling.whole_weights_caution(frame, name, total, used.size, _NOTIONAL_CELLS)
    # Cells with a constant added, unlike weighted records, vary but have one fractional part.
    one_fraction = np.ptp(used) >= 1 and not sampling.are_fractional(used)
    if one_fraction and (not sampling.is_weight_name(name) or sampling.lists_cells(frame, name)):
        return None
    sign = "the values are not whole numbers"
    return sampling.weights_caution(name, sign, sampling.AS_FREQUENCIES)


def _weights_count_cases(spec: Spec) -> bool:
    """Whether a weight can only say how many cases a row stands for.

    It cannot if the response is a proportion of so many trials, or a rate in so much exposure.
    """
    if spec.family.name not in ("poisson", "binomial", "quasibinomial"):
        return False
    return spec.trials is not None or sampling.are_whole(spec.response[spec.included])


def _sign_against_precisions(spec: Spec, name: object, weights: Floats) -> str | None:
    """Why weights that could be precisions, trials or exposures look like sampling weights."""
    if sampling.is_sampling_name(name):
        return "its name says so"
    response = spec.response[spec.included]
    is_discrete = spec.family.name.endswith(("poisson", "binomial"))
    of_rates = is_discrete and not sampling.are_whole(response)
    if of_rates or weights.size < _FEWEST_RECORDS or _PRECISION_NAME.search(str(name)):
        return None
    fractional = sampling.are_fractional(weights)
    mean = float(weights.mean())
    unlike_binary_precisions = weights.min() < _LEAST_BINARY_PRECISION or mean >= _LARGE_WEIGHT
    if fractional and unlike_binary_precisions and np.isin(response, (0, 1)).all():
        return "the values are not whole numbers, and the outcome is 0 or 1"
    if not sampling.is_weight_name(name):
        return None
    if _PLAIN_NAME.fullmatch(str(name)):
        # Precisions times squared deviations average about 1, or some more if the model fits well.
        squares = np.mean(weights * (response - response.mean()) ** 2)
        telling = fractional and min(mean, squares) >= _LARGE_WEIGHT
    else:
        telling = fractional or mean >= sampling.LARGE_MEAN_WEIGHT
    sign = f"it has such a name, and averages {mean:,.5g} over {weights.size:,} rows"
    return sign if telling else None


def _of_counts(spec: Spec, frame: pd.DataFrame, rows: Ints, response: Any) -> str | None:
    if spec.family.name != "poisson":
        return None
    if known := marked_provenance(frame, spec.response):
        return known.caution
    counts = spec.response[spec.included]
    if not sampling.are_fractional(counts * spec.prior[spec.included]):
        counts = counts.round()  # rates, with their exposures as weights
    name = _column_of(response, spec.response[spec.included], frame, rows[spec.included])
    if caution := sampling.sums_sign(name, counts):
        return f"{caution} If the response is no count, use family='quasipoisson'."
    return None


def _column_of(given: Any, values: Floats, frame: pd.DataFrame, rows: Ints) -> object:
    """The column that `given` names, or rescales as in "pw / 1000". An array's is looked for."""
    if isinstance(given, str):
        if given in map(str, frame.columns):
            return given
        mentioned = names_in(parse("~" + given.strip().removeprefix("~")).right)
    elif isinstance(given, pd.Series) and isinstance(given.name, str):
        if given.name not in frame.columns:
            return given.name
        mentioned = (given.name,)
    else:
        return _column_holding(values, frame, rows)
    for name, column in frame.items():
        if name in mentioned and column.dtype.kind in "iuf":
            column_values = column.to_numpy(float, na_value=np.nan)[rows]
            scaled = column_values * values.sum()
            if np.allclose(scaled, values * column_values.sum(), rtol=_SAME_SHAPE, atol=0):
                return name
    return None


def _column_holding(values: Floats, frame: pd.DataFrame, rows: Ints) -> object:
    """The column with a name for weights that has these `values` in `rows`, or else None."""
    for has_name in (sampling.is_frequency_name, sampling.is_weight_name):
        for name, column in frame.items():
            if has_name(name) and column.dtype.kind in "iuf":
                column_values = column.to_numpy(float, na_value=np.nan)[rows]
                if np.allclose(column_values, values, rtol=_SAME_VALUES, atol=0):
                    return name
    return None
