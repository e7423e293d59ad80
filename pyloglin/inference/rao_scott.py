"""Design-based tests between nested fits (Rao and Scott 1984; Lumley and Scott 2014).

The deviance between two fits is about a sum of chi-squares on 1 df, each times a generalized
design effect. Those are the design variances of the scores in the directions that the larger model
adds to the smaller, over their variances in a simple random sample.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from pyloglin.arrays import Floats
from pyloglin.inference import significance, small_counts
from pyloglin.inference.few_units import Support, Units, support_of_table
from pyloglin.inference.score_variance import AddedDirections
from pyloglin.inference.significance import CONSERVATIVE, DECISIVE, LIBERAL, f_tail
from pyloglin.inference.solution import Solution
from pyloglin.inference.survey import sampled
from pyloglin.inference.unreliable_errors import by_record
from pyloglin.inference.wald import Row, chi_square_row, f_row, frame_of_tests, wald_tests
from pyloglin.survey.plan import DESIGN_BASED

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
# Past this many cells times records, a report does not wait for the test of fit.
_QUICK = 2e8


def is_design_tested(solution: Solution) -> bool:
    """Whether this is a model of a survey's table that can be tested against the saturated one."""
    survey = solution.spec.survey
    return bool(survey and survey.of_table and survey.sampling and solution.df_resid > 0)


def is_quick(solution: Solution) -> bool:
    """Whether a report can wait for the test of fit."""
    survey = solution.spec.survey
    cells = solution.spec.response.size
    return survey is not None and cells <= 1000 and cells * survey.places.size <= _QUICK


def _ratios(design: Floats, simple: Floats) -> Floats:
    """The eigenvalues of one variance relative to another.

    A direction that moves only empty cells has neither variance. It takes the mean of the rest.
    """
    sizes, axes = linalg.eigh(simple)
    observed = sizes > _ROUNDING * max(sizes[-1], 1)
    if not observed.any():
        return np.zeros(sizes.size)
    scaled = axes[:, observed] / np.sqrt(sizes[observed])
    ratios = linalg.eigvalsh(scaled.T @ design @ scaled)
    return np.append(ratios, np.full(sizes.size - ratios.size, ratios.mean()))


class DesignTest:
    """The tests of `small` against `large`, or with no larger fit against the saturated model.

    They follow the larger fit's method of variance.
    """

    def __init__(self, small: Solution, large: Solution | None = None) -> None:
        self.small = small
        self.large = large
        self._survey = survey = sampled(large or small, "A design-based test")
        self._dispersion = (large or small).dispersion or np.nan
        self._drop = small.deviance - (large.deviance if large else 0)
        means = large.estimates.mean if large else small.spec.response
        rows = small.interior & (large.interior if large else means > 0)
        self._on_boundary = not np.array_equal(rows, small.interior)
        self.at_large = AddedDirections(small, large, survey, means, rows)
        self._at_small = AddedDirections(small, large, survey, small.estimates.mean, small.interior)

    @cached_property
    def effects(self) -> Floats:
        """The generalized design effects, largest first."""
        # Rows on a boundary count in the statistics, and only the smaller fit gives them a weight.
        added = self._at_small if self._on_boundary else self.at_large
        if not added.basis.size:
            return np.zeros(0)
        if self._survey.of_table or self._on_boundary:
            # As in R's anova.svyloglin, the simple sample has the observed proportions.
            effects = _ratios(added.score_variance, added.simple_variance)
            if not self._survey.of_table and self.large and self.large.df_resid > 0:
                # A ratio of two observed variances leaves out the records' overdispersion.
                effects *= self.large.pearson / self.large.df_resid
        elif np.isnan(added.variance_of_moves).any():
            effects = linalg.eigvalsh(added.score_variance)
        else:
            effects = linalg.eigvalsh(added.variance_of_moves)
        effects[effects < _NO_EFFECT * max(effects.max(), 0)] = 0
        return np.asarray(np.sort(effects)[::-1] / self._dispersion)

    @cached_property
    def flaw(self) -> str:
        """Why there is no test at all."""
        if not self.effects.size:
            return "no df to test"
        if not self._survey.of_table and self.large and not self.large.df_resid:
            return "the larger model has no residual df"
        if self._survey.df < 1 or not self.effects.sum() > _ROUNDING:
            return "the design gives no variance"
        slack = significance.WORSE_FIT * max(self.small.deviance, self._dispersion)
        if self.large and self._drop < -slack:
            return "the larger model fits worse: raise starts="
        return ""

    # The Rao-Scott tests.

    @cached_property
    def _f_statistics(self) -> dict[str, float]:
        """The deviance, and for a table Pearson's X², each over the sum of the design effects."""
        statistics = {"deviance": max(self._drop, 0) / self._dispersion}
        if self._survey.of_table:
            rows = self.small.interior
            fitted = self.small.estimates.mean[rows]
            gaps = (self.at_large.means[rows] - fitted) ** 2 / fitted
            statistics["Pearson"] = float(self.small.spec.prior[rows] @ gaps)
        total = np.nan if self.flaw else float(self.effects.sum())
        return {name: statistic / total for name, statistic in statistics.items()}

    @cached_property
    def _df(self) -> float:
        """Satterthwaite's df."""
        return np.nan if self.flaw else self.effects.sum() ** 2 / (self.effects @ self.effects)

    @property
    def pvalue(self) -> float:
        """That of the second-order F test of the deviance."""
        return self._pvalue_if(1, self._survey.df)

    def _pvalue_if(self, inflation: float, design_df: float) -> float:
        """The p-value with design effects so many times larger, and these df in the design."""
        return f_tail(self._f_statistics["deviance"] / inflation, self._df, self._df * design_df)

    def _rate(self, critical: float) -> float:
        """About how often a true hypothesis gives an F above `critical`."""
        design_df = self._survey.df
        df = float(self.effects.size)
        if design_df > 1:
            # Satterthwaite's df, less the spread that sampling error alone gives the effects.
            df = 1 / max((1 / self._df - 1 / design_df) / (1 - 1 / design_df), 1 / df)
        return f_tail(critical, df, df * design_df)

    def _chi_square_row(self, statistic: float, df: float) -> Row:
        note = self.flaw or self.doubt
        if not note and self._rate(significance.critical_chi_square(df) / df) > _HIGHEST_BESIDE_F:
            note = f"{LIBERAL} in this design. Use the F"
        return chi_square_row(statistic * df, df, note)

    # Why the F test of the deviance may be unreliable. Each reason is a clause, or "".

    @cached_property
    def doubt(self) -> str:
        if self.flaw:
            return ""
        return self.few_units or self._small_counts or self._uneven_weights or self._few_df

    @cached_property
    def _support(self) -> Support:
        if self._survey.of_table:
            return support_of_table(self._survey)
        units = Units.of(self._survey)
        return units.support(units.parts(by_record(self.small, self.at_large.basis)).sum(axis=1))

    @cached_property
    def few_units(self) -> str:
        # A jackknife's variances are too large, which over several df makes up for their noise.
        if self.flaw or (self._support.bias > 1 and self.effects.size > 1):
            return ""
        doubt = self._support.doubt("the table" if self._survey.of_table else "it")
        pvalue = self._pvalue_if(1 / self._support.downward_bias, self._support.df)
        return "" if not doubt or pvalue < DECISIVE else f"{doubt}: {LIBERAL}"

    @cached_property
    def _small_counts(self) -> str:
        effect = max(float(self.effects.mean()) * self._dispersion, 1)
        if self.large is None:
            return small_counts.doubt_of_fit(self.small, effect)
        return small_counts.doubt_between(self.small, self.large, self.effects.size, effect)

    @property
    def _critical(self) -> float:
        return significance.critical_f(self._df, self._df * self._survey.df)

    @cached_property
    def _uneven_weights(self) -> str:
        """A cell's few records seldom show the largest weights, so its design effect is too low.

        Effects at the smaller fit's counts have no such bias (Thomas and Rao 1987).
        """
        survey = self._survey
        if not survey.of_table or self._pvalue_if(_MOST_UNDERSTATED, survey.df) < DECISIVE:
            return ""
        unbiased = np.trace(self._at_small.score_variance) / self._dispersion
        understated = float(unbiased / self.effects.sum())
        if not understated > 1 or self._pvalue_if(understated, survey.df) < DECISIVE:
            return ""
        if self._rate(self._critical / understated) <= _HIGHEST_FOR_WEIGHTS:
            return ""
        return f"weights or clusters vary too much for the records in a cell: {LIBERAL}"

    @property
    def _few_df(self) -> str:
        if self._rate(self._critical) >= _LOWEST_FOR_DF or self.pvalue < DECISIVE:
            return ""
        too_few = f"the design's df ({self._survey.df:g}) are too few"
        return f"{too_few} to test {self.effects.size} df: {CONSERVATIVE}"

    # The Wald tests.

    @cached_property
    def added_coefficient(self) -> str | None:
        """The name of the one coefficient that a nonlinear model sets to 0 to be the smaller."""
        small = self.small
        large = self.large
        if large is None or large.spec.is_linear or self.effects.size != 1:
            return None
        added = set(large.names) - set(small.names)
        if len(added) != 1 or len(large.names) != len(small.names) + 1:
            return None
        values = small.parameters.values
        named = dict(zip(small.names, values, strict=False))
        eliminated = values[len(named) :]
        at_zero = np.r_[[named.get(name, 0) for name in large.names], eliminated]
        is_design_based = self._survey.variance in DESIGN_BASED
        if at_zero.size != large.parameters.values.size or not is_design_based:
            return None
        with np.errstate(all="ignore"):
            eta = large.spec.general.predictor(at_zero)[small.interior]
        name = added.pop()
        is_same = np.allclose(eta, small.spec.general.predictor(values)[small.interior])
        return name if is_same and large.se[large.names.index(name)] > 0 else None

    def _wald(self) -> pd.DataFrame:
        if self.large and self.added_coefficient:
            # In a nonlinear model a Wald test depends on the scale, so take the coefficient's own.
            at = [self.large.names.index(self.added_coefficient)]
            tested = self.large.coef[at], np.diag(self.large.se[at] ** 2)
        else:
            tested = self.at_large.moves, self.at_large.variance_of_moves
        tests = wald_tests(*tested, self._survey.df, self._support)
        if self.flaw:
            return tests.assign(statistic=np.nan, pvalue=np.nan, note=self.flaw)
        if tests["pvalue"].notna().all() and (doubt := self._doubt_of_wald()):
            tests["note"] = doubt
        return tests

    def _doubt_of_wald(self) -> str:
        if self._on_boundary:
            return "Wald test on what remains off the boundary"
        if self._small_counts:
            return "expected counts are too small for a Wald test"
        if self._survey.of_table:
            return self._uneven_weights
        # One ill-supported direction can spoil a Wald test of records. The likeliest is that of
        # the record with the most influence, such as one of a rare level.
        influences = by_record(self.small, self.at_large.basis)
        weakest = influences @ influences[np.square(influences).sum(axis=1).argmax()]
        units = Units.of(self._survey).for_estimate(weakest)
        support = units.support(units.parts(weakest))
        if influences.shape[1] > 1:
            support = support._replace(bias=support.downward_bias)
        doubt = support.doubt("part of the Wald test")
        return f"{doubt}: {LIBERAL}" if doubt else ""

    # Reports.

    def frame(self) -> pd.DataFrame:
        """A row for each form of each test."""
        rows = {}
        denominator = self._df * self._survey.df
        for name, statistic in self._f_statistics.items():
            rows[name, "first-order"] = self._chi_square_row(statistic, self.effects.size)
            rows[name, "second-order"] = self._chi_square_row(statistic, self._df)
            rows[name, "F"] = f_row(statistic, self._df, denominator, self.flaw or self.doubt)
        return pd.concat([frame_of_tests(rows), self._wald()])

    def columns(self) -> dict[str, Any]:
        """What a table of several tests shows of each."""
        wald = self._wald().xs(("Wald", "F"))
        notes = dict.fromkeys([self.flaw or self.doubt, str(wald["note"])])
        return {
            "delta_df": self.effects.size,
            "design_effect": float(self.effects.mean()) if self.effects.size else np.nan,
            "rao_scott_F": self._f_statistics["deviance"],
            "rao_scott_df": self._df,
            "delta_pvalue": self.pvalue,
            "wald_F": wald["statistic"],
            "wald_pvalue": wald["pvalue"],
            "note": "; ".join(filter(None, notes)),
        }
