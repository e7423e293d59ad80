"""Confidence limits from the profile of the deviance (Venzon and Moolgavkar 1988)."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from pyloglin.errors import InferenceWarning, PyloglinError, warn
from pyloglin.fitting.engines import get_engine
from pyloglin.inference.solution import Solution


class _NoProfileError(Exception):
    """The deviance cannot be followed. The message says why."""


class _Profile:
    """The root of the scaled rise in deviance, by distance from the estimate in standard errors."""

    def __init__(self, fit: Solution, column: int, side: int) -> None:
        self.fit, self.column, resolved = fit, column, fit.resolved
        self.centre = float(resolved.values[column])
        self.step = side * float(fit.se[column])
        self.fixed = {
            **fit.spec.general.fixed,
            **{int(at): 0.0 for at in np.flatnonzero(resolved.aliased)},
        }
        self.heights, self.solutions = {0.0: 0.0}, {0.0: resolved.values}

    def __call__(self, distance: float) -> float:
        if distance not in self.heights:
            self.heights[distance] = self._refit(distance)
        return self.heights[distance]

    def _refit(self, distance: float) -> float:
        fit, spec = self.fit, self.fit.spec.general
        fixed = self.fixed | {self.column: self.centre + distance * self.step}
        near = self.solutions[min(self.solutions, key=lambda known: abs(known - distance))]
        warm = {at: float(value) for at, value in enumerate(near) if at not in fixed}
        # A warm start keeps to the fit's own optimum, but may lie outside the family's range.
        attempts = [(warm, 1), ({}, spec.starts)]
        for start, starts in attempts[::-1] if spec.predictor.is_linear else attempts:
            try:
                held = replace(spec, fixed=fixed, start=start, starts=starts)
                found = get_engine(fit.engine).estimate(held)
            except PyloglinError:
                continue
            if not found.convergence.converged:
                continue
            rise = (found.deviance - fit.deviance) / fit.dispersion
            if rise < -1e-4:
                raise _NoProfileError(
                    f"a better fit turned up, with deviance {found.deviance:.7g}. Raise starts="
                )
            if found.values is not None:
                self.solutions[distance] = found.values[: len(spec.names)]
            return float(np.sqrt(max(rise, 0)))
        raise _NoProfileError(f"the model cannot be fitted with it at {fixed[self.column]:.6g}")

    def limit(self, critical: float) -> float:
        inside, outside, failures = 0.0, critical, 0
        while True:
            try:
                if self(outside) >= critical:
                    break
            except _NoProfileError:
                if (failures := failures + 1) > 6:
                    raise
                outside = (inside + outside) / 2
                continue
            if outside > 1e4:
                return self.step * np.inf
            growth = 1.1 * critical / max(self(outside), 1e-9) if inside == 0 else 2
            inside, outside = outside, outside * min(growth, 2)
        root = optimize.brentq(lambda at: self(at) - critical, inside, outside, xtol=1e-7)
        if abs(self(root) - critical) > 1e-3:
            raise _NoProfileError("the deviance jumps between optima")
        return float(self.centre + root * self.step)


def profile_limit(fit: Solution, column: int, side: int, critical: float) -> float:
    """The lower (`side` -1) or upper limit; infinite if the deviance never rises far enough."""
    try:
        return _Profile(fit, column, side).limit(critical)
    except _NoProfileError as reason:
        which = "lower" if side < 0 else "upper"
        warn(f"{fit.names[column]} has no {which} profile limit: {reason}.", InferenceWarning)
        return np.nan
