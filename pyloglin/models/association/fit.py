"""A fitted association model."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.advice import advice
from pyloglin.errors import (
    check_flags,
    check_proportion,
    warn_unused,
)
from pyloglin.inference.contrasts import Derived, with_quasi_errors
from pyloglin.models.association import indices
from pyloglin.models.association.parameters import Measure, Reading
from pyloglin.models.association.released import released_call
from pyloglin.models.association.report import (
    derive,
    estimates,
    report,
)
from pyloglin.models.association.solution import MOST_INVERTED, AssociationSolution
from pyloglin.models.association.spec import AssociationSpec, association_spec
from pyloglin.results import tidy
from pyloglin.results.fit import Fit
from pyloglin.results.general import GeneralFit
from pyloglin.results.identified import Quantity, quantity

_MOST_PRINTED = 200

_USUAL_LEVEL = 0.95
# The quantities whose headings state how they are normalised.
_NORMALISED = ("phi", "beta", "intrinsic_association", "scores", "pattern")


@dataclass(frozen=True, eq=False, repr=False)
class AssociationFit(GeneralFit):
    """A model of the association between rows and columns, within layers.

    Its methods give normalised quantities with errors, and limits at the confidence `level`.
    `weighting` is "marginal" (the margins of all layers together), "uniform" (equal weights that
    sum to 1) or "none" (weights of 1). `coef` holds the raw parameters, few of them identified.
    """

    spec: AssociationSpec

    _kind = "Association model"
    _specify = staticmethod(association_spec)
    _released_call = staticmethod(released_call)

    @cached_property
    def _solution(self) -> AssociationSolution:
        return self._as_solution(AssociationSolution)

    def _table(self, measure: Measure, level: float, *, tests: bool = True) -> Derived:
        return report(self._diagnostics, self._solution.reading, measure, level, tests=tests)

    def _either(self, measure: Measure, level: float, se: bool) -> Any:
        check_flags(se=se)
        if se:
            return self._table(measure, level)
        check_proportion("level", level)
        if level != _USUAL_LEVEL:
            warn_unused("level", "se=False gives no intervals")
        return estimates(self._solution.reading, measure)

    # Layers.

    @property
    def phi(self) -> Any:
        """Each layer's strength of association, with squares that sum to 1 and a positive sum.

        It is a Series, or for RC(M) a frame with a column a dimension. See `phi_centred`.
        """
        settled = self.estimates.diverging is None
        values = estimates(self._solution.reading, self._solution.phi.phi(), check=not settled)
        if not self._solution.phi.dimensions:
            return values.rename("phi")
        columns = values.to_numpy().reshape(-1, len(self.spec.layers)).T
        return pd.DataFrame(columns, self.spec.layers, self._solution.phi.dimensions[0])

    @property
    def phi_centred(self) -> bool:
        """Whether a common term spans the pattern, so that `phi` has been centred on zero."""
        return self._solution.phi.centred

    def phi_table(
        self,
        *,
        reference: Any = None,
        log: bool = False,
        quasi_se: bool = True,
        level: float = 0.95,
    ) -> Derived:
        """`phi` with errors; or its ratios, or their `log`, to that of a `reference` layer.

        Quasi standard errors are NaN, with a note, where they would approximate badly.
        """
        check_flags(log=log, quasi_se=quasi_se)
        found = self._table(self._solution.phi.phi(reference, log), level, tests=log)
        return with_quasi_errors(found, len(self.spec.layers)) if quasi_se else found

    def percent_differences(self, *, reference: Any = None, level: float = 0.95) -> Derived:
        """By what percentage each layer's log odds ratios exceed a reference layer's.

        This is Xie's (1992) equation 7. With no `reference`, each layer serves in turn.
        """
        return self._table(self._solution.phi.percent_differences(reference), level)

    def beta_table(
        self, *, reference: Any = None, quasi_se: bool = True, level: float = 0.95
    ) -> Derived:
        """Yamaguchi's uniform layer effects: summing to zero, or less a `reference` layer's."""
        check_flags(quasi_se=quasi_se)
        if self._solution.shifts is None:
            raise self._solution.lacks("beta", "Fit several layers with layer_effect='uniform'")
        found = self._table(self._solution.shifts.beta(reference), level)
        return with_quasi_errors(found, len(self.spec.layers)) if quasi_se else found

    def layer_coefficients(self, *, relative: bool = False, level: float = 0.95) -> Derived:
        """The coefficients of `layer_formula`, on the scale of `phi` or of beta.

        With `relative`, those of phi are divided by the intercept.
        """
        check_flags(relative=relative)
        return self._table(self._solution.layer_coefficients(relative), level)

    # Patterns and scores.

    def pattern(
        self,
        *,
        weighting: str = "marginal",
        baseline: bool = False,
        se: bool = True,
        level: float = 0.95,
    ) -> Any:
        """The pattern that `phi` multiplies, or the `baseline`, centred in each row and column.

        Cells that tell nothing about it are NaN. With `se=False`, a Series of the estimates.
        """
        check_flags(baseline=baseline)
        role = "baseline" if baseline else "pattern"
        if not self._solution.reading.role(role):
            raise self._solution.lacks(role, f"Name one with {role}= when fitting")
        return self._either(self._solution.patterns.surface(role, weighting), level, se)

    def pattern_parameters(self, *, level: float = 0.95) -> Derived:
        """Uniform association, row and column effects, crossings, levels and the diagonal."""
        if (measure := self._solution.patterns.parameters()) is None:
            has_pattern = self._solution.reading.role("pattern")
            remedy = "Use pattern(), or scores() for an RC model"
            raise self._solution.lacks(
                "such parameters", remedy if has_pattern else "Fit another pattern"
            )
        return self._table(measure, level)

    def scores(self, *, weighting: str = "marginal", se: bool = True, level: float = 0.95) -> Any:
        """RC scores, with weighted mean 0 and weighted sum of squares 1 in each dimension.

        Row scores tend to rise with the order of the rows, or with the alphabet if nobody stated
        that order. With `se=False`, a Series.
        """
        return self._either(self._solution.scores(weighting).scores(), level, se)

    def intrinsic_association(self, *, weighting: str = "marginal", level: float = 0.95) -> Derived:
        """What multiplies the product of `scores`, by dimension and, if it varies, by layer."""
        return self._table(
            self._solution.scores(weighting).intrinsic_association(), level, tests=False
        )

    # The fitted association as a whole.

    def local_log_odds_ratios(self, *, se: bool = True, level: float = 0.95) -> Any:
        """Fitted log odds ratios of adjacent rows and columns, labelled by the first of each.

        Those that touch a cell left out are NaN. With `se=False`, a Series of the estimates.
        """
        sides, table = self.spec.plan.sides, self.spec.table
        assert table is not None
        names = [name for name in (sides.row, sides.column) if len(table.dims[name]) > 2]
        table._warn_if_unstated("local odds ratios", names)
        return self._either(indices.local_log_odds_ratios(self._solution.reading), level, se)

    def association_coefficient(
        self, *, weighting: str = "marginal", level: float = 0.95
    ) -> Derived:
        """Each layer's intrinsic association coefficient: the spread of its fitted interaction."""
        measure = indices.association_coefficient(self._solution.reading, weighting)
        return self._table(measure, level, tests=False)

    def altham_index(self, *, level: float = 0.95) -> Derived:
        """Each layer's root sum of squares of all its fitted log odds ratios (Altham 1970)."""
        measure = indices.association_coefficient(self._solution.reading, "none", altham=True)
        return self._table(measure, level, tests=False)

    # Reports.

    def _tidy(self, level: float) -> Iterator[pd.DataFrame]:
        for key, _, measure in self._solution.measures():
            # Zero lies on the edge of these two, where a Wald test does not hold.
            tests = key not in ("phi", "intrinsic_association")
            yield tidy.by_index(
                key.removesuffix("s"), self._table(measure, level, tests=tests).table
            )

    def _conventions(self) -> list[str]:
        centred = (
            ["Phi is centred on zero."]
            if self._solution.strengths and self._solution.strengths.centred
            else []
        )
        return [
            f"{heading}." for key, heading, _ in self._solution.measures() if key in _NORMALISED
        ] + centred

    def identified(self) -> dict[str, Quantity]:
        found = Fit.identified(self)
        for key, _, measure in self._solution.measures():
            if key == "pattern" and len(measure.index) > MOST_INVERTED:
                continue  # the fitted values hold it to account
            both = np.full((2, len(measure.index)), np.nan)
            values, covariance = derive(self._solution, self._solution.reading, measure)
            both[:, measure.kept] = values, np.sqrt(covariance.diagonal())
            found[key], found[f"{key}_se"] = quantity("parameter", both[0]), quantity("se", both[1])
        return found

    def _notes(self) -> list[str]:
        notes = Fit._notes(self)
        if self._solution.strengths and self._solution.strengths.centred:
            notes.append(
                "A common term spans the pattern, so phi is identified only up to location and "
                "scale. It has been centred on zero, and its ratios mean nothing."
            )
        if long := [key for key, _, m in self._solution.measures() if len(m.index) > _MOST_PRINTED]:
            notes.append(f"Too long to print: {', '.join(long).replace('_', ' ')}.")
        if self._solution.reading.model.size > MOST_INVERTED:
            where = advice("methods such as phi_table()", "--format csv")
            notes.append(f"The model is large, so errors are left to {where}.")
        return notes

    def _summary_tables(self) -> dict[str, pd.DataFrame]:
        tables, reading = {}, self._solution.reading
        for key, heading, measure in self._solution.measures():
            if len(measure.index) > _MOST_PRINTED:
                continue
            if reading.model.size <= MOST_INVERTED:
                values, covariance = derive(self._solution, reading, measure)
                columns = {"estimate": values, "se": np.sqrt(covariance.diagonal())}
                if key == "layer_coefficients":  # these hold the trend, so they are tested
                    columns = self._diagnostics.wald.tests(*columns.values())
                table = pd.DataFrame(columns, measure.index[measure.kept])
            else:
                sure = key != "parameters" and reading.plain and len(self.spec.plan.patterns) == 1
                table = estimates(reading, measure, check=not sure).to_frame()
            if table["estimate"].notna().any():
                tables[heading] = table.reset_index(allow_duplicates=True)
        return tables


def reading_of(fit: AssociationFit) -> Reading:
    """The fit's cells and parameters by layer, row and column, for a figure to draw."""
    return fit._solution.reading
