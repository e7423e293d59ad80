"""A diagonal reference model with covariates (Sobel 1985)."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyloglin import limits
from pyloglin.algebra.estimates import Control, Estimates
from pyloglin.algebra.predictor import Predictor
from pyloglin.algebra.terms import Term
from pyloglin.arrays import Floats, Ints, Mask, frozen
from pyloglin.errors import DataError, ModelError, check_choice, listing
from pyloglin.fitting.call import Call
from pyloglin.fitting.factor_levels import check_classes, check_factors
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.fitting.missing import refuse_missing_columns
from pyloglin.fitting.refits import Estimator
from pyloglin.fitting.response import read_family, read_response
from pyloglin.fitting.source import Source, as_numbers
from pyloglin.fitting.survey_options import SurveyOptions
from pyloglin.formula.evaluate import complete_rows, evaluate
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import deparse
from pyloglin.formula.values import take
from pyloglin.models.diagonal.columns import Wanted, column_of, read_classes, split_mobility
from pyloglin.models.diagonal.estimation import estimate_restricted
from pyloglin.models.diagonal.native import estimate_diagonal
from pyloglin.models.diagonal.predictor import Diagonal
from pyloglin.models.diagonal.recipe import Recipe
from pyloglin.survey.design import SurveyDesign
from pyloglin.tables.levels import as_list


@dataclass(frozen=True, eq=False, kw_only=True)
class DiagonalSpec(GeneralSpec):
    """`rows` are the positions used in `source`. `cautions` are notes that deserve a warning."""

    layout: Diagonal
    recipe: Recipe
    source: Source
    rows: Ints
    bounded: bool = False
    one_step: bool = False
    cautions: tuple[str, ...] = ()
    # Built when first asked for: least squares on many rows never needs it.
    term: Term = field(init=False, repr=False, default=property(lambda spec: spec.layout.term))  # type: ignore[assignment]

    @cached_property
    def predictor(self) -> Predictor:
        return self.layout.predictor

    @property
    def index(self) -> "pd.Index[Any]":
        """The labels of the rows used."""
        return self.source.frame.index[self.rows]

    def column(self, given: Any) -> Any:
        return self.source.column(given, self.rows)

    @property
    def tests_by_likelihood_ratio(self) -> bool:
        return self.family.name == "gaussian"  # as Sobel (1985) does

    @property
    def remedy_for_worse_fit(self) -> str:
        return "leave one_step out" if self.one_step else super().remedy_for_worse_fit

    def solve(self) -> Estimates:
        return estimate_diagonal(self)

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
        pins = {int(at): float(estimates.values[at]) for at in np.flatnonzero(estimates.pinned)}
        return replace(self, fixed={**self.fixed, **pins})


def diagonal_spec(call: Call, rows: Ints | None = None) -> DiagonalSpec:
    """The specification for a call of `diagonal_reference`. Its caller gives `cautions`.

    `rows` are the positions to use, if not all that are complete.
    """
    logit = call["weight_covariates"] is not None and len(as_list(call["weight_covariates"])) > 0
    _check_options(call, logit)
    chosen = read_family(call["family"], call["link"])
    control = Control(call["tol"], call["max_iter"])
    data = call["data"]
    outcome = call["outcome"]
    if not isinstance(data, pd.DataFrame | SurveyDesign):
        raise DataError(
            f"Give a DataFrame, with a row for each person or group, not {type(data).__name__}."
        )
    source = Source.of(data)
    if not source.frame.size:
        raise DataError("The data have no rows, so there is nothing to fit.")
    scope, sides = Scope(source.frame), (str(call["origin"]), str(call["destination"]))
    if sides[0] == sides[1]:
        raise ModelError(f"origin and destination are both {sides[0]!r}. Name two columns.")
    columns = [column_of(scope, name) for name in sides]
    too_fine = check_classes(dict(zip(sides, columns, strict=True)))
    codes, order, declared = read_classes(columns, call["classes"])

    subject = f"The {len(order):,} classes make a mobility table of {{}} cells"
    limits.check("MAX_CELLS", len(order) ** 2, subject, f"Group {sides[0]!r} and {sides[1]!r}")

    measured = source.per_row("outcome", outcome, scope)
    if measured is None:
        raise ModelError("outcome must name a column, or be an expression such as 'cbind(a, b)'.")
    weighting = source.per_row("weights", call["weights"], scope)
    built, own = split_mobility(call["mobility"], scope)
    controls = Wanted.of("covariates", call["covariates"], scope)
    moderators = Wanted.of("weight_covariates", call["weight_covariates"], scope)
    label = outcome if isinstance(outcome, str) else deparse(measured.right)
    named = (*controls.names, *own.names, *moderators.names)
    variables = tuple(dict.fromkeys(filter(scope.is_column, named)))
    if label in variables:
        raise ModelError(f"The outcome {label} cannot also be a predictor. Leave it out there.")
    present = {
        label: complete_rows(measured, [measured.right], scope),
        **{name: side >= 0 for name, side in zip(sides, codes, strict=True)},
        "the covariates": controls.complete(scope) & moderators.complete(scope),
        "the mobility variables": own.complete(scope),
    }
    if weighting:
        present["the weights"] = complete_rows(weighting, [as_numbers(weighting.right)], scope)
    if empty := [name for name in variables if scope.raw(name).isna().all()]:
        refuse_missing_columns(empty, scope, np.ones(scope.size, dtype=bool))
    rows, cautions = _rows(present) if rows is None else (rows, list[str]())
    cautions += too_fine
    for wanted in (controls, own, moderators):
        if wanted.formula is not None and wanted.terms is not None:
            factors = wanted.formula, wanted.terms.variables
            cautions += check_factors(*factors, scope, rows, can_eliminate=False)
    prior: Any = weighting and take(evaluate(weighting, as_numbers(weighting.right), scope), rows)
    value = take(evaluate(measured, measured.right, scope), rows)
    response = read_response(value, label, chosen, prior)

    codes = [side if rows.size == side.size else side[rows] for side in codes]
    met = sum(np.bincount(side, minlength=len(order)) for side in codes) > 0
    ranks = np.flatnonzero(met)
    recipe = Recipe(
        sides=sides,
        classes=tuple(order[at] for at in ranks),
        ranks=ranks,
        variables=variables,
        covariates=controls.learn(scope, rows),
        built=built,
        own=own.learn(scope, rows),
        moderators=moderators.learn(scope, rows) if logit else None,
        intercepts=call["intercepts"],
        slopes=call["slopes"],
        weights_by=call["weights_by"],
        declared=declared,
    )
    layout = recipe.layout(scope, rows, *((np.cumsum(met) - 1)[side] for side in codes))
    _check_clashes(recipe, layout, scope, rows)
    cautions += [
        *response.cautions,
        *scope.cautions,
        *_class_cautions(recipe, layout, response.weights),
    ]
    notes = [*response.notes, *scope.notes]
    if set(built) - {"moved"}:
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
        family=chosen,
        response=frozen(response.values),
        weights=None if response.weights is None else frozen(response.weights),
        trials=response.trials,
        control=control,
        notes=(*notes, *cautions),
        names=recipe.names(layout),
        starts=call["starts"],
        seed=call["seed"],
        layout=layout,
        recipe=recipe,
        source=source,
        rows=rows,
        bounded=call["bounded"],
        one_step=call["one_step"],
        cautions=tuple(cautions),
    )
    survey = SurveyOptions.of(call.arguments)
    return source.surveyed(spec, rows, survey, weights=call["weights"], response=outcome)


def _check_options(call: Call, logit: bool) -> None:
    check_choice("weights_by", call["weights_by"], (None, "origin", "destination"))
    check_choice("intercepts", call["intercepts"], ("class", "common"))
    check_choice("slopes", call["slopes"], ("common", "class"))
    check_choice("bounded", call["bounded"], (False, True))
    check_choice("one_step", call["one_step"], (False, True))
    if call["bounded"] and logit:
        raise ModelError("With weight_covariates a logit bounds the weights. Leave bounded= out.")
    if call["one_step"] and (call["bounded"] or logit):
        raise ModelError(
            "The one-step estimator is defined for free weights, not with bounded or "
            "weight_covariates. Leave one_step out."
        )


def _rows(present: dict[str, Mask]) -> tuple[Ints, list[str]]:
    """The positions of the complete rows, and a caution if there are others."""
    complete = np.logical_and.reduce(list(present.values()))
    rows = frozen(np.flatnonzero(complete))
    if rows.size == complete.size:
        return rows, []
    gaps = listing(
        f"{k} ({np.count_nonzero(~has):,})" for k, has in present.items() if not has.all()
    )
    if not rows.size:
        raise DataError(f"No row is complete. Values are missing in {gaps}.")
    lost = f"Rows dropped for missing values: {complete.size - rows.size:,}, leaving {rows.size:,}."
    return rows, [f"{lost} Values are missing in {gaps}."]


def _check_clashes(recipe: Recipe, layout: Diagonal, scope: Scope, rows: Ints) -> None:
    for at, name in enumerate(recipe.built, 1 + layout.covariates):
        if scope.is_column(name):
            theirs = pd.to_numeric(scope.raw(name).iloc[rows], errors="coerce")
            if not np.array_equal(theirs.to_numpy(float, na_value=np.nan), layout.columns[:, at]):
                raise ModelError(
                    f"The column {name!r} differs from the built-in mobility variable of that "
                    f"name. Write '`{name}`' in mobility to use the column, or rename the column "
                    "to use the built-in."
                )


def _class_cautions(recipe: Recipe, layout: Diagonal, weights: Floats | None) -> Iterator[str]:
    """Refuse a mobility table that can say nothing, and name the classes seen on one side."""
    size, (origin, destination) = layout.classes, recipe.sides
    filled = np.bincount(layout.cells, weights, size**2).reshape(size, size) > 0
    left, reached = filled.any(axis=1), filled.any(axis=0)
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
    def kind(choice: str, what: str) -> str:
        return f"{what} by class" if choice == "class" else f"common {what}"

    parts = [f"weights by {recipe.weights_by}" if recipe.weights_by else "one weight"]
    if recipe.moderators is not None:
        parts[0] += f" (logit{''.join(f', {name}' for name in recipe.moderators.names)})"
    parts = parts if layout.weights.size else ["no weights"]
    if recipe.intercepts == "common":
        parts.append("common intercept")
    if layout.covariates:
        parts.append(f"{kind(recipe.slopes, 'slopes')} ({listing(recipe.covariates.names, 3)})")
    if effects := recipe.column_names[1 + layout.covariates :]:
        parts.append(f"mobility ({listing(effects, 3)})")
    return f"{outcome}: {', '.join(parts)}"
