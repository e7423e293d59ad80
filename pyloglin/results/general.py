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

# A summary leaves out a table of more coefficients than this.
_MOST_PRINTED = 500


@dataclass(frozen=True, eq=False, repr=False)
class GeneralFit(Fit):
    """A fitted generalized linear or nonlinear model.

    This is the base of `GnmFit`, `AssociationFit` and `DiagonalFit`, and has all that a `Fit` has.
    In `coef`, a column that earlier linear columns span is NaN, as is a parameter with no finite
    estimate. Any other that is not identified keeps an arbitrary value, and has no `se`.

    Examples
    --------
    >>> fit = ll.gnm("count ~ father + husband", ll.datasets.load("ocg1962"))
    >>> isinstance(fit, ll.GeneralFit)
    True
    """

    spec: GeneralSpec

    def _tidy(self, level: float) -> Iterator[pd.DataFrame]:
        solution = self._solution
        table = tidy.tested(self._diagnostics.wald, solution.coef, solution.se, level)
        yield tidy.block("coefficient", table.assign(note=solution.resolved.status), solution.names)

    def identified(self) -> dict[str, Quantity]:
        """The quantities on which any two right fits of this model must agree.

        Returns
        -------
        dict of str to Quantity
            Those of `Fit.identified`, and the identified coefficients with their errors. Those
            of nonlinear terms are sorted by size, since their signs and order can be arbitrary.

        Examples
        --------
        >>> fit = ll.gnm("count ~ father + husband", ll.datasets.load("ocg1962"))
        >>> list(fit.identified())
        ['deviance', 'df_resid', 'df_nominal', 'fitted', 'coef', 'coef_se']
        """
        quantities = super().identified()
        known = self._solution.resolved.identified
        estimate, se = np.where(known, [self._solution.coef, self._solution.se], np.nan)
        nonlinear = self.spec.predictor.nonlinear[: known.size]
        quantities["coef"] = quantity("parameter", estimate[~nonlinear])
        quantities["coef_se"] = quantity("se", se[~nonlinear])
        if (free := nonlinear & known).any():
            # Instances of a term can change places, and two multipliers their signs.
            quantities["nonlinear_coef"] = quantity("parameter", np.sort(np.abs(estimate[free])))
            quantities["nonlinear_coef_se"] = quantity("se", np.sort(se[free]))
        return quantities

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
