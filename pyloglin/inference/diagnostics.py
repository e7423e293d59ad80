"""All that a user must hear about a fit: of its estimates, its errors and its test."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Mask
from pyloglin.display.page import warning_note
from pyloglin.errors import (
    BoundaryWarning,
    Caution,
    ConvergenceWarning,
    InferenceWarning,
    LimitError,
    listing,
    warn,
)
from pyloglin.inference import small_counts, survey
from pyloglin.inference.cautions import replicate_cautions
from pyloglin.inference.contrasts import Derived
from pyloglin.inference.rao_scott import DesignTest, is_design_tested, is_quick
from pyloglin.inference.significance import CONSERVATIVE, DECISIVE, Wald, chi_square_tail
from pyloglin.inference.solution import Solution
from pyloglin.inference.unreliable_errors import doubts_of_errors

_REMEDY = " Merge levels, or compare nested models that differ by a few df."


class Tested(NamedTuple):
    """A p-value, and a `warning` not to rely on it, or ""."""

    pvalue: float = np.nan
    warning: str = ""


def noted(frame: pd.DataFrame, notes: Iterable[str]) -> pd.DataFrame:
    """Let notes travel with a frame, so that `export` can print them."""
    if listed := tuple(notes):
        frame.attrs["notes"] = listed
    return frame


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """A user hears `cautions` on fitting, and `doubts` on asking for standard errors."""

    solution: Solution

    def cautions(self) -> list[Caution]:
        """The warnings about the estimates, which are also notes in a summary."""
        solution = self.solution
        spec = solution.spec
        convergence = solution.estimates.convergence
        cautions: list[Caution] = []
        if not convergence.converged:
            message = (
                f"The fit did not converge ({convergence.method}), so its numbers are not to be "
                f"trusted. Raise max_iter (now {spec.control.max_iter}), or simplify the model. "
                "In a sparse table there may be no finite estimate: then merge levels."
            )
            cautions.append((ConvergenceWarning, message))
        if solution.estimates.boundary is not None:
            cautions.append((BoundaryWarning, self._describe_boundary(solution.estimates.boundary)))
        if spec.survey is not None:
            cautions += survey.cautions(solution, spec.survey)
        if spec.table is not None and (adjusted := spec.table._caution()):
            cautions.append((InferenceWarning, adjusted))
        cautions += solution.own_cautions()
        if solution.bootstrap is not None:
            cautions += replicate_cautions(solution.covariance)
        return cautions

    def _describe_boundary(self, boundary: Mask) -> str:
        solution = self.solution
        table = solution.spec.table
        count = int(boundary.sum())
        if table is None or not solution.spec.of_counts:
            what = "row is" if count == 1 else "rows are"
            rows = listing(solution.spec.index[boundary][:8], total=count)
            where = f"at the end of the response's range ({rows})"
        else:
            what = "cell is" if count == 1 else "cells are"
            cells = (f"[{cell}]" for cell in table.cell_labels(boundary.reshape(table.shape)))
            where = f"as zero ({listing(cells, total=count)})"
        return (
            f"No ordinary maximum-likelihood estimate exists: {count:,} {what} fitted {where}. "
            f"The rest are fitted, on {solution.df_resid} df (nominally {solution.df_nominal}). "
            f"{solution.lost_parameters()}"
        )

    def warn(self) -> None:
        for category, message in self.cautions():
            warn(message, category)

    # Standard errors.

    @cached_property
    def doubts(self) -> list[str]:
        """The warnings that the standard errors are unreliable."""
        return doubts_of_errors(self.solution)

    def warn_of_errors(self) -> None:
        for doubt in self.doubts:
            warn(doubt, InferenceWarning)

    @property
    def wald(self) -> Wald:
        """The source of every critical value and p-value. Asking for it gives the `doubts`."""
        self.warn_of_errors()
        return self.solution.reference

    def notes_on_estimates(self) -> list[str]:
        cautions = (message for _, message in self.cautions())
        return [warning_note(message) for message in (*cautions, *self.doubts)]

    def noted(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A frame of estimates, with the notes that belong beside them."""
        return noted(frame, self.notes_on_estimates())

    def derived(self, values: Floats, covariance: Floats, labels: Any) -> Derived:
        """Functions of the parameters, labelled and tested."""
        table = pd.DataFrame(self.wald.tests(values, np.sqrt(covariance.diagonal())), labels)
        if np.isnan(values).any():
            prefix = f"{table.index.name} " if table.index.name else ""
            lost = prefix + listing(table.index[np.isnan(values)])
            warn(f"The data do not determine these, so they are NaN: {lost}.", InferenceWarning)
        return Derived(self.noted(table), pd.DataFrame(covariance, labels, labels))

    # The test of fit.

    @cached_property
    def test_of_fit(self) -> Tested:
        """The test of the deviance. Its p-value is NaN where the deviance is no test of fit."""
        solution = self.solution
        spec = solution.spec
        if is_design_tested(solution) and not spec.of_estimates:
            try:
                test = DesignTest(solution)
                # Fewer cells would not make up for too few sampling units.
                return self._judged(test.pvalue, test.doubt, "" if test.few_units else _REMEDY)
            except LimitError as error:
                return Tested(warning=f"The p-value is NaN. {error}")
        is_binary = not spec.of_counts and np.isin(spec.response[spec.included], (0, 1)).all()
        if spec.of_estimates or spec.survey or spec.family.distribution.dispersed or is_binary:
            return Tested()
        pvalue = chi_square_tail(solution.deviance, solution.df_resid)
        return self._judged(pvalue, small_counts.doubt_of_fit(solution), _REMEDY)

    def _judged(self, pvalue: float, doubt: str, remedy: str) -> Tested:
        if not doubt and pvalue >= DECISIVE and (weakness := self.solution.weakness):
            doubt = f"{weakness}: {CONSERVATIVE}"  # scores that follow noise use extra df
        warning = f"The test of fit is unreliable, because {doubt}.{remedy}" if doubt else ""
        return Tested(pvalue, warning)

    @property
    def test_is_slow(self) -> bool:
        return is_design_tested(self.solution) and not is_quick(self.solution)

    @property
    def reported_test(self) -> Tested:
        """The test as reports print it: that of counts, and only if it is quick."""
        is_reported = self.solution.spec.of_counts and not self.test_is_slow
        return self.test_of_fit if is_reported else Tested()

    def notes_on_test(self) -> list[str]:
        pvalue, warning = self.reported_test
        if warning:
            return [warning_note(warning)]
        return [] if np.isnan(pvalue) else small_counts.note_of(self.solution)

    def notes_on_fit(self) -> list[str]:
        """What belongs beside the statistics of fit, when no estimates are shown."""
        return [*(warning_note(message) for _, message in self.cautions()), *self.notes_on_test()]
