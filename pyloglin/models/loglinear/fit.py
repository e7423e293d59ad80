"""A fitted hierarchical log-linear model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.advice import advice
from pyloglin.algebra.hierarchy import Margins, closure, maximal
from pyloglin.arrays import Ints
from pyloglin.display.summary import Summarised, Summary
from pyloglin.errors import DataError, ModelError, check_choice, listing
from pyloglin.models.loglinear.independence import independences
from pyloglin.models.loglinear.lambdas import axis_operators
from pyloglin.models.loglinear.notation import Model, write_margins
from pyloglin.models.loglinear.solution import LoglinSolution, stack
from pyloglin.models.loglinear.spec import HierarchicalSpec, loglin_spec
from pyloglin.models.loglinear.terms import additions, in_sequence, removals, updated
from pyloglin.progress import counted
from pyloglin.results import tidy
from pyloglin.results.deviance_table import deviance_table, test_between
from pyloglin.results.fit import Fit
from pyloglin.results.identified import Quantity, quantity
from pyloglin.tables.frames import as_pandas
from pyloglin.tables.levels import positions, recode
from pyloglin.tables.table import Table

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
    _specify = staticmethod(loglin_spec)

    @cached_property
    def _solution(self) -> LoglinSolution:
        return self._as_solution(LoglinSolution)

    @property
    def margins(self) -> list[list[str]]:
        """The fitted margins, as lists of variables."""
        return [[self.spec.table.names[axis] for axis in margin] for margin in self.spec.margins]

    @property
    def fitted(self) -> Table:
        """The fitted counts, 0 at structural zeros."""
        return self._fitted_table(self.spec.table)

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
        if errors == "goodman" and not self._solution.fitted.all():
            raise ModelError(
                "errors='goodman' divides by every fitted count, and some are zero. "
                "Use errors='ml', or fit with add=0.5 and no structural zeros."
            )
        self._diagnostics.warn_of_errors()
        return self._diagnostics.noted(self._solution.lambdas(coding, errors))

    def _tidy(self, level: float) -> Iterator[pd.DataFrame]:
        found = self._solution.lambdas()
        table = tidy.tested(self._diagnostics.wald, found["estimate"], found["se"], level)
        yield tidy.block("lambda", table, found["term"], found["level"])

    def _conventions(self) -> list[str]:
        return ["Lambdas sum to zero over each variable."]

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
        self._diagnostics.warn_of_errors()
        unit = np.eye(len(levels))
        predictors = maximal(set(margin) - {axis} for margin in own)
        blocks = []
        for outcome in (at for at in range(len(levels)) if at != base):
            for term in closure(predictors):
                operators = axis_operators(table.shape, term, coding)
                operators[axis] = unit[[outcome]] - unit[[base]]
                block = self._solution.term_effects(term, operators)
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
            self._diagnostics.noted(stack(blocks)),
            write_margins(equivalent, table.names),
            exact=set(equivalent) == set(self.spec.margins),
        )

    def predict(
        self, new: pd.DataFrame | None = None, *, type: str = "response", se: bool = False
    ) -> Any:
        """The fitted count ("response") or its log ("link") of each cell; with `se`, a frame.

        The cells are those that the rows of `new` name, or else all. A structural zero is NaN.
        """
        spec = self.spec
        if new is None:
            index = spec.index
            cells: Ints = np.arange(len(index))
        else:
            new = as_pandas(new)
            cells = _cells_named(spec.table, new)
            index = new.index
        complete = (cells >= 0) & spec.included[cells]
        return self._predict(spec.general.predictor, complete, index, type, se, cells[complete])

    def update(
        self, model: Model | None = None, *, engine: str | None = None, **options: Any
    ) -> "LoglinFit":
        """Fit again with other options of `loglin`, or another model, such as "~ . - A:B"."""
        if model is not None:
            options["model"] = updated(self.spec, model)
        return super().update(engine=engine, **options)

    def drop1(self, terms: Model | None = None) -> pd.DataFrame:
        """Test the removal of each of `terms`; by default, of each that no other contains."""
        models = removals(self.spec, terms)
        fits = self._fits_of(models)
        tests = [test_between(fit, self) for fit in fits]
        return deviance_table(["<none>", *models], [self, *fits], tests)

    def add1(self, terms: Model | None = None) -> pd.DataFrame:
        """Test the addition of each of `terms`; by default, of each whose lower terms are in."""
        models = additions(self.spec, terms)
        fits = self._fits_of(models)
        tests = [test_between(self, fit) for fit in fits]
        return deviance_table(["<none>", *models], [self, *fits], tests)

    def anova(self) -> pd.DataFrame:
        """Add the terms one by one, the lower orders first, and test each."""
        models = in_sequence(self.spec)
        fits = self._fits_of(models)
        tests = [test_between(small, large) for small, large in pairwise(fits)]
        return deviance_table(list(models), fits, tests)

    def _fits_of(self, models: Mapping[str, Margins]) -> list["LoglinFit"]:
        specs = [self.spec.with_margins(margins) for margins in models.values()]
        return [self._refitted(spec) for spec in counted(specs, "Terms")]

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

    def identified(self) -> dict[str, Quantity]:
        found = super().identified()
        if self._solution.quick:
            lambdas = self._solution.lambdas()
            found["lambdas"] = quantity("parameter", lambdas["estimate"])
            found["lambdas_se"] = quantity("se", lambdas["se"])
        return found

    @property
    def _printable(self) -> bool:
        shape = self.spec.table.shape
        return (
            self._solution.quick
            and sum(prod(shape[axis] for axis in term) for term in closure(self.spec.margins))
            <= _MOST_PRINTED
        )

    def _notes(self) -> list[str]:
        remedy = advice("see .lambdas()", "use --format csv")
        more = [] if self._printable else [f"The lambdas are too many to print: {remedy}."]
        return [*super()._notes(), *self.independences(), *more]

    def _summary_tables(self) -> dict[str, pd.DataFrame]:
        return {"Lambdas (summing to zero)": self.lambdas()} if self._printable else {}


def _cells_named(table: Table, frame: pd.DataFrame) -> Ints:
    """The cell of each row of `frame`, or -1 if one of its labels is missing."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"predict takes a DataFrame, not {type(frame).__name__}.")
    if absent := [name for name in table.names if name not in frame.columns]:
        raise DataError(f"The new rows must name a cell, but lack {listing(absent)}. Add that.")
    codes = [recode(name, frame[name], levels) for name, levels in table.dims.items()]
    cells = np.ravel_multi_index(codes, table.shape, mode="clip")
    return np.where(np.min(codes, axis=0) >= 0, cells, -1)
