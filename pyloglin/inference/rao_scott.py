"""Design-based tests between nested fits (Rao and Scott 1984; Lumley and Scott 2014).

The deviance between two fits is about a sum of chi-squares on 1 df, each times a generalized
design effect. Those are the design variances of the scores in the directions that the larger model
adds to the smaller, over their variances in a simple random sample. With no larger fit, the test
is against the saturated model.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from pyloglin.arrays import Floats, Mask
from pyloglin.inference import significance as rejection
from pyloglin.inference import small_counts
from pyloglin.inference import unreliable_errors as doubts
from pyloglin.inference.few_units import Support
from pyloglin.inference.score_variance import Added
from pyloglin.inference.solution import Solution
from pyloglin.inference.survey import sampled
from pyloglin.inference.wald import Row, chi_square_row, f_row, f_tail, frame_of_tests, wald_tests
from pyloglin.survey.plan import DESIGN_BASED, Survey

# A variance below this, where 1 is usual, is rounding error.
_ROUNDING = 1e-9
# A design has no more effects than df. The others come out below this share of the largest.
_NO_EFFECT = 1e-12
# A chi-square form is noted once it rejects this often, since the F beside it costs nothing.
_HIGHEST_BESIDE_F = 0.065
# These two rates are found well enough to warn only near the limits of 2% and 9%.
_LOWEST_FOR_DF = 0.022
_HIGHEST_FOR_WEIGHTS = 0.08
# Uneven weights are taken never to make design effects too low by more than this factor.
_MOST_UNDERSTATED = 3


def is_design_tested(fit: Solution) -> bool:
    """Whether this is a model of a survey's table that can be tested against the saturated one."""
    survey = fit.spec.survey
    return bool(survey and survey.of_table and survey.sampling and fit.df_resid > 0)


def is_quick(fit: Solution) -> bool:
    """Whether a report can wait for the test of fit."""
    survey, cells = fit.spec.survey, fit.spec.response.size
    return survey is not None and cells <= 1000 and cells * survey.places.size <= 2e8


def _ratios(design: Floats, simple: Floats) -> Floats:
    """The eigenvalues of one variance relative to another.

    A direction that moves only empty cells has neither variance. It takes the mean of the rest.
    """
    sizes, axes = linalg.eigh(simple)
    observed = sizes > _ROUNDING * max(sizes[-1], 1)
    if not observed.any():
        return np.zeros(sizes.size)
    scaled = axes[:, observed] / np.sqrt(sizes[observed])
    found = linalg.eigvalsh(scaled.T @ design @ scaled)
    return np.append(found, np.full(sizes.size - found.size, found.mean()))


def _estimate_and_error(fit: Solution, name: str) -> tuple[float, float]:
    at = fit.names.index(name)
    return float(fit.coef[at]), float(fit.se[at])


@dataclass(frozen=True, eq=False)
class DesignTest:
    small: Solution
    large: Solution | None = None

    @cached_property
    def _means(self) -> Floats:
        return self.small.spec.response if self.large is None else self.large.estimates.mean

    @cached_property
    def _remaining(self) -> Mask:
        """The rows that neither model puts on a boundary."""
        inside = self._means > 0 if self.large is None else self.large.interior
        return self.small.interior & inside

    @property
    def _on_boundary(self) -> bool:
        return bool((self.small.interior & ~self._remaining).any())

    @cached_property
    def at_large(self) -> Added:
        return Added(self.small, self.large, self._means, self._remaining)

    @cached_property
    def _at_small(self) -> Added:
        return Added(self.small, self.large, self.small.estimates.mean, self.small.interior)

    @property
    def _dispersion(self) -> float:
        return (self.large or self.small).dispersion or np.nan

    @cached_property
    def _design_df(self) -> float:
        return sampled(self.small, "A design-based test").df

    @property
    def _of_table(self) -> bool:
        return sampled(self.small, "A design-based test").of_table

    @cached_property
    def effects(self) -> Floats:
        """The generalized design effects, largest first."""
        # Rows on a boundary count in the statistics, and only the smaller fit gives them a weight.
        added = self._at_small if self._on_boundary else self.at_large
        if not added.basis.size:
            return np.zeros(0)
        if self._of_table:
            # As in R's anova.svyloglin, the simple sample has the observed proportions.
            found = _ratios(added.score_variance, added.simple_variance)
        elif self._on_boundary:
            found = _ratios(added.score_variance, added.simple_variance) * self._overdispersion
        else:
            known = not np.isnan(added.variance_of_moves).any()
            found = linalg.eigvalsh(added.variance_of_moves if known else added.score_variance)
        found[found < _NO_EFFECT * max(found.max(), 0)] = 0
        return np.asarray(np.sort(found)[::-1] / self._dispersion)

    @property
    def _overdispersion(self) -> float:
        """That of the larger fit's records, which a ratio of two observed variances leaves out."""
        assert self.large is not None
        return self.large.pearson / self.large.df_resid if self.large.df_resid > 0 else 1.0

    @cached_property
    def _statistics(self) -> dict[str, float]:
        drop = self.small.deviance - (0 if self.large is None else self.large.deviance)
        found = {"deviance": max(drop, 0) / self._dispersion}
        if self._of_table:
            rows, means = self.small.interior, self.small.estimates.mean
            gaps = (self._means - means)[rows] ** 2 / means[rows]
            found["Pearson"] = float(self.small.spec.prior[rows] @ gaps)
        return found

    @cached_property
    def flaw(self) -> str:
        """Why there is no test at all."""
        if not self.effects.size:
            return "no df to test"
        if not self._of_table and self.large is not None and not self.large.df_resid:
            return "the larger model has no residual df"
        if self._design_df < 1 or not self.effects.sum() > _ROUNDING:
            return "the design gives no variance"
        if self.large is not None:
            excess = self.large.deviance - self.small.deviance
            if excess > 1e-7 * max(self.small.deviance, self._dispersion):
                return "the larger model fits worse: raise starts="
        return ""

    # The Rao-Scott tests.

    @cached_property
    def _df(self) -> float:
        """Satterthwaite's df."""
        return np.nan if self.flaw else self.effects.sum() ** 2 / (self.effects @ self.effects)

    def _ratio(self, name: str) -> float:
        return np.nan if self.flaw else self._statistics[name] / float(self.effects.sum())

    @property
    def pvalue(self) -> float:
        return f_tail(self._ratio("deviance"), self._df, self._df * self._design_df)

    @cached_property
    def _unbiased_df(self) -> float:
        """Satterthwaite's df, less the spread that sampling error alone gives the effects."""
        design_df = self._design_df
        if design_df == 1:
            return float(self.effects.size)
        inverse = (1 / self._df - 1 / design_df) / (1 - 1 / design_df)
        return 1 / max(inverse, 1 / self.effects.size)

    def _rate(self, critical: float) -> float:
        """About how often a true hypothesis gives a ratio above `critical`."""
        return f_tail(critical, self._unbiased_df, self._unbiased_df * self._design_df)

    @cached_property
    def _sparse(self) -> str:
        effect = max(float(self.effects.mean()) * self._dispersion, 1)
        if self.large is None:
            return small_counts.doubt_of_fit(self.small, effect)
        return small_counts.doubt_between(self.small, self.large, self.effects.size, effect)

    @cached_property
    def _tested(self) -> tuple[Solution, Survey, Floats]:
        """A fit, the survey, and the (all rows, k) directions that are tested."""
        added = self.at_large
        directions = np.zeros((added.rows.size, added.basis.shape[1]))
        directions[added.rows] = added.basis
        return self.small, added.survey, directions

    @cached_property
    def _support(self) -> tuple[Support, str]:
        return doubts.support_of_test(*self._tested)

    @cached_property
    def doubt(self) -> str:
        """Why the F test of the deviance is unreliable, if it is."""
        if self.flaw:
            return ""
        return self.few_units or self._sparse or self._uneven_weights or self._few_df

    @cached_property
    def few_units(self) -> str:
        if self.flaw:
            return ""
        support, doubt = self._support
        # A jackknife's variances are too large, which over several df makes up for their noise.
        if not doubt or (support.bias > 1 and self.effects.size > 1):
            return ""
        ratio = self._ratio("deviance") * min(support.bias, 1)
        is_decisive = f_tail(ratio, self._df, self._df * support.df) < rejection.DECISIVE
        return "" if is_decisive else f"{doubt}: {rejection.LIBERAL}"

    @property
    def _critical(self) -> float:
        return rejection.critical_f(self._df, self._df * self._design_df)

    @cached_property
    def _uneven_weights(self) -> str:
        """A cell's few records seldom show the largest weights, so its design effect is too low.

        Effects at the smaller fit's counts have no such bias (Thomas and Rao 1987).
        """
        if not self._of_table or self._is_decisive(_MOST_UNDERSTATED):
            return ""
        unbiased = np.trace(self._at_small.score_variance) / self._dispersion
        understated = float(unbiased / self.effects.sum())
        if self._is_decisive(understated) or not understated > 1:
            return ""
        if self._rate(self._critical / understated) <= _HIGHEST_FOR_WEIGHTS:
            return ""
        return f"weights or clusters vary too much for the records in a cell: {rejection.LIBERAL}"

    def _is_decisive(self, factor: float) -> bool:
        """Whether the conclusion would stand with design effects so many times larger."""
        ratio = self._ratio("deviance") / max(factor, 1)
        return f_tail(ratio, self._df, self._df * self._design_df) < rejection.DECISIVE

    @property
    def _few_df(self) -> str:
        if self._rate(self._critical) >= _LOWEST_FOR_DF or self._is_decisive(1):
            return ""
        return (
            f"the design's df ({self._design_df:g}) are too few to test "
            f"{self.effects.size} df: {rejection.CONSERVATIVE}"
        )

    def _chi_square_row(self, name: str, df: float) -> Row:
        note = self.flaw or self.doubt
        if not note and self._rate(rejection.critical_chi_square(df) / df) > _HIGHEST_BESIDE_F:
            note = f"{rejection.LIBERAL} in this design. Use the F"
        return chi_square_row(self._ratio(name) * df, df, note)

    def _rao_scott(self) -> pd.DataFrame:
        rows = {}
        denominator = self._df * self._design_df
        for name in self._statistics:
            rows[name, "first-order"] = self._chi_square_row(name, self.effects.size)
            rows[name, "second-order"] = self._chi_square_row(name, self._df)
            rows[name, "F"] = f_row(
                self._ratio(name), self._df, denominator, self.flaw or self.doubt
            )
        return frame_of_tests(rows)

    # The Wald tests.

    @cached_property
    def added_coefficient(self) -> str | None:
        """The name of the one coefficient that a nonlinear model sets to 0 to be the smaller."""
        small, large = self.small, self.large
        if large is None or large.spec.is_linear or self.effects.size != 1:
            return None
        added = set(large.names) - set(small.names)
        if len(added) != 1 or len(large.names) != len(small.names) + 1:
            return None
        values = small.parameters.values
        named = dict(zip(small.names, values, strict=False))
        eliminated = values[len(named) :]
        at_zero = np.r_[[named.get(name, 0) for name in large.names], eliminated]
        if at_zero.size != large.parameters.values.size:
            return None
        rows = small.interior
        with np.errstate(all="ignore"):
            eta = large.spec.general.predictor(at_zero)[rows]
        name = added.pop()
        same = np.allclose(eta, small.spec.general.predictor(values)[rows])
        design_based = self.at_large.survey.variance in DESIGN_BASED
        return name if same and design_based and _estimate_and_error(large, name)[1] > 0 else None

    def _wald(self) -> pd.DataFrame:
        if self.large is not None and (name := self.added_coefficient):
            # In a curved model a Wald test depends on the scale, so take the coefficient's own.
            estimate, error = _estimate_and_error(self.large, name)
            moves, variance = np.array([estimate]), np.array([[error**2]])
        else:
            moves, variance = self.at_large.moves, self.at_large.variance_of_moves
        found = wald_tests(moves, variance, self._design_df, self._support[0])
        if self.flaw:
            return found.assign(statistic=np.nan, pvalue=np.nan, note=self.flaw)
        if found["pvalue"].notna().all():
            if self._on_boundary:
                found["note"] = "Wald test on what remains off the boundary"
            elif self._sparse:
                found["note"] = "expected counts are too small for a Wald test"
            elif self._uneven_weights:
                found["note"] = self._uneven_weights
            elif weakest := doubts.of_weakest_direction(*self._tested):
                found["note"] = f"{weakest}: {rejection.LIBERAL}"
        return found

    def frame(self) -> pd.DataFrame:
        return pd.concat([self._rao_scott(), self._wald()])

    def columns(self) -> dict[str, Any]:
        """What a table of several tests shows of each."""
        frame = self.frame()
        main, wald = (frame.xs((name, "F")) for name in ("deviance", "Wald"))
        notes = [str(main["note"]), str(wald["note"])]
        return {
            "design_effect": float(self.effects.mean()) if self.effects.size else np.nan,
            "rao_scott_F": main["statistic"],
            "rao_scott_df": main["df"],
            "delta_pvalue": main["pvalue"],
            "wald_F": wald["statistic"],
            "wald_pvalue": wald["pvalue"],
            "note": "; ".join(filter(None, dict.fromkeys(notes))),
        }
