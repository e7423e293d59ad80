"""Evaluate an association model's measures, with or without errors, and name what is empty."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyloglin import limits
from pyloglin.arrays import Floats
from pyloglin.errors import listing
from pyloglin.inference.contrasts import Derived
from pyloglin.inference.diagnostics import Diagnostics
from pyloglin.inference.solution import Solution
from pyloglin.models.association.derivatives import Jet
from pyloglin.models.association.parameters import Measure, Reading

# A bias of this many standard errors makes a 95% interval miss 10% of the time.
_MOST_BIAS = 0.65


def estimates(reading: Reading, measure: Measure, *, check: bool = True) -> "pd.Series[float]":
    """The values alone. With `check`, those that the data do not determine are found, and NaN."""
    values = np.full(len(measure.index), np.nan)
    if measure.kept.any():
        with np.errstate(all="ignore"):
            found = measure.function(reading.estimate).value
        known = reading.determined(measure.function) if check else True
        values[measure.kept] = np.where(known, found, np.nan)
    return pd.Series(values, measure.index, name="estimate")


def derive(fit: Solution, reading: Reading, measure: Measure) -> tuple[Floats, Floats]:
    """The values of the kept entries, and their covariance."""
    size, count = reading.model.margins, len(measure.index)
    subject = f"The errors of {count:,} estimates need {{}} numbers"
    remedy = "Ask for fewer, or for the estimates alone (se=False, or .phi)"
    limits.check("MAX_CELLS", count * max(count, reading.model.size), subject, remedy)
    if not (measure.kept.any() and size):
        kept = int(measure.kept.sum())
        values = measure.function(reading.estimate).value if kept else np.zeros(0)
        return values, np.zeros((kept, kept))

    def jacobian(values: Floats) -> Floats:
        found = measure.function(Jet.of(values, sparse.identity(size)))
        slopes = found.slopes.toarray()
        # Rounding error in the slopes of a constant would make it look unidentified.
        change = np.abs(slopes).max(axis=1) * np.abs(values).max()
        largest = np.nanmax(np.abs(found.value), initial=0)
        slopes[change < 1e-12 * largest] = 0
        if (doubtful := slopes.any(axis=1) & (change < 1e-4 * largest)).any():
            slopes[doubtful & reading.constant(measure.function)] = 0
        return np.asarray(slopes)

    return fit.derive(lambda at: measure.function(Jet.of(at)).value, np.arange(size), jacobian)


def report(
    diagnostics: Diagnostics,
    reading: Reading,
    measure: Measure,
    level: float,
    *,
    tests: bool = True,
) -> Derived:
    """Estimates, errors and limits; with `tests`, also the tests of zero."""
    critical, index, kept = diagnostics.wald.critical(level), measure.index, measure.kept
    values, covariance = derive(diagnostics.solution, reading, measure)
    found = diagnostics.derived(values, covariance, index[kept])
    columns = found.table.columns if tests else ["estimate", "se"]
    numbers, matrix = np.full((kept.size, len(columns)), np.nan), np.full((kept.size,) * 2, np.nan)
    numbers[kept], matrix[np.ix_(kept, kept)] = found.table[columns], covariance
    table = pd.DataFrame(numbers, index, columns)
    table["lower"] = table["estimate"] - critical * table["se"]
    table["upper"] = table["estimate"] + critical * table["se"]
    table.attrs = found.table.attrs
    return Derived(table, pd.DataFrame(matrix, index, index))


def weak_dimensions(fit: Solution, reading: Reading, strengths: Measure, shared: bool) -> str:
    """A clause if the scores of an RC dimension are largely fitted to noise.

    That inflates the dimension's strength by about (free scores) / (2 z) standard errors, where z
    is the strength over its error. If the scores are `shared`, every layer adds to z.
    """
    values, covariance = derive(fit, reading, strengths)
    variances = covariance.diagonal()
    ratios = pd.Series(values**2 / np.where(variances > 0, variances, np.nan))
    dimensions = strengths.index.get_level_values(-1)[strengths.kept]
    by_dimension = ratios.groupby(dimensions.to_numpy())
    squares = by_dimension.sum(min_count=1) if shared else by_dimension.median()
    rows, columns = reading.included.shape[1:]
    free = rows - 2 if reading.plan.equal_scores else rows + columns - 4
    weak = squares.index[free > 2 * _MOST_BIAS * np.sqrt(squares)]
    if weak.empty:
        return ""
    return f"the association in RC dimension {listing(weak)} is too weak for so many scores"


def empty_parts(reading: Reading) -> str:
    """A sentence that names the layers, rows and columns without cases, if there are any."""
    seen, labels = reading.counts * reading.included > 0, reading.plan.layers
    occupied = np.asarray(seen.any(axis=(1, 2)))
    named: dict[str, list[Any]] = {
        "layers": [labels[k] for k in np.flatnonzero(~occupied).tolist()]
    }
    for kind, axis, across in zip(("rows", "columns"), reading.cell_axes, (2, 1), strict=True):
        empty = ~seen.any(axis=across)
        everywhere = np.asarray(empty.all(axis=0))
        named[kind] = [f"{axis.name} = {level}" for level in axis[everywhere]]
        for layer, at in np.argwhere(empty & ~everywhere & occupied[:, None]):
            named[kind].append(f"{axis.name} = {axis[at]} in {labels[layer]}")
    return "".join(f"Empty {kind}: {listing(each)}. " for kind, each in named.items() if each)
