"""Contrasts among parameters, and other quantities derived from them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Ints
from pyloglin.display.grids import flattened
from pyloglin.display.summary import Summarised, Summary
from pyloglin.errors import DataWarning, ModelError, listing, warn
from pyloglin.inference.delta import Function
from pyloglin.inference.quasi_variances import quasi_variances

# A standard error that is a tenth too small already makes a 5% test reject 8% of true nulls.
_WORST_QUASI_ERROR = 0.1


@dataclass(frozen=True, eq=False)
class Derived(Summarised):
    """Functions of the parameters: a `table` with a row each, and their covariance `vcov`.

    With quasi standard errors in the table, `pair_errors` is the range of the relative errors
    they make in the standard error of a difference, and `worst_errors` in that of any contrast.
    Where a difference's would be off by over 10%, `quasi_se` is NaN and only `se` is given.
    """

    table: pd.DataFrame
    vcov: pd.DataFrame
    pair_errors: tuple[float, float] | None = None
    worst_errors: tuple[float, float] | None = None

    @property
    def estimate(self) -> "pd.Series[float]":
        return self.table["estimate"].copy()

    @property
    def se(self) -> "pd.Series[float]":
        return self.table["se"].copy()

    @property
    def _has_quasi_errors(self) -> bool:
        return "quasi_se" in self.table and bool(self.table["quasi_se"].notna().any())

    def _account(self) -> Summary:
        notes, table = list(self.table.attrs.get("notes", ())), self.table
        if not self._has_quasi_errors:
            table = table.drop(columns="quasi_se", errors="ignore")
        elif self.pair_errors and self.worst_errors:
            note = f"Quasi standard errors are off by {_span(self.pair_errors)} for differences"
            if np.isfinite(self.worst_errors).all():
                note += f", and {_span(self.worst_errors)} for any contrast"
            notes.append(f"{note}.")
        return Summary("", {}, notes, {"": flattened(table)})

    def __repr__(self) -> str:
        return str(self._account())


def _span(errors: tuple[float, float]) -> str:
    return "{:+.1%} to {:+.1%}".format(*errors)


def with_quasi_errors(found: Derived, size: int | None = None) -> Derived:
    """Add quasi standard errors, for all rows or for each run of `size` rows on its own.

    If they would mislead they are all NaN, and a note says to use the ordinary ones.
    """
    matrix = found.vcov.to_numpy()
    size = size or len(matrix)
    runs = (slice(at, at + size) for at in range(0, len(matrix), size))
    each = [quasi_variances(matrix[run, run]) for run in runs]
    quasi_se = np.concatenate([quasi.se for quasi in each])
    pairs, worst = np.array([(q.pair_errors, q.worst_errors) for q in each]).transpose(1, 0, 2)
    pair_errors, worst_errors = ((float(own.min()), float(own.max())) for own in (pairs, worst))
    fault = None
    if np.abs(pairs).max() > _WORST_QUASI_ERROR:
        fault = f"would be off by {_span(pair_errors)} for differences"
    elif np.isnan(quasi_se[np.isfinite(matrix.diagonal())]).any():
        fault = "do not exist for all of these estimates"
    table = found.table.assign(quasi_se=np.nan if fault else quasi_se)
    if fault:
        note = f"Only ordinary standard errors are given, as quasi standard errors {fault}."
        table.attrs["notes"] = (*table.attrs.get("notes", ()), note)
    return Derived(table, found.vcov, pair_errors, worst_errors)


def pick(names: Sequence[str], which: Any) -> Ints:
    """The positions of a list of names, of one name, or of the names that a pattern is found in."""
    if isinstance(which, str) and which in names:
        which = [which]
    if isinstance(which, str | re.Pattern):
        found = _search(names, which)
    elif np.iterable(which):
        places = {name: at for at, name in enumerate(names)}
        wanted = list(which)
        if unknown := [name for name in wanted if not isinstance(name, str) or name not in places]:
            raise ModelError(
                f"The model has no coefficient {listing(map(repr, unknown))}. "
                f"It has {listing(map(repr, names))}."
            )
        found = [places[name] for name in wanted]
        if len(set(found)) < len(found):
            raise ModelError("A coefficient is named twice. Name each once.")
    else:
        found = []
    if not found:
        raise ModelError(
            f"{which!r} picks no coefficient. Give names, or a regular expression or the start of "
            f"a name, from {listing(map(repr, names))}."
        )
    return np.array(found)


def _search(names: Sequence[str], pattern: "str | re.Pattern[str]") -> list[int]:
    # Names such as "Mult(., b).a1" are full of the characters that patterns treat specially.
    begun = [at for at, name in enumerate(names) if name.startswith(str(pattern))]
    if begun:
        return begun
    try:
        return [at for at, name in enumerate(names) if re.search(pattern, name)]
    except re.error as error:
        raise ModelError(
            f"{pattern!r} starts no coefficient's name, and is no regular expression ({error})."
        ) from None


def contrast(
    labels: list[str], reference: Any, scale: Any, padded: bool
) -> tuple[Function, Function]:
    """The contrasts as a function of the parameters, and its Jacobian.

    With `padded`, the first label has no parameter and stands at 0.
    """
    size = len(labels)
    if isinstance(reference, str):
        places = {"first": 0, "last": size - 1} | {name: at for at, name in enumerate(labels)}
        if reference != "mean" and reference not in places:
            raise ModelError(
                f"reference={reference!r} is not known. Use 'first', 'last', 'mean', weights, or "
                f"one of {listing(map(repr, labels))}."
            )
        reference = np.eye(size)[places[reference]] if reference in places else np.ones(size)
    centre = _weights("reference", reference, labels)
    levels = np.eye(size)[:, int(padded) :]
    matrix = levels - centre @ levels / centre.sum()
    if scale is None:
        return (lambda values: matrix @ values), (lambda _: matrix)

    if isinstance(scale, str) and scale in ("unit", "mean"):
        scale = np.full(size, 1 if scale == "unit" else 1 / size)
    weights = _weights("scale", scale, labels)

    def scaled(values: Floats) -> Floats:
        gaps = matrix @ values
        return np.asarray(gaps / np.sqrt(weights @ gaps**2))

    def slopes(values: Floats) -> Floats:
        unit, length = scaled(values), np.sqrt(weights @ (matrix @ values) ** 2)
        change = matrix - np.outer(unit, (weights * unit) @ matrix)
        # Two scaled scores are constants, and rounding error would make them look unidentified.
        return np.asarray(np.where(np.abs(change) < 1e-13, 0, change) / length)

    return scaled, slopes


def _weights(option: str, given: Any, labels: list[str]) -> Floats:
    if isinstance(given, pd.Series) and set(given.index) == set(labels):
        given = given[labels]
    elif isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
        warn(
            f"The labels of {option} ({listing(given.index, 4)}) are not the coefficients' names, "
            f"so its weights were matched by position to {listing(labels, 4)}. "
            "Label them with those names, or pass a list.",
            DataWarning,
        )
    try:
        weights = np.array(given, dtype=float)
    except (TypeError, ValueError):
        weights = np.zeros(0)
    usable = np.isfinite(weights).all() and (weights >= 0).all() and weights.any()
    if weights.shape != (len(labels),) or not usable:
        words = "'unit', 'mean'" if option == "scale" else "a name, 'first', 'last', 'mean'"
        raise ModelError(
            f"{option} must be {words} or {len(labels)} weights, none negative and not all zero."
        )
    return weights
