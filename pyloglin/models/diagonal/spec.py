"""A diagonal reference model with covariates (Sobel 1985)."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import get_args

import numpy as np
import pandas as pd

from pyloglin import limits
from pyloglin.algebra.estimates import Control, Estimates
from pyloglin.algebra.predictor import Predictor
from pyloglin.algebra.terms import Term
from pyloglin.arrays import Floats, Ints, Mask, frozen
from pyloglin.errors import DataError, ModelError, check_choice, listing
from pyloglin.fitting.call import Call
from pyloglin.fitting.factor_levels import check_classes
from pyloglin.fitting.general_spec import Estimator
from pyloglin.fitting.response import read_family, read_response
from pyloglin.fitting.source import (
    RegressionSpec,
    Source,
    has_numbers,
    numbers_in,
    refuse_missing_columns,
)
from pyloglin.formula.evaluate import complete_rows, evaluate
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import deparse
from pyloglin.formula.values import take
from pyloglin.models.diagonal.columns import Predictors, column_of, read_classes, split_mobility
from pyloglin.models.diagonal.estimation import estimate_natively, estimate_restricted
from pyloglin.models.diagonal.predictor import Diagonal
from pyloglin.models.diagonal.recipe import Recipe, Side, Variation
from pyloglin.survey.design import SurveyDesign
from pyloglin.tables.levels import as_list


@dataclass(frozen=True, eq=False, kw_only=True)
class DiagonalSpec(RegressionSpec):
    """`layout` is the predictor of the rows used, and `recipe` makes that of any others."""

    layout: Diagonal
    recipe: Recipe
    bounded: bool = False
    one_step: bool = False
    # Built when first asked for: least squares on many rows never needs it.
    term: Term = field(init=False, repr=False, default=property(lambda spec: spec.layout.term))  # type: ignore[assignment]

    @cached_property
    def predictor(self) -> Predictor:
        return self.layout.predictor

    @property
    def has_plain_weights(self) -> bool:
        """Whether the model has weights that are parameters, and no function of covariates."""
        return self.layout.weights.size > 0 and self.layout.moderators is None

    @property
    def tests_by_likelihood_ratio(self) -> bool:
        return self.family.name == "gaussian"  # as Sobel (1985) does

    @property
    def remedy_for_worse_fit(self) -> str:
        return "leave one_step= out" if self.one_step else super().remedy_for_worse_fit

    def solve(self) -> Estimates:
        return estimate_natively(self)

    def estimate_by(self, solver: Estimator) -> Estimates:
        return estimate_restricted(self, solver) if self.restricted else solver(self)

    def unrestricted(self) -> "DiagonalSpec":
        return replace(self, bounded=False, one_step=False)

    @property
    def restricted(self) -> bool:
        return (self.bounded or self.one_step) and self.layout.weights.size > 0

    def held(self, estimates: Estimates) -> "DiagonalSpec":
        if estimates.pinned is None or estimates.values is None:
            return self
        bounds = {int(at): float(estimates.values[at]) for at in np.flatnonzero(estimates.pinned)}
        return replace(self, fixed={**self.fixed, **bounds})


def diagonal_spec(call: Call, rows: Ints | None = None) -> DiagonalSpec:
    """The specification for a call of `diagonal_reference`. Its cautions wait for `warned`.

    `rows` are the positions to use, if not all that are complete.
    """
    _check_options(call)
    family = read_family(call["family"], call["link"])
    source = Source.of(call["data"])
    if not source.frame.size:
        raise DataError("The data have no rows, so there is nothing to fit.")
    scope = Scope(source.frame)
    sides = str(call["origin"]), str(call["destination"])
    if sides[0] == sides[1]:
        raise ModelError(f"origin and destination are both {sides[0]!r}. Name two columns.")
    columns = {name: column_of(scope, name) for name in sides}
    class_cautions = check_classes(columns)
    codes, order, declared = read_classes(list(columns.values()), call["classes"])
    subject = f"The {len(order):,} classes make a mobility table of {{}} cells"
    limits.check("MAX_CELLS", len(order) ** 2, subject, f"Group {sides[0]!r} and {sides[1]!r}")

    # The variables, and the rows that have them all.
    outcome = source.per_row("outcome", call["outcome"], scope)
    if outcome is None:
        raise ModelError("outcome must name a column, or be an expression such as 'cbind(a, b)'.")
    label = call["outcome"] if isinstance(call["outcome"], str) else deparse(outcome.right)
    weighting = source.per_row("weights", call["weights"], scope)
    built_in, mobility = split_mobility(call["mobility"], scope)
    covariates = Predictors("covariates", call["covariates"], scope)
    moderators = Predictors("weight_covariates", call["weight_covariates"], scope)
    names = (*covariates.names, *mobility.names, *moderators.names)
    variables = tuple(dict.fromkeys(filter(scope.is_column, names)))
    if label in variables:
        raise ModelError(f"The outcome {label} cannot also be a predictor. Leave it out there.")
    present = {
        label: complete_rows(outcome, [outcome.right], scope),
        **{name: side >= 0 for name, side in zip(sides, codes, strict=True)},
        "the covariates": covariates.complete() & moderators.complete(),
        "the mobility variables": mobility.complete(),
    }
    if weighting:
        present["the weights"] = has_numbers(weighting, scope)
    if empty := [name for name in variables if scope.raw(name).isna().all()]:
        refuse_missing_columns(empty, scope, np.ones(scope.size, dtype=bool))
    rows, cautions = _complete(present) if rows is None else (rows, list[str]())
    cautions += class_cautions
    cautions += covariates.cautions(rows) + mobility.cautions(rows) + moderators.cautions(rows)
    prior = numbers_in(weighting, scope, rows)
    values = take(evaluate(outcome, outcome.right, scope), rows)
    response = read_response(values, label, family, prior)

    # The predictor, of the classes that occur in those rows.
    codes = [side if rows.size == side.size else side[rows] for side in codes]
    occurs = sum(np.bincount(side, minlength=len(order)) for side in codes) > 0
    recipe = Recipe(
        sides=sides,
        classes=tuple(order[at] for at in np.flatnonzero(occurs)),
        ranks=np.flatnonzero(occurs),
        variables=variables,
        covariates=covariates.learn(rows),
        built=built_in,
        own=mobility.learn(rows),
        moderators=moderators.learn(rows) if _has_logit(call) else None,
        intercepts=call["intercepts"],
        slopes=call["slopes"],
        weights_by=call["weights_by"],
        declared=declared,
    )
    layout = recipe.layout(scope, rows, *((np.cumsum(occurs) - 1)[side] for side in codes))
    _check_clashes(recipe, layout, scope, rows)
    cautions += [*response.cautions, *scope.cautions]
    cautions += _class_cautions(recipe, layout, response.weights)
    notes = [*response.notes, *scope.notes]
    if set(built_in) - {"moved"}:
        ranking = f"Classes from highest to lowest: {listing(order, 30)}."
        if declared:
            notes.append(ranking)
        else:
            cautions.append(
                f"{ranking} This order of {sides[0]!r} and {sides[1]!r} was not declared, and the "
                "mobility effects depend on it. "
                "Give classes=[...], highest first, or levels= when the data are read."
            )
    spec = DiagonalSpec(
        label=_label(label, recipe, layout),
        family=family,
        response=frozen(response.values),
        weights=None if response.weights is None else frozen(response.weights),
        trials=response.trials,
        control=Control(call["tol"], call["max_iter"]),
        notes=tuple(notes),
        names=recipe.names(layout),
        starts=call["starts"],
        seed=call["seed"],
        layout=layout,
        recipe=recipe,
        source=source,
        rows=rows,
        bounded=call["bounded"],
        one_step=call["one_step"],
    )
    return spec.cautioned(*cautions).surveyed(call.arguments, call["outcome"])


def _has_logit(call: Call) -> bool:
    return call["weight_covariates"] is not None and len(as_list(call["weight_covariates"])) > 0


def _check_options(call: Call) -> None:
    if not isinstance(call["data"], pd.DataFrame | SurveyDesign):
        kind = type(call["data"]).__name__
        raise DataError(f"Give a DataFrame, with a row for each person or group, not {kind}.")
    check_choice("weights_by", call["weights_by"], (None, *get_args(Side)))
    check_choice("intercepts", call["intercepts"], get_args(Variation))
    check_choice("slopes", call["slopes"], get_args(Variation))
    check_choice("bounded", call["bounded"], (False, True))
    check_choice("one_step", call["one_step"], (False, True))
    if call["bounded"] and _has_logit(call):
        raise ModelError("With weight_covariates= a logit bounds the weights. Leave bounded= out.")
    if call["one_step"] and (call["bounded"] or _has_logit(call)):
        raise ModelError(
            "The one-step estimator is defined for free weights, not with bounded= or "
            "weight_covariates=. Leave one_step= out."
        )


def _complete(present: dict[str, Mask]) -> tuple[Ints, list[str]]:
    """The positions of the rows in which all is `present`, and a caution if there are others."""
    complete = np.logical_and.reduce(list(present.values()))
    rows = frozen(np.flatnonzero(complete))
    missing = {name: np.count_nonzero(~has_value) for name, has_value in present.items()}
    gaps = listing(f"{name} ({count:,})" for name, count in missing.items() if count)
    if not rows.size:
        raise DataError(f"No row is complete. Values are missing in {gaps}.")
    lost = f"Rows dropped for missing values: {complete.size - rows.size:,}, leaving {rows.size:,}."
    return rows, [f"{lost} Values are missing in {gaps}."] if gaps else []


def _check_clashes(recipe: Recipe, layout: Diagonal, scope: Scope, rows: Ints) -> None:
    """Refuse a built-in mobility variable if the user may have meant a column of that name."""
    for at, name in enumerate(recipe.built, 1 + layout.covariates):
        if scope.is_column(name):
            column = pd.to_numeric(scope.raw(name).iloc[rows], errors="coerce")
            if not np.array_equal(column.to_numpy(float, na_value=np.nan), layout.columns[:, at]):
                raise ModelError(
                    f"The column {name!r} differs from the built-in mobility variable of that "
                    f"name. Write '`{name}`' in mobility to use the column, or rename the column "
                    "to use the built-in."
                )


def _class_cautions(recipe: Recipe, layout: Diagonal, weights: Floats | None) -> Iterator[str]:
    """Refuse a mobility table that can say nothing, and name the classes seen on one side."""
    origin, destination = recipe.sides
    filled = np.bincount(layout.cells, weights, layout.classes**2).reshape(layout.classes, -1) > 0
    left = filled.any(axis=1)
    reached = filled.any(axis=0)
    if filled.sum() == filled.trace() and (layout.weights.size or recipe.built):
        raise DataError(
            f"There are no movers: {origin!r} equals {destination!r} in every row used, so weights "
            "and mobility effects cannot be estimated. Check the columns, or fit with ll.gnm."
        )
    labels = np.array([repr(label) for label in recipe.classes])
    if not (left & reached).any():
        raise DataError(
            f"{origin!r} ({listing(labels[left])}) and {destination!r} "
            f"({listing(labels[reached])}) share no class. Give both the same labels."
        )
    for name, alone in ((origin, left & ~reached), (destination, reached & ~left)):
        if alone.any():
            yield (
                f"Classes found only in {name!r}: {listing(labels[alone])}. They have no stayers, "
                "so what is estimated for them rests on movers alone. Check their spelling."
            )


def _label(outcome: str, recipe: Recipe, layout: Diagonal) -> str:
    parts = [f"weights by {recipe.weights_by}" if recipe.weights_by else "one weight"]
    if recipe.moderators is not None:
        parts[0] += f" (logit{''.join(f', {name}' for name in recipe.moderators.names)})"
    parts = parts if layout.weights.size else ["no weights"]
    if recipe.intercepts == "common":
        parts.append("common intercept")
    if layout.covariates:
        slopes = "slopes by class" if recipe.slopes == "class" else "common slopes"
        parts.append(f"{slopes} ({listing(recipe.covariates.names, 3)})")
    if recipe.mobility_names:
        parts.append(f"mobility ({listing(recipe.mobility_names, 3)})")
    return f"{outcome}: {', '.join(parts)}"
