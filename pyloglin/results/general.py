"""A fitted model whose predictor is written in the algebra of terms."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyloglin.advice import advice
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.results import tidy
from pyloglin.results.fit import Fit
from pyloglin.results.identified import Quantity, quantity

_MOST_PRINTED = 500


@dataclass(frozen=True, eq=False, repr=False)
class GeneralFit(Fit):
    """A generalized linear or nonlinear model.

    In `coef`, a column that earlier linear columns span is NaN, as is a parameter with no finite
    estimate. Any other that is not identified keeps an arbitrary value, and has no `se`.
    """

    spec: GeneralSpec

    def _tidy(self, level: float) -> Iterator[pd.DataFrame]:
        table = tidy.tested(
            self._diagnostics.wald, self._solution.coef, self._solution.se, level
        ).assign(note=self._solution.resolved.status)
        yield tidy.block("coefficient", table, self._solution.names)

    def identified(self) -> dict[str, Quantity]:
        found = super().identified()
        known = self._solution.resolved.identified
        estimate, se = np.where(known, [self._solution.coef, self._solution.se], np.nan)
        nonlinear = self.spec.predictor.nonlinear[: known.size]
        found["coef"] = quantity("parameter", estimate[~nonlinear])
        found["coef_se"] = quantity("se", se[~nonlinear])
        if (nonlinear & known).any():
            # Instances of a term can change places, and two multipliers their signs.
            sizes, errors = np.abs(estimate[nonlinear & known]), se[nonlinear & known]
            found["nonlinear_coef"] = quantity("parameter", np.sort(sizes))
            found["nonlinear_coef_se"] = quantity("se", np.sort(errors))
        return found

    def _facts(self) -> dict[str, str]:
        facts = super()._facts()
        if self.spec.eliminated:
            facts["Eliminated"] = f"{self.spec.eliminated:,} intercepts"
        return facts

    def _notes(self) -> list[str]:
        many = len(self._solution.names) > _MOST_PRINTED
        remedy = advice("see .coefficients()", "use --format csv")
        more = [f"The coefficients are too many to print: {remedy}."] if many else []
        return [*super()._notes(), *more]

    def _summary_tables(self) -> dict[str, pd.DataFrame]:
        if not 0 < len(self._solution.names) <= _MOST_PRINTED:
            return {}
        table = self.coefficients().reset_index(names="name")
        return {"Coefficients": table if any(table["note"]) else table.drop(columns="note")}
