"""The logit model that a log-linear model implies for one of its variables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.algebra.hierarchy import closure, maximal
from pyloglin.display.summary import Summarised, Summary
from pyloglin.errors import ModelError
from pyloglin.inference.diagnostics import Diagnostics
from pyloglin.models.loglinear.notation import write_margins
from pyloglin.models.loglinear.solution import LoglinSolution, axis_operators, stack
from pyloglin.tables.levels import positions


@dataclass(frozen=True, eq=False, repr=False)
class LogitModel(Summarised):
    """The log odds of each level of a response that a log-linear model implies.

    Attributes
    ----------
    response : str
        The variable explained.
    reference : object
        The level that the others are set against.
    formula : str
        The logit model, in R's notation.
    coefficients : DataFrame
        A row for each outcome, term and level, with its estimate, se and z.
    equivalent : str
        The log-linear model that gives the same estimates as fitting the logit model directly.
    exact : bool
        Whether that is the model in hand.

    Examples
    --------
    >>> fit = ll.loglin(ll.datasets.load("boston"), "{AS}{AO}{SO}{MA}{MO}", add=0.5)
    >>> logit = fit.logit("M")
    >>> logit.formula, logit.equivalent, logit.exact
    ('M ~ A + O', '{ASO}{MA}{MO}', False)
    """

    response: str
    reference: Any
    formula: str
    coefficients: pd.DataFrame
    equivalent: str
    exact: bool

    def _account(self) -> Summary:
        caveat = (
            "The log-linear model restricts how the predictors are associated, so a direct logit"
            f" fit would differ somewhat. That fit is {self.equivalent}."
        )
        title = f"Logit model {self.formula}, against {self.reference}"
        return Summary(title, {}, [] if self.exact else [caveat], {"": self.coefficients})


def implied_logit(
    solution: LoglinSolution, diagnostics: Diagnostics, response: str, reference: Any, coding: str
) -> LogitModel:
    table = solution.spec.table
    axis = table.axis(response)
    levels = table.dims[response]
    with_response = tuple(margin for margin in solution.spec.margins if axis in margin)
    if not with_response or len(levels) < 2:
        raise ModelError(
            f"A response must be in the model and have two levels or more; {response!r} is not."
        )
    base = len(levels) - 1 if reference is None else positions(response, levels, [reference])[0]
    diagnostics.warn_of_errors()
    unit = np.eye(len(levels))
    predictors = maximal(set(margin) - {axis} for margin in with_response)
    blocks = []
    for outcome in (at for at in range(len(levels)) if at != base):
        for term in closure(predictors):
            operators = axis_operators(table.shape, term, coding)
            operators[axis] = unit[[outcome]] - unit[[base]]
            block = solution.term_effects(term, operators)
            blocks.append({"outcome": [str(levels[outcome])] * len(block["se"]), **block})
    right_side = " + ".join("*".join(table.names[a] for a in term) for term in predictors) or "1"
    start = solution.spec.start
    if start is not None:
        least = start.min(axis=axis, where=start > 0, initial=np.inf)
        if (start.max(axis=axis) > least).any():  # an offset that does not cancel in the odds
            right_side += " + offset"
    equivalent = maximal([(a for a in range(len(table.names)) if a != axis), *with_response])
    return LogitModel(
        response,
        levels[base],
        f"{response} ~ {right_side}",
        diagnostics.noted(stack(blocks)),
        write_margins(equivalent, table.names),
        exact=set(equivalent) == set(solution.spec.margins),
    )
