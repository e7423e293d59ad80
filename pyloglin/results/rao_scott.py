"""Design-based tests between nested fits (Rao and Scott 1984; Lumley and Scott 2014).

The deviance between two fits is about a sum of chi-squares on 1 df, each times a generalized
design effect. Those are the design variances of the scores in the directions that the larger model
adds to the smaller, over their variances in a simple random sample. With no larger fit, the test
is against the saturated model.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.special import fdtrc

from pyloglin import limits
from pyloglin.arrays import Floats, Mask
from pyloglin.engines.dispatch import get_engine
from pyloglin.results.goodness import chi_square_tail
from pyloglin.results.survey import sampled

if TYPE_CHECKING:
    from pyloglin.results.fit import Fit

_COLUMNS = ["statistic", "df", "denominator_df", "pvalue"]
_ROUNDING = 1e-9


def check_size(rows: int, columns: int) -> None:
    subject = "Design-based tests and residuals of this model need a matrix of {} numbers"
    remedy = "Compare two smaller models, or merge levels"
    limits.check("MAX_CELLS", 4 * rows * columns, subject, remedy)


def is_quick(fit: "Fit") -> bool:
    """Whether a report can wait for the test of fit."""
    survey, cells = fit.spec.survey, fit.spec.response.size
    return survey is not None and cells <= 1000 and cells * survey.places.size <= 2e8


def tangent(fit: "Fit", weights: Floats, rows: Mask) -> Floats:
    """An orthonormal basis, on `rows`, of the weighted moves that a fit's predictor can make."""
    spec = fit.spec.general
    free = ~spec.problem.fixed
    check_size(rows.size, free.size)
    if not free.any():
        return np.zeros((int(rows.sum()), 0))
    state = fit._parameters.values, np.sqrt(weights), fit.estimates.diverging
    moves = spec.predictor.limit_jacobian(*state).toarray()[np.ix_(rows, free)]
    moves /= np.linalg.norm(moves, axis=0).clip(1e-300)
    basis, sizes, _ = linalg.svd(moves, full_matrices=False)
    most = fit.estimates.nominal_rank if (rows & ~fit._interior).any() else fit.rank
    return np.asarray(basis[:, : min(most, np.count_nonzero(sizes > _ROUNDING))])


@dataclass(frozen=True, eq=False)
class _Added:
    """The directions that a model adds, and the design `variance` of the scores along them.

    `basis` is orthonormal, on rows that have been multiplied by `root`.
    """

    basis: Floats
    root: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class DesignTest:
    small: "Fit"
    large: "Fit | None" = None

    @cached_property
    def _means(self) -> Floats:
        return self.small.spec.response if self.large is None else self.large.estimates.mean

    @cached_property
    def _remaining(self) -> Mask:
        """The rows that neither model puts on a boundary."""
        inside = self._means > 0 if self.large is None else self.large._interior
        return self.small._interior & inside

    @property
    def _on_boundary(self) -> bool:
        return bool((self.small._interior & ~self._remaining).any())

    def _eta(self, means: Floats, rows: Mask) -> Floats:
        eta = np.zeros(means.size)
        eta[rows] = self.small.spec.family.link.forward(means[rows])
        return eta

    def _added(self, means: Floats, rows: Mask) -> _Added:
        spec, survey = self.small.spec.general, sampled(self.small, "A design-based test")
        eta = self._eta(means, rows)
        weights, scores = spec.problem.working(eta, rows)
        own = tangent(self.small, weights, rows)
        if self.large is None:
            check_size(rows.size, rows.size)
            basis = linalg.qr(own)[0][:, own.shape[1] :] if own.size else np.eye(len(own))
        else:
            whole = tangent(self.large, weights, rows)
            # Curved models touch only nearly, so the directions are counted and not thresholded.
            count = max(whole.shape[1] - own.shape[1], 0)
            basis = linalg.svd(whole - own @ (own.T @ whole), full_matrices=False)[0][:, :count]
        root = np.sqrt(weights[rows]).clip(1e-150)
        if not basis.size:
            return _Added(basis, root, np.zeros((0, 0)))
        slopes = (
            root / spec.family.link.slope(eta[rows]) if survey.of_table else scores[rows] / root
        )
        columns = np.zeros((rows.size, basis.shape[1]))
        columns[rows] = basis * slopes[:, None]
        return _Added(basis, root, get_engine(self.small.engine).survey_variance(survey, columns))

    @cached_property
    def _at_large(self) -> _Added:
        return self._added(self._means, self._remaining)

    @property
    def _dispersion(self) -> float:
        return (self.large or self.small).dispersion or np.nan

    @cached_property
    def effects(self) -> Floats:
        """The generalized design effects, largest first."""
        simple, spec = None, self.small.spec
        if self._on_boundary:
            # Those rows count in the statistics, and only the smaller fit gives them a weight.
            added = self._added(self.small.estimates.mean, self.small._interior)
        else:
            added, rows = self._at_large, self._remaining
            if self._of_table and self.large is not None and added.basis.size:
                # As in R's anova.svyloglin, the simple sample has the observed proportions.
                simple = added.basis.T * (spec.response[rows] / self._means[rows]) @ added.basis
                simple = simple if linalg.eigvalsh(simple)[0] > 1e-6 else None
        if not added.basis.size:
            return np.zeros(0)
        found = linalg.eigvalsh(added.variance, simple)[::-1].clip(0)
        return np.asarray(found / self._dispersion)

    @property
    def _of_table(self) -> bool:
        return sampled(self.small, "A design-based test").of_table

    def _statistics(self) -> dict[str, float]:
        drop = self.small.deviance - (0 if self.large is None else self.large.deviance)
        found = {"deviance": max(drop, 0) / self._dispersion}
        if self._of_table:
            rows, means = self.small._interior, self.small.estimates.mean
            gaps = (self._means - means)[rows] ** 2 / means[rows]
            found["Pearson"] = float(self.small.spec.prior[rows] @ gaps)
        return found

    def _wald(self) -> pd.DataFrame:
        added, rows = self._at_large, self._remaining
        gap = self._eta(self._means, rows) - self._eta(self.small.estimates.mean, rows)
        moves = added.basis.T @ (added.root * gap[rows])
        found = wald_tests(moves, added.variance, self.small.design_df)
        if self._on_boundary and moves.size and found["pvalue"].notna().all():
            found["note"] = "Wald test on what remains off the boundary"
        if self._flaw:
            found = found.assign(statistic=np.nan, pvalue=np.nan, note=self._flaw)
        return found

    @cached_property
    def _flaw(self) -> str:
        """Why there is no test at all."""
        if not self.effects.size:
            return "no df to test"
        if self.small.design_df < 1 or not self.effects.sum() > _ROUNDING:
            return "the design gives no variance"
        if self.large is not None:
            excess = self.large.deviance - self.small.deviance
            if excess > 1e-7 * max(self.small.deviance, self._dispersion):
                return "the larger model fits worse: raise starts"
        return ""

    def _rao_scott(self) -> dict[tuple[str, str], tuple[float, ...]]:
        """Rows of `_COLUMNS`, by statistic and correction."""
        effects, found = self.effects, {}
        total = np.nan if self._flaw else float(effects.sum())
        df = total**2 / float(effects @ effects or 1)
        for name, value in self._statistics().items():
            ratio = value / total
            found[name, "first-order"] = _chi_square(ratio * effects.size, effects.size)
            found[name, "second-order"] = _chi_square(ratio * df, df)
            found[name, "F"] = _f(ratio, df, df * self.small.design_df)
        return found

    @property
    def pvalue(self) -> float:
        return self._rao_scott()["deviance", "F"][-1]

    def frame(self) -> pd.DataFrame:
        return pd.concat([_frame(self._rao_scott(), self._flaw), self._wald()])

    def columns(self) -> dict[str, Any]:
        """What a table of several tests shows of each."""
        frame = self.frame()
        main, wald = (frame.xs((name, "F")) for name in ("deviance", "Wald"))
        return {
            "design_effect": float(self.effects.mean()) if self.effects.size else np.nan,
            "rao_scott_F": main["statistic"],
            "rao_scott_df": main["df"],
            "delta_pvalue": main["pvalue"],
            "wald_F": wald["statistic"],
            "wald_pvalue": wald["pvalue"],
            "note": wald["note"],
        }


def wald_tests(values: Floats, variance: Floats, design_df: float) -> pd.DataFrame:
    """That `values` are 0: by chi-square, and by the adjusted F of Korn and Graubard (1990)."""
    df, statistic, left, note = values.size, np.nan, np.nan, ""
    sizes, axes = np.linalg.eigh(variance)
    if not df:
        note = "no Wald test: it has no df"
    elif df > design_df:
        note = f"no Wald test: it needs {df} design df, and there are {design_df:g}"
    elif sizes[0] <= _ROUNDING * sizes[-1]:
        note = "no Wald test: the design gives a singular covariance"
    else:
        statistic, left = float((axes.T @ values) ** 2 @ (1 / sizes)), design_df - df + 1
    ratio = statistic * (1 - (df - 1) / design_df) / df if not note else np.nan
    found = {("Wald", "chi-square"): _chi_square(statistic, df), ("Wald", "F"): _f(ratio, df, left)}
    return _frame(found, note)


def _frame(rows: dict[tuple[str, str], tuple[float, ...]], note: str) -> pd.DataFrame:
    index = pd.MultiIndex.from_tuples(list(rows), names=["test", "form"])
    return pd.DataFrame(list(rows.values()), index, _COLUMNS).assign(note=note)


def _chi_square(statistic: float, df: float) -> tuple[float, ...]:
    return statistic, df, np.nan, chi_square_tail(statistic, df)


def _f(statistic: float, df: float, denominator: float) -> tuple[float, ...]:
    if denominator == np.inf:
        return statistic, df, denominator, chi_square_tail(statistic * df, df)
    return statistic, df, denominator, float(fdtrc(df, denominator, statistic))
