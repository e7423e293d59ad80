"""A fitted model whose predictor is written in the algebra of terms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats
from pyloglin.results.fit import Fit
from pyloglin.specs.general import GeneralSpec


@dataclass(frozen=True, eq=False, repr=False)
class GeneralFit(Fit):
    """A generalized linear or nonlinear model."""

    spec: GeneralSpec

    @cached_property
    def _names(self) -> list[str]:
        return list(self.spec.names)

    def _leverages(self) -> Floats:
        values, predictor = self._parameters.values, self.spec.predictor
        weights, _ = self.spec.problem.working(predictor(values), self._interior)
        jacobian = predictor.jacobian(values, np.sqrt(weights))
        return self._parameters.covariance.row_variances(jacobian)

    def _lost_parameters(self) -> str:
        return "Coefficients that depend on them have no finite estimate."

    def _summary_tables(self) -> dict[str, pd.DataFrame]:
        return {"Coefficients": pd.concat([self.coef, self.se], axis=1).reset_index()}

    def _lies_within(self, other: Fit) -> bool:
        return False
