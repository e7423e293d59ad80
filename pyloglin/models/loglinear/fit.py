"""A fitted hierarchical log-linear model."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.advice import advice
from pyloglin.algebra.hierarchy import closure, count_parameters, maximal
from pyloglin.algebra.treatment_coding import TreatmentDesign
from pyloglin.arrays import Axes, Floats
from pyloglin.display.summary import Summarised, Summary
from pyloglin.errors import ModelError, check_choice, listing
from pyloglin.inference.nesting import reproduces
from pyloglin.models.loglinear import lambdas as effects
from pyloglin.models.loglinear.independence import independences
from pyloglin.models.loglinear.notation import write_margins
from pyloglin.models.loglinear.spec import HierarchicalSpec
from pyloglin.results import tidy
from pyloglin.results.fit import Fit
from pyloglin.results.identified import Quantity, quantity
from pyloglin.tables.levels import positions
from pyloglin.tables.table import Table

# Past this many parameters times cells, reports leave the lambdas until they are asked for.
_QUICK = 2e7
_MOST_PRINTED = 300


@dataclass(frozen=True, eq=False)
class LogitModel(Summarised):
    """The log odds of each level of `response` against `reference` that a log-linear model implies.

    `equivalent` is the log-linear model that gives the same estimates as fitting the logit model
    directly. `exact` says whether that is the model in hand.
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

    def __repr__(self) -> str:
        return str(self._account())


@dataclass(frozen=True, eq=False, repr=False)
class LoglinFit(Fit):
    """The result of `loglin`. Its `coef` are treatment-coded, as glm's are; see `lambdas`."""

    spec: HierarchicalSpec
    _kind = "Log-linear model"

    @property
    def margins(self) -> list[list[str]]:
        """The fitted margins, as lists of variables."""
        return [[self.spec.table.names[axis] for axis in margin] for margin in self.spec.margins]

    @property
    def fitted(self) -> Table:
        """The fitted counts, 0 at structural zeros."""
        return self._fitted_table(self.spec.table)

    @property
    def _mean(self) -> Floats:
        return self.estimates.mean.reshape(self.spec.table.shape)

    @cached_property
    def _design(self) -> TreatmentDesign:
        return TreatmentDesign(self.spec.table.shape, self.spec.margins)

    @cached_property
    def _names(self) -> list[str]:
        dims = list(self.spec.table.dims.items())
        return [
            ":".join(
                f"{name}{levels[at]}" for (name, levels), at in zip(dims, cell, strict=True) if at
            )
            or effects.INTERCEPT
            for cell in self._design.cells
        ]

    def _leverages(self) -> Floats:
        inverse = self._parameters.covariance.of(self._identity())
        return self.spec.prior * (self._mean * self._design.quadratic(inverse)).ravel()

    def _effects(self, term: Axes, operators: list[Floats], errors: str = "ml") -> dict[str, Any]:
        gradients = effects.gradients(operators, self._design.cells)
        estimate, se = self._combinations(gradients)
        if errors == "goodman" and not self._of_estimates:
            se = effects.goodman_errors(operators, self._mean)
        se = np.where(gradients.any(axis=1), se, np.nan)  # a reference level is 0 by definition
        return {
            "term": [effects.term_name(self.spec.table, term)] * len(se),
            "level": effects.level_names(self.spec.table, term),
            "estimate": estimate,
            "se": se,
            "z": estimate / np.where(se > 0, se, np.nan),
        }

    def lambdas(self, *, coding: str = "sum", errors: str = "ml") -> pd.DataFrame:
        """A row for every level of every term: term, level, estimate, se, z, tau = exp(estimate).

        `coding` is "sum" (to zero) or "treatment" (against the first level). `errors` is "ml", or
        "goodman" for the saturated model's formula on the fitted counts, as Kousser, Cox and
        Galenson (1982) print; it overstates the errors of any smaller model. A lambda that
        cannot be estimated is NaN.
        """
        check_choice("coding", coding, ("sum", "treatment"))
        check_choice("errors", errors, ("ml", "goodman"))
        if errors == "goodman" and self.spec.survey is not None:
            raise ModelError("errors='goodman' would ignore the survey's design. Leave it out.")
        if errors == "goodman" and not self._mean.all():
            raise ModelError(
                "errors='goodman' divides by every fitted count, and some are zero. "
                "Use errors='ml', or fit with add=0.5 and no structural zeros."
            )
        self._warn_of_errors()
        return tidy.noted(self._lambdas(coding, errors), self._warnings())

    def _tidy(self, level: float) -> Iterator[pd.DataFrame]:
        found = self._lambdas()
        table = tidy.tested(self, found["estimate"], found["se"], level)
        yield tidy.block("lambda", table, found["term"], found["level"])

    def _conventions(self) -> list[str]:
        return ["Lambdas sum to zero over each variable."]

    def _lambdas(self, coding: str = "sum", errors: str = "ml") -> pd.DataFrame:
        frame = _stack(
            [
                self._effects(term, effects.axis_operators(self._mean.shape, term, coding), errors)
                for term in closure(self.spec.margins)
            ]
        )
        return frame.assign(tau=np.exp(frame["estimate"]))

    def logit(self, response: str, *, reference: Any = None, coding: str = "sum") -> LogitModel:
        """The logit model for `response`, against its last level unless `reference` names another.

        With two levels and sum coding, each coefficient is twice a lambda.
        """
        check_choice("coding", coding, ("sum", "treatment"))
        table = self.spec.table
        axis, levels = table.axis(response), table.dims[response]
        own = tuple(margin for margin in self.spec.margins if axis in margin)
        if not own or len(levels) < 2:
            raise ModelError(
                f"A response must be in the model and have two levels or more; {response!r} is not."
            )
        base = len(levels) - 1 if reference is None else positions(response, levels, [reference])[0]
        self._warn_of_errors()
        unit = np.eye(len(levels))
        predictors = maximal(set(margin) - {axis} for margin in own)
        blocks = []
        for outcome in (at for at in range(len(levels)) if at != base):
            for term in closure(predictors):
                operators = effects.axis_operators(table.shape, term, coding)
                operators[axis] = unit[[outcome]] - unit[[base]]
                block = self._effects(term, operators)
                blocks.append({"outcome": [str(levels[outcome])] * len(block["se"]), **block})
        right = " + ".join("*".join(table.names[a] for a in term) for term in predictors) or "1"
        start = self.spec.start
        if start is not None:
            least = start.min(axis=axis, where=start > 0, initial=np.inf)
            if (start.max(axis=axis) > least).any():  # an offset that does not cancel in the odds
                right += " + offset"
        equivalent = maximal([(a for a in range(len(table.names)) if a != axis), *own])
        return LogitModel(
            response,
            levels[base],
            f"{response} ~ {right}",
            tidy.noted(_stack(blocks), self._warnings()),
            write_margins(equivalent, table.names),
            exact=set(equivalent) == set(self.spec.margins),
        )

    def independences(self) -> list[str]:
        """What the model says is independent of what, as sentences."""
        start = self.spec.start
        provisos = []
        if start is not None and not start.all():
            provisos.append("the structural zeros")
        if start is not None and np.ptp(start[start > 0]) > 0:
            provisos.append("the offset")
        proviso = f", apart from {' and '.join(provisos)}" if provisos else ""
        return independences(self.spec.margins, self.spec.table.names, proviso)

    @property
    def _quick(self) -> bool:
        size = count_parameters(self.spec.table.shape, self.spec.margins)
        return size <= 1000 and size * self.estimates.mean.size <= _QUICK

    def identified(self) -> dict[str, Quantity]:
        found = super().identified()
        if self._quick:
            lambdas = self._lambdas()
            found["lambdas"] = quantity("parameter", lambdas["estimate"])
            found["lambdas_se"] = quantity("se", lambdas["se"])
        return found

    def _lies_within(self, other: Fit) -> bool:
        if isinstance(other, LoglinFit):
            mine, theirs = self.spec.start, other.spec.start
            if mine is theirs or (
                mine is not None and theirs is not None and np.allclose(mine, theirs, 1e-12, 0)
            ):
                return set(closure(self.spec.margins)) <= set(closure(other.spec.margins))
        move = self._design.times(np.random.default_rng(0).standard_normal(self._design.size))
        target = self._mean * np.exp(0.3 * move / np.abs(move).max())
        return reproduces(other, self, target.ravel())

    def _lost_parameters(self) -> str:
        if not self._quick:
            subject = advice("See .boundary for the cells; .lambdas()", "A lambda")
            return f"{subject} is NaN where there is no estimate."
        lambdas = self._lambdas()
        lost = lambdas.loc[lambdas["estimate"].isna(), "term"].unique()
        return f"Lambdas of these terms cannot be estimated: {listing(lost, 16)}."

    @property
    def _printable(self) -> bool:
        shape = self.spec.table.shape
        return (
            self._quick
            and sum(prod(shape[axis] for axis in term) for term in closure(self.spec.margins))
            <= _MOST_PRINTED
        )

    def _notes(self) -> list[str]:
        remedy = advice("see .lambdas()", "use --format csv")
        more = [] if self._printable else [f"The lambdas are too many to print: {remedy}."]
        return [*super()._notes(), *self.independences(), *more]

    def _summary_tables(self) -> dict[str, pd.DataFrame]:
        return {"Lambdas (summing to zero)": self.lambdas()} if self._printable else {}


def _stack(blocks: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([b[name] for b in blocks]) for name in blocks[0]})
