"""A generalized nonlinear model given by a formula (Turner and Firth 2007)."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.advice import advice
from pyloglin.algebra.estimates import Control
from pyloglin.algebra.predictor import Predictor
from pyloglin.algebra.terms import lookup
from pyloglin.arrays import Ints, Mask, frozen
from pyloglin.errors import DataError, LimitError, ModelError, listing
from pyloglin.fitting.call import Call, snapshot
from pyloglin.fitting.counts import fraction_notes, leave_out, level_cautions
from pyloglin.fitting.factor_levels import check_factors, strata_cautions
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.fitting.missing import refuse_missing_columns
from pyloglin.fitting.response import read_family, read_response
from pyloglin.fitting.source import Source, as_numbers, own_objects
from pyloglin.fitting.survey_options import SurveyOptions
from pyloglin.formula.evaluate import complete_rows, evaluate
from pyloglin.formula.instances import write_out_instances
from pyloglin.formula.matrix import Contrasts
from pyloglin.formula.nonlinear import Reader, known_value
from pyloglin.formula.parser import parse
from pyloglin.formula.parts import Known, Part
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import Formula, Name, chain, deparse, names_in, ungroup, walk
from pyloglin.formula.update import update_formula, write_out
from pyloglin.formula.values import Factor, take
from pyloglin.formula.variables import FactorVariable, learn_factor
from pyloglin.models.nonlinear.options import read_constraints, read_start


@dataclass(frozen=True, eq=False, kw_only=True)
class GnmOptions:
    """The options of `ll.gnm` but for the engine."""

    family: str | None = None
    link: str | None = None
    weights: Any = None
    offset: Any = None
    eliminate: Any = None
    constrain: Any = None
    start: Any = None
    subset: Any = None
    contrasts: Contrasts = None
    objects: Mapping[str, object] | None = None
    estimator: str | None = None
    variance: str | None = None
    replicates: int | None = None
    starts: int | None = None
    seed: int = 0
    tol: float = Control.tol
    max_iter: int = Control.max_iter

    def changed(self, changes: Mapping[str, Any]) -> "GnmOptions":
        """These options with copies of `changes`."""
        known = [each.name for each in fields(self)]
        if unknown := [name for name in changes if name not in known]:
            raise ModelError(f"{unknown[0]!r} is no option. Use {listing(known, len(known))}.")
        copies: dict[str, Any] = {
            name: own_objects(value) if name == "objects" else snapshot(value)
            for name, value in changes.items()
        }
        if "family" in changes:
            copies.setdefault("link", None)
        return replace(self, **copies)


@dataclass(frozen=True, eq=False, kw_only=True)
class GnmSpec(GeneralSpec):
    """`formula` has its dot and instances written out. `rows` are the positions used in `source`.

    `term_columns` gives the parameters of each term. `cautions` are the notes that deserve a
    warning. `part` and `shift` make the formula's term and the offset option's for any data, and
    `stratifier` is the eliminated factor.
    """

    formula: Formula
    term_columns: Mapping[str, range]
    source: Source
    rows: Ints
    options: GnmOptions
    cautions: tuple[str, ...]
    part: Part
    shift: Known | None
    stratifier: FactorVariable | None

    @property
    def index(self) -> "pd.Index[Any]":
        """The labels of the rows used."""
        return self.source.frame.index[self.rows]

    @property
    def of_estimates(self) -> bool:
        return self.source.holds_estimates(self)

    def predictor_for(self, frame: Any, offset: Any = None) -> tuple[Predictor, Mask]:
        """The predictor of the complete rows of new data, and which those are.

        `offset` takes the place of the fit's offset option, and is needed if that was an array.
        """
        source = Source.of(frame)
        # Vectors among the objects belong to the fitted rows, even if as many rows are given now.
        objects = self.options.objects or {}
        scope = source.scope({key: each for key, each in objects.items() if np.isscalar(each)})
        shift = self.shift
        if given := source.per_row("offset", offset, scope):
            shift = known_value(given, as_numbers(given.right), scope)
        elif not isinstance(self.options.offset, str | None):
            raise DataError("The fit's offset was an array. Give offset= for the new rows too.")
        if not isinstance(self.options.eliminate, str | None):
            raise DataError("New rows have no strata, as eliminate was an array. Name a column.")
        complete = self.part.complete(scope)
        for each in (shift, self.stratifier):
            if each is not None:
                complete &= each.complete(scope)
        term = self.part.term(scope, complete)
        size = len(self.names)
        if shift is not None:
            term += shift.term(scope, complete)
        if self.stratifier is not None:
            count = len(self.stratifier.levels)
            term += lookup(self.stratifier.codes(scope, complete), count, size)
            size += count
        return Predictor(term, int(complete.sum()), size), complete

    def column(self, given: Any) -> Any:
        """A value for each row used, as in `Source.column`."""
        return self.source.column(given, self.rows, self.options.objects)

    def as_call(self) -> Call:
        """A call of `gnm` that gives this model, for one that `gnm` itself did not build."""
        by_name = {
            option: {self.names[place]: value for place, value in values.items()} or None
            for option, values in (("constrain", self.fixed), ("start", self.start))
        }
        given = {"formula": self.formula.text, "data": self.source.data}
        return Call("gnm", given | vars(self.options) | by_name)

    def rebuilt(
        self, formula: str | None = None, *, same_rows: bool = False, **changes: Any
    ) -> "GnmSpec":
        """The model with another formula, in which a dot is what was there, or other options.

        Constraints and starting values stay with the parameters that keep their names.
        `same_rows` keeps exactly the rows used. `data=` gives other data.
        """
        source = self.source
        if "data" in changes:
            if same_rows:
                raise ModelError("Other data cannot have the same rows. Leave same_rows out.")
            source = Source.of(snapshot(changes.pop("data")))
        text = self.formula.text
        options = replace(self.options, constrain=None, start=None)
        if formula is not None:
            text = update_formula(text, write_out(write_out_instances(parse(formula))))
            if isinstance(options.contrasts, Mapping):
                right = parse(text).right
                present = {*names_in(right), *map(deparse, walk(right))}
                kept = {key: name for key, name in options.contrasts.items() if key in present}
                options = replace(options, contrasts=kept)
        spec = _build(text, source, options.changed(changes), self.rows if same_rows else None)
        places = {name: place for place, name in enumerate(spec.names)}

        def carried(values: Mapping[int, float]) -> dict[int, float]:
            named = ((self.names[place], value) for place, value in values.items())
            return {places[name]: value for name, value in named if name in places}

        if "start" not in changes:
            spec = replace(spec, start=carried(self.start))
        if "constrain" not in changes:
            spec = replace(spec, fixed=carried(self.fixed))
            if lost := [self.names[k] for k in self.fixed if self.names[k] not in places]:
                note = f"Constraints left out with their parameters: {listing(lost)}."
                spec = replace(spec, notes=(*spec.notes, note), cautions=(*spec.cautions, note))
        return spec


def gnm_spec(formula: str, data: Any, rows: Ints | None = None, **options: Any) -> GnmSpec:
    """The specification for `ll.gnm`, which takes the same options. Its caller gives `cautions`.

    `rows` are the positions to use, if not all that are complete.
    """
    return _build(formula, Source.of(data), GnmOptions().changed(options), rows)


def _in_full(formula: Formula, dot: list[str]) -> Formula:
    """`formula` with a text that has no dot and no instances(), so that it can be changed."""
    if "." not in names_in(formula.right) and parse(formula.text) == formula:
        return formula
    return parse(write_out(formula, dot))


def _dot(formula: Formula, source: Source) -> list[str]:
    taken = {*source.count_names, *(names_in(formula.response) if formula.response else ())}
    return [name for name in map(str, source.frame.columns) if name not in taken]


def _read_formula(text: str, source: Source) -> Formula:
    formula = parse(text)
    if formula.response is None:
        if source.table is None:
            raise formula.error(formula.right, "The formula needs a response, as in 'y ~ a + b'.")
        formula = parse(f"{source.count_names[0]} {text.lstrip()}")
    return write_out_instances(formula)


def rows_meeting(subset: Formula | None, scope: Scope) -> Factor:
    """Whether each row meets the condition: true, false or missing."""
    if subset is None:
        return Factor(np.ones(scope.size, dtype=np.intp), ("FALSE", "TRUE"), kind="logical")
    value = evaluate(subset, subset.right, scope)
    if not (isinstance(value, Factor) and value.kind == "logical"):
        raise DataError("subset must be true or false in each row, as in subset='age > 30'.")
    return value


def _rows(
    complete: Mask, chosen: Factor, source: Source, chosen_rows: Ints | None
) -> tuple[Ints, list[str]]:
    """The positions of the rows to use, and a caution if some were lost."""
    wanted = chosen.codes != 0 if source.table is None else np.ones(complete.size, dtype=bool)
    complete = complete & (chosen.codes >= 0)
    rows = np.flatnonzero(wanted & complete) if chosen_rows is None else chosen_rows
    if lost := np.count_nonzero(~complete[rows]):
        raise DataError(
            f"The new model lacks values in {lost:,} of the rows of the fit, so the two cannot be "
            "compared. Fit both to the rows that are complete."
        )
    lost = np.count_nonzero(wanted) - rows.size
    if lost and source.table is not None:
        raise DataError(
            f"The model lacks values in {lost:,} cells of the table. Give them any number and make "
            "them structural zeros, or have them dropped: "
            + advice("fit table.to_frame().", "fit the file's rows, without --count.")
        )
    if not (chosen.codes[rows] > 0).any():
        raise DataError(
            "No row is left to fit. Check subset, and the variables for missing values."
        )
    return frozen(rows), [f"Rows dropped for missing values: {lost:,}."] if lost else []


def _names_used(formulas: list[Formula | None], dot: list[str]) -> list[str]:
    sides = [side for each in formulas if each for side in (each.response, each.right) if side]
    names = [name for side in sides for name in names_in(side)]
    return [*names, *dot] if "." in names else names


def _build(text: str, source: Source, options: GnmOptions, rows: Ints | None) -> GnmSpec:
    formula = _read_formula(text, source)
    assert formula.response is not None
    is_count = any(formula.response == Name(name) for name in source.count_names)
    usual = "poisson" if is_count else "gaussian"
    family = read_family(usual if options.family is None else options.family, options.link)
    control = Control(options.tol, options.max_iter)
    if not len(source.frame):
        raise DataError("The data have no rows, so there is nothing to fit.")

    scope = source.scope(options.objects or {})
    weighting, shifting, eliminating, subset = (
        source.per_row(name, getattr(options, name), scope)
        for name in ("weights", "offset", "eliminate", "subset")
    )
    dot = _dot(formula, source)
    too_fine = []
    if source.table is not None:  # before anything is computed for each of its cells
        named = set(dot if "." in names_in(formula.right) else names_in(formula.right))
        named -= set(names_in(eliminating.right) if eliminating else ())
        too_fine = level_cautions(source.table, [k for k in source.table.names if k in named])
    reader = Reader(formula, scope, dot, eliminating.right if eliminating else None)
    variables = list(dict.fromkeys([formula.response, *reader.variables()]))
    complete = complete_rows(formula, variables, scope)
    for given in filter(None, (weighting, shifting)):
        complete &= complete_rows(given, [as_numbers(given.right)], scope)
    if eliminating:
        if any(link.operator != ":" for link in chain(ungroup(eliminating.right))[1]):
            raise eliminating.error(eliminating.right, "eliminate is one factor, such as a or a:b.")
        complete &= learn_factor(eliminating, eliminating.right, scope).complete(scope)
    chosen = rows_meeting(subset, scope)
    if (chosen.codes > 0).any() and not (complete & (chosen.codes > 0)).any():
        used = _names_used([formula, weighting, shifting, eliminating], dot)
        refuse_missing_columns(used, scope, chosen.codes > 0)
    rows, cautions = _rows(complete, chosen, source, rows)

    if source.table is None:
        fitted = [node for node in variables[1:] if not eliminating or node != eliminating.right]
        too_fine = check_factors(formula, fitted, scope, rows, can_eliminate=not eliminating)
    cautions += too_fine

    weights: Any = weighting and take(evaluate(weighting, as_numbers(weighting.right), scope), rows)
    table = None
    notes: tuple[str, ...] = ()
    if source.table is not None:
        table, notes = leave_out(source.table, (chosen.codes == 0).reshape(source.table.shape))
        notes += tuple(fraction_notes(table) if is_count else ())
        if table.structural_zeros is not None:
            weights = np.where(
                table.structural_zeros.ravel(), 0.0, 1 if weights is None else weights
            )
    value = take(evaluate(formula, formula.response, scope), rows)
    response = read_response(value, deparse(formula.response), family, weights)
    cautions += response.cautions

    try:
        plan = reader.plan(rows, options.contrasts)
    except LimitError as error:  # whose message knows the model's size, but not the columns
        raise LimitError(" ".join([str(error), *too_fine])) from None
    term = plan.part.term(scope, rows)
    shift = known_value(shifting, as_numbers(shifting.right), scope) if shifting else None
    stratifier = learn_factor(eliminating, eliminating.right, scope, rows) if eliminating else None
    strata = None if stratifier is None else frozen(stratifier.codes(scope, rows))
    if eliminating and strata is not None:
        cautions += strata_cautions(deparse(eliminating.right), strata)
    if isinstance(value, Factor) and value.order == "appearance" and not value.first_stated:
        scope.rely_on_order(formula.response, value, "which outcome is the success")
    cautions += scope.cautions
    spec = GnmSpec(
        label=" ".join(formula.text.strip().splitlines()),
        family=family,
        response=frozen(response.values),
        weights=None if response.weights is None else frozen(response.weights),
        trials=response.trials,
        table=table if is_count else None,
        control=control,
        notes=(*notes, *response.notes, *scope.notes, *cautions),
        term=term if shift is None else term + shift.term(scope, rows),
        names=plan.names,
        strata=strata,
        start=read_start(options.start, plan.names),
        fixed=read_constraints(options.constrain, plan.names),
        starts=options.starts,
        seed=options.seed,
        formula=_in_full(formula, dot),
        term_columns=plan.term_columns,
        source=source,
        rows=rows,
        options=options,
        cautions=tuple(cautions),
        part=plan.part,
        shift=shift,
        stratifier=stratifier,
    )
    survey = SurveyOptions(options.estimator, options.variance, options.replicates, options.seed)
    return source.surveyed(
        spec, rows, survey, weights=options.weights, response=deparse(formula.response)
    )
