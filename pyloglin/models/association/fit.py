"""A fitted association model."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.advice import advice
from pyloglin.errors import (
    Caution,
    DataWarning,
    InferenceWarning,
    ModelError,
    check_flags,
    check_proportion,
    warn_unused,
)
from pyloglin.inference.contrasts import Derived, with_quasi_errors
from pyloglin.models.association import indices
from pyloglin.models.association.layer_effects import Shifts, Strengths
from pyloglin.models.association.parameters import Measure, Reading
from pyloglin.models.association.pattern_estimates import Patterns
from pyloglin.models.association.report import (
    derive,
    empty_parts,
    estimates,
    report,
    weak_dimensions,
)
from pyloglin.models.association.scores import RcScores
from pyloglin.models.association.spec import AssociationSpec
from pyloglin.results import tidy
from pyloglin.results.fit import Fit
from pyloglin.results.general import GeneralFit
from pyloglin.results.identified import Quantity, quantity

_MOST_PRINTED = 200
# Past this many parameters, a summary does not wait for the covariance.
_MOST_INVERTED = 3_000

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

    def __getstate__(self) -> dict[str, Any]:
        # These refer back to the fit, and are quick to rebuild.
        rebuilt = ("_reading", "_strengths", "_shifts")
        return {name: value for name, value in vars(self).items() if name not in rebuilt}

    @cached_property
    def _reading(self) -> Reading:
        return Reading(self, self.spec)

    @cached_property
    def _strengths(self) -> Strengths | None:
        plan = self.spec.plan
        varies = plan.layer_effect == "multiplicative" and plan.patterns
        return Strengths(self._reading) if varies else None

    @cached_property
    def _shifts(self) -> Shifts | None:
        return Shifts(self._reading) if self._reading.role("uniform") else None

    @property
    def _patterns(self) -> Patterns:
        return Patterns(self._reading, self._strengths, self._shifts)

    def _lacks(self, what: str, remedy: str) -> ModelError:
        return ModelError(f"The model '{self.model}' has no {what}. {remedy}.")

    def _table(self, measure: Measure, level: float, *, tests: bool = True) -> Derived:
        return report(self, self._reading, measure, level, tests=tests)

    def _either(self, measure: Measure, level: float, se: bool) -> Any:
        check_flags(se=se)
        if se:
            return self._table(measure, level)
        check_proportion("level", level)
        if level != _USUAL_LEVEL:
            warn_unused("level", "se=False gives no intervals")
        return estimates(self._reading, measure)

    # Layers.

    @property
    def _phi(self) -> Strengths:
        if self._strengths is None:
            raise self._lacks(
                "phi",
                "Fit a pattern with layer_effect='multiplicative'"
                + advice(", or compare layers by association_coefficient()", ""),
            )
        return self._strengths

    @property
    def phi(self) -> Any:
        """Each layer's strength of association, with squares that sum to 1 and a positive sum.

        It is a Series, or for RC(M) a frame with a column a dimension. See `phi_centred`.
        """
        settled = self.estimates.diverging is None
        values = estimates(self._reading, self._phi.phi(), check=not settled)
        if not self._phi.dimensions:
            return values.rename("phi")
        columns = values.to_numpy().reshape(-1, len(self.spec.layers)).T
        return pd.DataFrame(columns, self.spec.layers, self._phi.dimensions[0])

    @property
    def phi_centred(self) -> bool:
        """Whether a common term spans the pattern, so that `phi` has been centred on zero."""
        return self._phi.centred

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
        found = self._table(self._phi.phi(reference, log), level, tests=log)
        return with_quasi_errors(found, len(self.spec.layers)) if quasi_se else found

    def percent_differences(self, *, reference: Any = None, level: float = 0.95) -> Derived:
        """By what percentage each layer's log odds ratios exceed a reference layer's.

        This is Xie's (1992) equation 7. With no `reference`, each layer serves in turn.
        """
        return self._table(self._phi.percent_differences(reference), level)

    def beta_table(
        self, *, reference: Any = None, quasi_se: bool = True, level: float = 0.95
    ) -> Derived:
        """Yamaguchi's uniform layer effects: summing to zero, or less a `reference` layer's."""
        check_flags(quasi_se=quasi_se)
        if self._shifts is None:
            raise self._lacks("beta", "Fit several layers with layer_effect='uniform'")
        found = self._table(self._shifts.beta(reference), level)
        return with_quasi_errors(found, len(self.spec.layers)) if quasi_se else found

    def layer_coefficients(self, *, relative: bool = False, level: float = 0.95) -> Derived:
        """The coefficients of `layer_formula`, on the scale of `phi` or of beta.

        With `relative`, those of phi are divided by the intercept.
        """
        check_flags(relative=relative)
        return self._table(self._layer_coefficients(relative), level)

    def _layer_coefficients(self, relative: bool = False) -> Measure:
        if self.spec.plan.layer_formula is None:
            raise self._lacks(
                "layer coefficients",
                "Fit with a layer_formula, such as '~ year', and "
                "layer_effect='multiplicative' or 'uniform'",
            )
        if self._shifts is None:
            return self._phi.coefficients(relative)
        if relative:
            raise self._lacks("intercept for beta", "Use relative=False")
        return self._shifts.coefficients()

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
        if not self._reading.role(role):
            raise self._lacks(role, f"Name one with {role}= when fitting")
        return self._either(self._patterns.surface(role, weighting), level, se)

    def pattern_parameters(self, *, level: float = 0.95) -> Derived:
        """Uniform association, row and column effects, crossings, levels and the diagonal."""
        if (measure := self._patterns.parameters()) is None:
            has_pattern = self._reading.role("pattern")
            remedy = "Use pattern(), or scores() for an RC model"
            raise self._lacks("such parameters", remedy if has_pattern else "Fit another pattern")
        return self._table(measure, level)

    @property
    def _has_scores(self) -> bool:
        return "rc" in (*self.spec.plan.patterns, *self.spec.plan.baseline)

    def _scores(self, weighting: str) -> RcScores:
        if not self._has_scores:
            raise self._lacks("estimated scores", "Fit pattern='rc'")
        return RcScores(self._reading, self._strengths, weighting)

    def scores(self, *, weighting: str = "marginal", se: bool = True, level: float = 0.95) -> Any:
        """RC scores, with weighted mean 0 and weighted sum of squares 1 in each dimension.

        Row scores tend to rise with the order of the rows, or with the alphabet if nobody stated
        that order. With `se=False`, a Series.
        """
        return self._either(self._scores(weighting).scores(), level, se)

    def intrinsic_association(self, *, weighting: str = "marginal", level: float = 0.95) -> Derived:
        """What multiplies the product of `scores`, by dimension and, if it varies, by layer."""
        return self._table(self._scores(weighting).intrinsic_association(), level, tests=False)

    # The fitted association as a whole.

    def local_log_odds_ratios(self, *, se: bool = True, level: float = 0.95) -> Any:
        """Fitted log odds ratios of adjacent rows and columns, labelled by the first of each.

        Those that touch a cell left out are NaN. With `se=False`, a Series of the estimates.
        """
        sides, table = self.spec.plan.sides, self.spec.table
        assert table is not None
        names = [name for name in (sides.row, sides.column) if len(table.dims[name]) > 2]
        table._warn_if_unstated("local odds ratios", names)
        return self._either(indices.local_log_odds_ratios(self._reading), level, se)

    def association_coefficient(
        self, *, weighting: str = "marginal", level: float = 0.95
    ) -> Derived:
        """Each layer's intrinsic association coefficient: the spread of its fitted interaction."""
        measure = indices.association_coefficient(self._reading, weighting)
        return self._table(measure, level, tests=False)

    def altham_index(self, *, level: float = 0.95) -> Derived:
        """Each layer's root sum of squares of all its fitted log odds ratios (Altham 1970)."""
        measure = indices.association_coefficient(self._reading, "none", altham=True)
        return self._table(measure, level, tests=False)

    # Reports.

    def _measures(self) -> Iterator[tuple[str, str, Measure]]:
        """The model's own quantities: a key, a heading and the measure."""
        if self._strengths:
            yield "phi", "Phi (squares sum to 1)", self._strengths.phi()
        if self._shifts:
            yield "beta", "Beta (sums to 0)", self._shifts.beta(None)
        if self.spec.plan.layer_formula and (self._strengths or self._shifts):
            yield "layer_coefficients", "Layer coefficients", self._layer_coefficients()
        if self._has_scores:
            scores = self._scores("marginal")
            heading = "Intrinsic association (marginal weights)"
            yield "intrinsic_association", heading, scores.intrinsic_association()
            yield "scores", "Scores (marginal weights)", scores.scores()
        if parameters := self._patterns.parameters():
            yield "parameters", "Parameters", parameters
        cellwise = {"full", "quasi-symmetry", "symmetry"} & set(self.spec.plan.patterns)
        if cellwise and self._reading.included.size <= 100 * _MOST_INVERTED:
            heading = "Pattern (centred with marginal weights)"
            yield "pattern", heading, self._patterns.surface("pattern", "marginal")

    def _tidy(self, level: float) -> Iterator[pd.DataFrame]:
        for key, _, measure in self._measures():
            # Zero lies on the edge of these two, where a Wald test does not hold.
            tests = key not in ("phi", "intrinsic_association")
            yield tidy.by_index(
                key.removesuffix("s"), self._table(measure, level, tests=tests).table
            )

    def _conventions(self) -> list[str]:
        centred = ["Phi is centred on zero."] if self._strengths and self._strengths.centred else []
        return [
            f"{heading}." for key, heading, _ in self._measures() if key in _NORMALISED
        ] + centred

    def identified(self) -> dict[str, Quantity]:
        found = Fit.identified(self)
        for key, _, measure in self._measures():
            if key == "pattern" and len(measure.index) > _MOST_INVERTED:
                continue  # the fitted values hold it to account
            both = np.full((2, len(measure.index)), np.nan)
            values, covariance = derive(self, self._reading, measure)
            both[:, measure.kept] = values, np.sqrt(covariance.diagonal())
            found[key], found[f"{key}_se"] = quantity("parameter", both[0]), quantity("se", both[1])
        return found

    def _cautions(self) -> list[Caution]:
        found = super()._cautions()
        found += [(DataWarning, message) for message in self.spec.cautions]
        if self.spec.plan.phi_by_dimension and self._reading.ambiguous:
            message = (
                "With five levels and no diagonal, three different sets of equal scores in two "
                "dimensions give the same fit, so the scores and phi are not identified, and are "
                "NaN. Use one dimension, unequal scores or the diagonal cells."
            )
            found.append((InferenceWarning, message))
        plan = self.spec.plan
        if "rc" in (*plan.patterns, *plan.baseline) and any(self._reading.several_roots):
            message = (
                "The scores use up all the odds ratios that tell about them, as with four levels "
                "and no diagonal, so different sets of scores can give the same fit. They and the "
                "other parameters are NaN. Use more levels or cells, fewer terms, or fixed scores."
            )
            found.append((InferenceWarning, message))
        return found

    @cached_property
    def _weakness(self) -> str:
        if self._reading.model.size <= _MOST_INVERTED:
            for key, _, measure in self._measures():
                if key == "intrinsic_association":
                    return weak_dimensions(self, self._reading, measure, bool(self._strengths))
        return ""

    def _lost_parameters(self) -> str:
        return f"{empty_parts(self._reading)}Estimates that rest on these cells alone are NaN."

    def _notes(self) -> list[str]:
        notes = Fit._notes(self)
        if self._strengths and self._strengths.centred:
            notes.append(
                "A common term spans the pattern, so phi is identified only up to location and "
                "scale. It has been centred on zero, and its ratios mean nothing."
            )
        if long := [key for key, _, m in self._measures() if len(m.index) > _MOST_PRINTED]:
            notes.append(f"Too long to print: {', '.join(long).replace('_', ' ')}.")
        if self._reading.model.size > _MOST_INVERTED:
            where = advice("methods such as phi_table()", "--format csv")
            notes.append(f"The model is large, so errors are left to {where}.")
        return notes

    def _summary_tables(self) -> dict[str, pd.DataFrame]:
        tables, reading = {}, self._reading
        for key, heading, measure in self._measures():
            if len(measure.index) > _MOST_PRINTED:
                continue
            if reading.model.size <= _MOST_INVERTED:
                values, covariance = derive(self, reading, measure)
                columns = {"estimate": values, "se": np.sqrt(covariance.diagonal())}
                if key == "layer_coefficients":  # these hold the trend, so they are tested
                    columns = self._wald.tests(*columns.values())
                table = pd.DataFrame(columns, measure.index[measure.kept])
            else:
                sure = key != "parameters" and reading.plain and len(self.spec.plan.patterns) == 1
                table = estimates(reading, measure, check=not sure).to_frame()
            if table["estimate"].notna().any():
                tables[heading] = table.reset_index(allow_duplicates=True)
        return tables
