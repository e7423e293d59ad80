"""Notice sampling weights in a regression of a frame that has no survey design."""

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Ints
from pyloglin.specs.base import Spec
from pyloglin.tables import weights as sampling
from pyloglin.tables.estimated import marked_provenance

# A regression has no cells to count its rows by, so take it to have as many as a small table.
_NOTIONAL_CELLS = 10


def weighting_cautions(spec: Spec, frame: pd.DataFrame, rows: Ints) -> list[str]:
    """A caution if the weights or the counts of `spec`, from these `rows`, are not of cases."""
    caution = _of_weights(spec, frame, rows) or _of_counts(spec, frame, rows)
    return [caution] if caution else []


def _of_weights(spec: Spec, frame: pd.DataFrame, rows: Ints) -> str | None:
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
    name = _column_holding(used, frame, rows[spec.included])
    if sampling.is_frequency_name(name):
        return None
    if not _weights_count_cases(spec):
        # Weights may be precisions, trials or exposures here, so only their name can tell.
        if sampling.is_sampling_name(name):
            otherwise = "If they are precisions or numbers of cases, give the column another name."
            return sampling.weights_caution(name, "its name says so", otherwise)
        return None
    if sampling.are_whole(used):
        total = float(used.sum())
        return sampling.whole_weights_caution(frame, name, total, used.size, _NOTIONAL_CELLS)
    # Cells with a constant added, unlike weighted records, vary but have one fractional part.
    one_fraction = np.ptp(used) >= 1 and not sampling.are_fractional(used)
    if one_fraction and (name is None or sampling.lists_cells(frame, name)):
        return None
    sign = "the values are not whole numbers"
    return sampling.weights_caution(name, sign, sampling.AS_FREQUENCIES)


def _weights_count_cases(spec: Spec) -> bool:
    """Whether a weight can only say how many cases a row stands for.

    It cannot if the response is a proportion of so many trials, or a rate in so much exposure.
    """
    if spec.family.name not in ("poisson", "binomial"):
        return False
    return spec.trials is not None or sampling.are_whole(spec.response[spec.included])


def _of_counts(spec: Spec, frame: pd.DataFrame, rows: Ints) -> str | None:
    if spec.family.name != "poisson":
        return None
    if known := marked_provenance(frame, spec.response):
        return known.caution
    counts = spec.response[spec.included]
    if not sampling.are_fractional(counts * spec.prior[spec.included]):
        counts = counts.round()  # rates, with their exposures as weights
    name = _column_holding(spec.response[spec.included], frame, rows[spec.included])
    if caution := sampling.sums_sign(name, counts):
        return f"{caution} If the response is no count, use family='quasipoisson'."
    return None


def _column_holding(values: Floats, frame: pd.DataFrame, rows: Ints) -> object:
    """The column with a name for weights that has these `values` in `rows`, or else None."""
    frequencies_first = sorted(
        frame.items(), key=lambda pair: not sampling.is_frequency_name(pair[0])
    )
    for name, column in frequencies_first:
        named = sampling.is_weight_name(name) or sampling.is_frequency_name(name)
        if named and column.dtype.kind in "iuf":
            own = column.to_numpy(float, na_value=np.nan)[rows]
            if np.allclose(own, values, rtol=1e-12, atol=0):
                return name
    return None
