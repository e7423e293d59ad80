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
# Two scaled scores are constants. A slope below this is rounding error, and would make them look
# unidentified.
_NO_SLOPE = 1e-13


@dataclass(frozen=True, eq=False, repr=False)
class Derived(Summarised):
    """Functions of a model's parameters, with their errors and covariance.

    `Fit.contrasts` and `Fit.delta` return one. It prints as its table, and `export` writes it.

    Attributes
    ----------
    table : DataFrame
        A row a quantity: ``estimate``, ``se``, ``z`` or ``t``, and ``pvalue``. Unscaled contrasts
        also have ``quasi_se`` (Firth and de Menezes 2004). That is NaN if the standard error of a
        difference would be off by over 10%, or a quasi-variance is negative: then use ``se``.
    vcov : DataFrame
        The covariance of the estimates.
    pair_errors : tuple of float or None
        The least and greatest relative error that quasi standard errors make in the standard error
        of a difference. None if none were asked for.
    worst_errors : tuple of float or None
        The same over all contrasts.

    Examples
    --------
    >>> fit = ll.loglin(ll.datasets.load("yamaguchi"), "{country}{father,son}")
    >>> sizes = fit.contrasts("country", base="US")
    >>> sizes.table[["estimate", "se", "quasi_se"]].round(3)
                  estimate     se  quasi_se
    US               0.000  0.000     0.007
    countryUK       -0.786  0.013     0.011
    countryJapan    -2.054  0.022     0.021
    """

    table: pd.DataFrame
    vcov: pd.DataFrame
    pair_errors: tuple[float, float] | None = None
    worst_errors: tuple[float, float] | None = None

    @property
    def estimate(self) -> "pd.Series[float]":
        """The estimates by label; NaN for one that the data do not determine.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("yamaguchi"), "{country}{father,son}")
        >>> fit.contrasts("country", base="US").estimate.round(3).to_dict()
        {'US': 0.0, 'countryUK': -0.786, 'countryJapan': -2.054}
        """
        return self.table["estimate"].copy()

    @property
    def se(self) -> "pd.Series[float]":
        """The ordinary standard errors by label; 0 for a reference level.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("yamaguchi"), "{country}{father,son}")
        >>> fit.contrasts("country", base="US").se.round(3).to_dict()
        {'US': 0.0, 'countryUK': 0.013, 'countryJapan': 0.022}
        """
        return self.table["se"].copy()

    def _account(self) -> Summary:
        table = self.table
        notes = list(table.attrs.get("notes", ()))
        if "quasi_se" not in table or table["quasi_se"].isna().all():
            table = table.drop(columns="quasi_se", errors="ignore")
        elif self.pair_errors and self.worst_errors:
            note = f"Quasi standard errors are off by {_span(self.pair_errors)} for differences"
            if np.isfinite(self.worst_errors).all():
                note += f", and {_span(self.worst_errors)} for any contrast"
            notes.append(f"{note}.")
        return Summary("", {}, notes, {"": flattened(table)})


def _span(errors: tuple[float, float]) -> str:
    return "{:+.1%} to {:+.1%}".format(*errors)


def with_quasi_errors(derived: Derived, size: int | None = None) -> Derived:
    """Add quasi standard errors, for all rows or for each run of `size` rows on its own.

    If they would mislead they are all NaN, and a note says to use the ordinary ones.
    """
    matrix = derived.vcov.to_numpy()
    size = size or len(matrix)
    blocks = (matrix[at : at + size, at : at + size] for at in range(0, len(matrix), size))
    variances, pairs, worst = map(np.concatenate, zip(*map(quasi_variances, blocks), strict=True))
    pair_errors = float(pairs.min()), float(pairs.max())
    fault = None
    if np.abs(pairs).max() > _WORST_QUASI_ERROR:
        fault = f"would be off by {_span(pair_errors)} for differences"
    elif not (variances[np.isfinite(matrix.diagonal())] >= 0).all():
        fault = "do not exist for all of these estimates"
    table = derived.table.assign(quasi_se=np.nan if fault else np.sqrt(variances))
    if fault:
        note = f"Only ordinary standard errors are given, as quasi standard errors {fault}."
        table.attrs["notes"] = (*table.attrs.get("notes", ()), note)
    return Derived(table, derived.vcov, pair_errors, (float(worst.min()), float(worst.max())))


def pick(names: Sequence[str], which: Any) -> Ints:
    """The positions of a list of names, of one name, or of the names that a pattern is found in."""
    chosen = []
    if isinstance(which, str | re.Pattern):
        chosen = _search(names, which)
    elif np.iterable(which):
        places = {name: at for at, name in enumerate(names)}
        wanted = list(which)
        if unknown := [name for name in wanted if not isinstance(name, str) or name not in places]:
            raise ModelError(
                f"The model has no coefficient {listing(map(repr, unknown))}. "
                f"It has {listing(map(repr, names))}."
            )
        if len(set(wanted)) < len(wanted):
            raise ModelError("A coefficient is named twice. Name each once.")
        chosen = [places[name] for name in wanted]
    if not chosen:
        raise ModelError(
            f"{which!r} picks no coefficient. Give names, or a regular expression or the start of "
            f"a name, from {listing(map(repr, names))}."
        )
    repeated = pd.Index(names).duplicated(keep=False)
    if repeated[chosen].any():
        raise ModelError(
            f"Several coefficients are called {names[chosen[repeated[chosen].argmax()]]!r}, as "
            "one variable's name and level spell another's. Rename one of those variables."
        )
    return np.array(chosen)


def _search(names: Sequence[str], pattern: "str | re.Pattern[str]") -> list[int]:
    if pattern in names:
        return [names.index(pattern)]
    # Names such as "Mult(., b).a1" are full of the characters that patterns treat specially.
    if begun := [at for at, name in enumerate(names) if name.startswith(str(pattern))]:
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
        unit = scaled(values)
        change = matrix - np.outer(unit, (weights * unit) @ matrix)
        change[np.abs(change) < _NO_SLOPE] = 0
        return np.asarray(change / np.sqrt(weights @ (matrix @ values) ** 2))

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
