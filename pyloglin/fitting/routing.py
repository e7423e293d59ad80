"""Hand a specification to an engine's methods, by way of the steps that both engines share."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pyloglin.algebra.estimates import Estimates, Parameters
from pyloglin.algebra.replicates import Refits
from pyloglin.arrays import Floats, Mask
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.fitting.pieces import estimate_in_pieces
from pyloglin.fitting.refits import Estimator, refit_each
from pyloglin.fitting.spec import Spec
from pyloglin.models.diagonal.spec import DiagonalSpec
from pyloglin.models.loglinear.spec import HierarchicalSpec
from pyloglin.progress import watched


@dataclass(frozen=True, kw_only=True)
class Router:
    """An engine's own methods. Hierarchical models reach them with any weights as an offset."""

    hierarchical: Callable[[HierarchicalSpec], Estimates]
    hierarchical_parameters: Callable[[HierarchicalSpec, Estimates], Parameters]
    general: Estimator
    general_parameters: Callable[[GeneralSpec, Estimates], Parameters]
    general_refits: Callable[[GeneralSpec, Parameters, Mask, Floats, Floats], Refits]

    def estimate(self, spec: Spec) -> Estimates:
        with watched("Fitting", rows=spec.response.size):
            return self._estimate(spec)

    def parameters(self, spec: Spec, estimates: Estimates) -> Parameters:
        with watched("Standard errors", rows=spec.response.size):
            return self._parameters(spec, estimates)

    def _estimate(self, spec: Spec) -> Estimates:
        if isinstance(spec, HierarchicalSpec):
            found = self.hierarchical(spec.unweighted())
            if spec.weights is None:
                return found
            return replace(found, mean=found.mean / np.where(spec.included, spec.weights, 1))
        if pieces := list(spec.general.pieces()):
            return estimate_in_pieces(spec.general, pieces, self.estimate)
        return self.general(spec.general)

    def _parameters(self, spec: Spec, estimates: Estimates) -> Parameters:
        if isinstance(spec, HierarchicalSpec):
            weighted = replace(estimates, mean=estimates.mean * spec.prior)
            return self.hierarchical_parameters(spec.unweighted(), weighted)
        held = spec.held(estimates) if isinstance(spec, DiagonalSpec) else spec.general
        return self.general_parameters(held, estimates)

    def refit(
        self, spec: GeneralSpec, fit: Parameters, rows: Mask, responses: Floats, weights: Floats
    ) -> Refits:
        if spec.restricted:
            return refit_each(spec, rows, responses, weights, self.estimate)
        return self.general_refits(spec, fit, rows, responses, weights)
