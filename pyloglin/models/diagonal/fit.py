"""A fitted diagonal reference model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from pyloglin.algebra.predictor import Predictor
from pyloglin.arrays import Ints, Mask
from pyloglin.errors import (
    DataError,
    DataWarning,
    ModelError,
    check_choice,
    silenced,
    warn,
    warn_unused,
)
from pyloglin.fitting.call import Call
from pyloglin.inference.predictions import predicted
from pyloglin.models.diagonal.checks import refuse_collinear
from pyloglin.models.diagonal.predictor import Diagonal
from pyloglin.models.diagonal.released import released_call
from pyloglin.models.diagonal.solution import DiagonalSolution
from pyloglin.models.diagonal.spec import DiagonalSpec, diagonal_spec
from pyloglin.models.diagonal.typical_rows import cell_grid
from pyloglin.results import tidy
from pyloglin.results.fit import Fit
from pyloglin.results.general import GeneralFit
from pyloglin.results.identified import Quantity, quantity
from pyloglin.results.parameters import IntervalMethod, PredictionType
from pyloglin.tables.frames import as_pandas


@dataclass(frozen=True, eq=False, repr=False)
class DiagonalFit(GeneralFit):
    """The result of `diagonal_reference`. What the data do not determine is NaN."""

    spec: DiagonalSpec

    _kind = "Diagonal reference model of"

    @staticmethod
    def _specify(call: Call) -> DiagonalSpec:
        spec = diagonal_spec(call)
        if call["slopes"] == "class" and not spec.layout.covariates:
            warn_unused("slopes", "the model has no covariates")
        for caution in spec.cautions:
            warn(caution, DataWarning)
        return spec

    @classmethod
    def _specify_on(cls, call: Call, rows: Ints | None) -> DiagonalSpec:
        return diagonal_spec(call, rows)

    _released_call = staticmethod(released_call)

    def _check(self) -> None:
        # Looking costs more than a fit of full rank.
        if self.estimates.nominal_rank < self.spec.layout.size:
            refuse_collinear(self.spec)

    @cached_property
    def _solution(self) -> DiagonalSolution:
        return self._as_solution(DiagonalSolution)

    @property
    def classes(self) -> list[Any]:
        """The classes of the rows used, highest first."""
        return list(self.spec.recipe.classes)

    @property
    def fitted(self) -> "pd.Series[float]":
        """The fitted means; NaN in a row of weight 0 that the other rows do not determine."""
        mean, included = self.estimates.mean, self.spec.included
        if not included.all() and np.isnan(self._solution.coef).any():
            mean = np.where(
                included, mean, predicted(self._solution, self.spec.predictor, "response", False)[0]
            )
        return self._by_row(mean, "fitted")

    # Coefficients. A weight on a bound is treated as known.

    def coefficients(self) -> pd.DataFrame:
        """A row a coefficient: estimate, se, z or t, pvalue, and a note on why it has no error."""
        table = super().coefficients()
        return table.assign(note=np.where(self._solution.pinned, "on bound", table["note"]))

    def confint(
        self, which: Any = None, *, level: float = 0.95, method: IntervalMethod = "wald"
    ) -> pd.DataFrame:
        """As for any `GeneralFit`. The limits of a bounded weight stay within 0 and 1."""
        if method == "profile" and self.spec.one_step and self.spec.restricted:
            raise ModelError(
                "A profile starts from the maximum of the likelihood, which a one-step estimate "
                "is not. Use method='wald', or leave one_step out."
            )
        limits = super().confint(which, level=level, method=method)
        if self.spec.bounded:
            weights = np.isin(self._pick(which), self.spec.layout.weights)
            limits.loc[weights] = limits.loc[weights].clip(0, 1)
        return limits

    def _table(self, places: Ints, index: "pd.Index[Any]", level: float) -> pd.DataFrame:
        table = self.coefficients().join(self.confint(level=level)).iloc[places]
        return table[[*table.columns.drop("note"), "note"]].set_axis(index)

    # Weights.

    @property
    def _weight_labels(self) -> "pd.Index[Any]":
        side = self.spec.layout.weights_by
        return pd.Index(self.classes, name=side) if side else pd.Index(["all"])

    @property
    def origin_weight(self) -> "pd.Series[float]":
        """One value, one a class, or with `weight_covariates` one a row. NaN if not identified."""
        layout = self.spec.layout
        if layout.moderators is not None or not layout.weights.size:
            return self.weights()["estimate"].rename("origin_weight")
        return pd.Series(
            self._solution.coef[layout.weights], self._weight_labels, name="origin_weight"
        )

    @property
    def destination_weight(self) -> "pd.Series[float]":
        """1 less the origin weight."""
        return (1 - self.origin_weight).rename("destination_weight")

    def weights(
        self, new: pd.DataFrame | None = None, *, side: str = "origin", level: float = 0.95
    ) -> pd.DataFrame:
        """The weights of the "origin" or "destination" `side`, with errors and limits.

        With `weight_covariates` there is one for each row fitted, or for each row of `new`.
        """
        check_choice("side", side, ("origin", "destination"))
        layout, columns = self.spec.layout, ["estimate", "se", "lower", "upper"]
        if new is not None and (layout.moderators is None or not layout.weights.size):
            raise ModelError("These weights do not depend on covariates. Leave the frame out.")
        if not layout.weights.size:
            table = pd.DataFrame(np.nan, self._weight_labels, columns).assign(note="not identified")
        elif layout.moderators is None:
            table = self._table(layout.weights, self._weight_labels, level)[[*columns, "note"]]
        elif new is None:
            table = self._logit_weights(layout, level).set_axis(self.spec.index)
        else:
            new = as_pandas(new)
            others, complete = self._layout_for(new)
            table = self._logit_weights(others or layout, level)[: complete.sum()]
            table = table.set_axis(np.flatnonzero(complete)).reindex(range(len(new)))
            table = table.fillna({"note": "missing values"}).set_axis(new.index)
        if side == "origin":
            return table
        other = 1 - table[["estimate", "lower", "upper"]]
        return table.assign(estimate=other["estimate"], lower=other["upper"], upper=other["lower"])

    def _logit_weights(self, layout: Diagonal, level: float) -> pd.DataFrame:
        index = Predictor(layout.weight_index, layout.origin.size, layout.size)
        logits, errors = predicted(self._solution, index, "link", True)
        reach, shares = self._diagnostics.wald.critical(level) * errors, expit(logits)
        note = np.where(np.isnan(logits), "not identified", "")
        if self.estimates.diverging is not None:
            limits = expit(index(self._solution.parameters.values))
            ended = np.isnan(logits) & (np.abs(limits - 0.5) > 0.5 - 1e-5)
            shares, note = (
                np.where(ended, limits.round(), shares),
                np.where(ended, "on bound", note),
            )
        ends = {"lower": expit(logits - reach), "upper": expit(logits + reach), "note": note}
        return pd.DataFrame({"estimate": shares, "se": errors * shares * (1 - shares), **ends})

    # Classes and cells.

    def class_profiles(self, *, level: float = 0.95) -> pd.DataFrame:
        """The regression among each class's stayers: a row for each class and term."""
        layout = self.spec.layout
        terms = self.spec.recipe.column_names[: 1 + layout.covariates]
        index = pd.MultiIndex.from_product([self.classes, terms], names=["class", "term"])
        return self._table(layout.places[:, : len(terms)].ravel(), index, level)

    def mobility_effects(self, *, level: float = 0.95) -> pd.DataFrame:
        """A row for each mobility variable, with its error, test and limits."""
        layout = self.spec.layout
        names = self.spec.recipe.column_names[1 + layout.covariates :]
        return self._table(layout.mobility, pd.Index(names, name="effect"), level)

    def cell_means(
        self, at: Mapping[str, Any] | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """The predicted mean of each origin-destination cell, and the number of `rows` in it.

        Covariates are at the values in `at`, or else each column is at its weighted mean. One's
        own mobility variables are at their means in the cell.
        """
        spec = self.spec
        grid, known = cell_grid(spec, at or {})
        eta, errors = np.where(
            known, predicted(self._solution, grid.predictor, "link", True), np.nan
        )
        link, reach = spec.family.link, self._diagnostics.wald.critical(level) * errors
        with np.errstate(all="ignore"):
            mean = spec.problem.mean(eta)
            ends = np.sort([link.inverse(eta - reach), link.inverse(eta + reach)], axis=0)
            both = np.array([errors * np.abs(link.slope(eta)), *ends])
        both[:, ~np.isfinite(mean)] = np.nan
        rows = np.bincount(spec.layout.cells[spec.included], minlength=eta.size)
        columns = dict(zip(("estimate", "se", "lower", "upper"), [mean, *both], strict=True))
        index = pd.MultiIndex.from_product([self.classes] * 2, names=spec.recipe.sides)
        return pd.DataFrame(columns | {"rows": rows}, index)

    def _layout_for(self, new: pd.DataFrame) -> tuple[Diagonal | None, Mask]:
        if not isinstance(new, pd.DataFrame):
            raise DataError(f"New rows must be a DataFrame, not {type(new).__name__}.")
        return self.spec.recipe.layout_for(new)

    def predict(
        self,
        new: pd.DataFrame | None = None,
        *,
        type: PredictionType = "response",
        se: bool = False,
    ) -> Any:
        """The mean ("response") or predictor ("link") of each row; with `se`, a frame of both.

        The rows are those of `new`, or those fitted. A row is NaN if it has a missing value or
        the data do not determine it.
        """
        if new is None:
            return super().predict(type=type, se=se)
        new = as_pandas(new)
        layout, complete = self._layout_for(new)
        return self._predict((layout or self.spec.layout).predictor, complete, new.index, type, se)

    # Comparisons and reports.

    def _tidy(self, level: float) -> Iterator[pd.DataFrame]:
        layout = self.spec.layout
        if layout.weights.size and layout.moderators is None:
            for side in ("origin", "destination"):
                weights = self.weights(side=side, level=level)
                classes = list(map(str, self.classes)) if layout.weights_by else ""
                yield tidy.block(f"{side}_weight", weights, layout.weights_by or "", classes)
        parts = {
            "weight_logit": layout.weights[: 0 if layout.moderators is None else None],
            "profile": np.setdiff1d(range(layout.size), [*layout.weights, *layout.mobility]),
            "mobility": layout.mobility,
        }
        for name, places in parts.items():
            terms = [self._solution.names[at] for at in places]
            yield tidy.block(name, self._table(places, pd.Index(terms), level), terms)

    def identified(self) -> dict[str, Quantity]:
        found = Fit.identified(self)
        # An aliased column is left out on both engines alike, so all that is not NaN must agree.
        found["coef"] = quantity("parameter", self._solution.coef)
        found["coef_se"] = quantity("se", self._solution.se)
        if self.spec.layout.weights.size and self.spec.layout.moderators is None:
            with silenced(self._diagnostics.doubts):
                weights = self.weights()
            found["origin_weight"] = quantity("parameter", weights["estimate"])
            found["origin_weight_se"] = quantity("se", weights["se"])
        return found

    def _facts(self) -> dict[str, str]:
        layout, facts = self.spec.layout, super()._facts()
        movers = np.count_nonzero((layout.origin != layout.destination) & self.spec.included)
        sides = " to ".join(self.spec.recipe.sides)
        facts["Mobility"] = f"{sides}; {layout.classes} classes, {movers:,} movers"
        return facts | {"Parameters": str(self.rank)}

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if not self.spec.layout.weights.size:
            notes.append(
                "The weights are not identified: no coefficient differs between classes, so this "
                "is an ordinary regression (Sobel's cases 5 and 6)."
            )
        elif self.spec.bounded:
            notes.append("The weights are bounded by 0 and 1.")
        return notes

    def _summary_tables(self) -> dict[str, pd.DataFrame]:
        layout, tables = self.spec.layout, {}
        every = super()._summary_tables().get("Coefficients")
        others = np.ones(layout.size, dtype=bool)
        others[layout.weights] = others[layout.mobility] = False
        if layout.weights.size and layout.moderators is None:
            weights = self.weights()
            weights.insert(4, "destination weight", 1 - weights["estimate"])
            tables["Origin weights, with 95% limits"] = weights.reset_index(
                names=f"{layout.weights_by or ''} class".strip()
            )
        if every is not None:
            if layout.moderators is not None:
                tables["Origin weights, as logits"] = every.iloc[layout.weights]
            tables["Class profiles"] = every[others]
            tables["Mobility effects"] = every.iloc[layout.mobility]
        return {
            name: table.drop(columns="note")
            if "note" in table and not any(table["note"])
            else table
            for name, table in tables.items()
            if len(table)
        }
