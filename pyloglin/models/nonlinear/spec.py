"""A generalized nonlinear model given by a formula (Turner and Firth 2007)."""

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyloglin.advice import advice
from pyloglin.algebra.estimates import Control
from pyloglin.algebra.predictor import Predictor
from pyloglin.algebra.terms import lookup
from pyloglin.arrays import Ints, Mask, frozen
from pyloglin.errors import DataError, LimitError, ModelError, listing
from pyloglin.fitting.call import Call
from pyloglin.fitting.counts import fraction_notes, leave_out, level_cautions
from pyloglin.fitting.factor_levels import check_factors, strata_cautions
from pyloglin.fitting.response import read_family, read_response
from pyloglin.fitting.source import (
    RegressionSpec,
    Source,
    as_numbers,
    has_numbers,
    numbers_in,
    refuse_missing_columns,
)
from pyloglin.formula.evaluate import complete_rows, evaluate
from pyloglin.formula.instances import write_out_instances
from pyloglin.formula.nonlinear import Reader, known_value
from pyloglin.formula.parser import parse
from pyloglin.formula.parts import Known, Part
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import Formula, Name, chain, deparse, names_in, ungroup, walk
from pyloglin.formula.update import update_formula, write_out
from pyloglin.formula.values import Factor, take
from pyloglin.formula.variables import FactorVariable, learn_factor
from pyloglin.models.nonlinear.options import read_constraints, read_start


class GnmOptions(Namespace):
    """The arguments of a call of `gnm` as attributes, but for the formula and the data."""


@dataclass(frozen=True, eq=False, kw_only=True)
class GnmSpec(RegressionSpec):
    """`formula` has its dot and instances written out.

    `term_columns` gives the parameters of each term. `part` and `shift` make the formula's term and
    the offset option's for any data, and `stratifier` is the eliminated factor.
    """

    formula: Formula
    term_columns: Mapping[str, range]
    options: GnmOptions
    part: Part
    shift: Known | None
    stratifier: FactorVariable | None

    @property
    def objects(self) -> Mapping[str, object]:
        return self.options.objects or {}

    def predictor_for(self, frame: Any, offset: Any = None) -> tuple[Predictor, Mask]:
        """The predictor of the complete rows of new data, and which those are.

        `offset` takes the place of the fit's offset option, and is needed if that was an array.
        """
        source = Source.of(frame)
        # Vectors among the objects belong to the fitted rows, even if as many rows are given now.
        scope = source.scope({k: value for k, value in self.objects.items() if np.isscalar(value)})
        shift = self.shift
        if given := source.per_row("offset", offset, scope):
            shift = known_value(given, as_numbers(given.right), scope)
        elif not isinstance(self.options.offset, str | None):
            raise DataError("The fit's offset was an array. Give offset= for the new rows too.")
        if not isinstance(self.options.eliminate, str | None):
            raise DataError("New rows have no strata, as eliminate was an array. Name a column.")
        parts = (self.part, shift, self.stratifier)
        complete = scope.where_all(part.complete(scope) for part in parts if part is not None)
        term = self.part.term(scope, complete)
        size = len(self.names)
        if shift is not None:
            term += shift.term(scope, complete)
        if self.stratifier is not None:
            count = len(self.stratifier.levels)
            term += lookup(self.stratifier.codes(scope, complete), count, size)
            size += count
        return Predictor(term, int(complete.sum()), size), complete

    def _by_name(self, values: Mapping[int, float]) -> dict[str, float]:
        return {self.names[place]: value for place, value in values.items()}

    def as_call(self) -> Call:
        """A call of `gnm` that gives this model, for one that `gnm` itself did not build."""
        arguments = {"formula": self.formula.text, "data": self.source.data, **vars(self.options)}
        arguments["constrain"] = self._by_name(self.fixed) or None
        arguments["start"] = self._by_name(self.start) or None
        return Call("gnm", arguments)

    def rebuilt(
        self, formula: str | None = None, *, same_rows: bool = False, **changes: Any
    ) -> "GnmSpec":
        """The model with another formula, in which a dot is what was there, or other options.

        Constraints and starting values stay with the parameters that keep their names.
        `same_rows` keeps exactly the rows used. `data=` gives other data.
        """
        if same_rows and "data" in changes:
            raise ModelError("Other data cannot have the same rows. Leave same_rows out.")
        call = self.as_call().changed(constrain=None, start=None)
        if formula is not None:
            call = _with_formula(call, formula)
        spec = specify(call.changed(**changes), self.rows if same_rows else None)
        places = {name: place for place, name in enumerate(spec.names)}

        def carried(values: Mapping[int, float]) -> dict[int, float]:
            return {places[k]: value for k, value in self._by_name(values).items() if k in places}

        if "start" not in changes:
            spec = replace(spec, start=carried(self.start))
        if "constrain" not in changes:
            spec = replace(spec, fixed=carried(self.fixed))
            if lost := listing(name for name in self._by_name(self.fixed) if name not in places):
                spec = spec.cautioned(f"Constraints left out with their parameters: {lost}.")
        return spec


def _with_formula(call: Call, formula: str) -> Call:
    """`call` with its formula updated, and without contrasts for the variables that it loses."""
    text = update_formula(call["formula"], write_out(write_out_instances(parse(formula))))
    contrasts = call["contrasts"]
    if isinstance(contrasts, Mapping):
        right = parse(text).right
        present = {*names_in(right), *map(deparse, walk(right))}
        contrasts = {key: name for key, name in contrasts.items() if key in present}
    return call.changed(formula=text, contrasts=contrasts)


def gnm_spec(formula: str, data: Any, **options: Any) -> GnmSpec:
    """The specification that `gnm` would fit with these arguments. It gives no warning."""
    return specify(Call.named("gnm", formula=formula, data=data, **options))


def _in_full(formula: Formula, dot: list[str]) -> Formula:
    """`formula` with a text that has no dot and no instances(), so that it can be changed."""
    if "." not in names_in(formula.right) and parse(formula.text) == formula:
        return formula
    return parse(write_out(formula, dot))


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


def _rows_to_fit(
    complete: Mask, in_subset: Ints, source: Source, required: Ints | None
) -> tuple[Ints, list[str]]:
    """The positions of the rows to use, and a caution if some were lost.

    `in_subset` is 1, 0, or -1 if unknown. A table keeps all its cells, and a comparison of fits
    keeps the `required` rows.
    """
    wanted = in_subset != 0 if source.table is None else np.ones(complete.size, dtype=bool)
    complete = complete & (in_subset >= 0)
    rows = np.flatnonzero(wanted & complete) if required is None else required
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
    if not (in_subset[rows] > 0).any():
        raise DataError(
            "No row is left to fit. Check subset, and the variables for missing values."
        )
    return frozen(rows), [f"Rows dropped for missing values: {lost:,}."] if lost else []


def _names_used(formulas: list[Formula | None], dot: list[str]) -> list[str]:
    sides = [side for each in formulas if each for side in (each.response, each.right) if side]
    names = [name for side in sides for name in names_in(side)]
    return [*names, *dot] if "." in names else names


def specify(call: Call, rows: Ints | None = None) -> GnmSpec:
    """The specification for a call of `gnm`. Its cautions wait for `warned`.

    `rows` are the positions to use, if not all that are complete.
    """
    source = Source.of(call["data"])
    formula = _read_formula(call["formula"], source)
    assert formula.response is not None
    is_count = any(formula.response == Name(name) for name in source.count_names)
    usual = "poisson" if is_count else "gaussian"
    family = read_family(usual if call["family"] is None else call["family"], call["link"])
    control = Control(call["tol"], call["max_iter"])
    if not len(source.frame):
        raise DataError("The data have no rows, so there is nothing to fit.")

    # The variables. A dot stands for every column that is not the response.
    scope = source.scope(call["objects"])
    weights, offset, eliminate, subset = (
        source.per_row(name, call[name], scope)
        for name in ("weights", "offset", "eliminate", "subset")
    )
    responses = {*source.count_names, *names_in(formula.response)}
    dot = [name for name in scope.columns if name not in responses]
    eliminated = eliminate.right if eliminate else None
    many_levels = []
    if source.table is not None:  # before anything is computed for each of its cells
        named = set(dot if "." in names_in(formula.right) else names_in(formula.right))
        named -= set(names_in(eliminated) if eliminated else ())
        many_levels = level_cautions(source.table, [k for k in source.table.names if k in named])
    reader = Reader(formula, scope, dot, eliminated)
    predictors = [node for node in dict.fromkeys(reader.variables()) if node != formula.response]

    # The rows that are in the subset and have them all.
    complete = complete_rows(formula, [formula.response, *predictors], scope)
    complete &= has_numbers(weights, scope) & has_numbers(offset, scope)
    if eliminate:
        if any(link.operator != ":" for link in chain(ungroup(eliminate.right))[1]):
            raise eliminate.error(eliminate.right, "eliminate is one factor, such as a or a:b.")
        complete &= learn_factor(eliminate, eliminate.right, scope).complete(scope)
    in_subset = rows_meeting(subset, scope).codes
    if (wanted := in_subset > 0).any() and not complete[wanted].any():
        used = _names_used([formula, weights, offset, eliminate], dot)
        refuse_missing_columns(used, scope, wanted)
    rows, cautions = _rows_to_fit(complete, in_subset, source, rows)
    if source.table is None:
        fitted = [node for node in predictors if node != eliminated]
        many_levels = check_factors(formula, fitted, scope, rows, can_eliminate=not eliminate)
    cautions += many_levels

    # The response and its weights. A table's cells are left out by a weight of 0.
    prior = numbers_in(weights, scope, rows)
    table = None
    notes: tuple[str, ...] = ()
    if source.table is not None:
        table, notes = leave_out(source.table, (in_subset == 0).reshape(source.table.shape))
        notes += tuple(fraction_notes(table) if is_count else ())
        if table.structural_zeros is not None:
            prior = np.where(table.structural_zeros.ravel(), 0.0, 1 if prior is None else prior)
    value = take(evaluate(formula, formula.response, scope), rows)
    response = read_response(value, deparse(formula.response), family, prior)
    cautions += response.cautions

    # The predictor.
    try:
        plan = reader.plan(rows, call["contrasts"])
    except LimitError as error:  # whose message knows the model's size, but not the columns
        raise LimitError(" ".join([str(error), *many_levels])) from None
    term = plan.part.term(scope, rows)
    shift = known_value(offset, as_numbers(offset.right), scope) if offset else None
    stratifier = strata = None
    if eliminate:
        stratifier = learn_factor(eliminate, eliminate.right, scope, rows)
        strata = frozen(stratifier.codes(scope, rows))
        cautions += strata_cautions(deparse(eliminate.right), strata)
    if isinstance(value, Factor) and value.order == "appearance" and not value.first_stated:
        scope.rely_on_order(formula.response, value, "which outcome is the success")
    cautions += scope.cautions

    options = {name: call[name] for name in call.arguments if name not in ("formula", "data")}
    spec = GnmSpec(
        label=" ".join(formula.text.strip().splitlines()),
        family=family,
        response=frozen(response.values),
        weights=None if response.weights is None else frozen(response.weights),
        trials=response.trials,
        table=table if is_count else None,
        control=control,
        notes=(*notes, *response.notes, *scope.notes),
        term=term if shift is None else term + shift.term(scope, rows),
        names=plan.names,
        strata=strata,
        start=read_start(call["start"], plan.names),
        fixed=read_constraints(call["constrain"], plan.names),
        starts=call["starts"],
        seed=call["seed"],
        formula=_in_full(formula, dot),
        term_columns=plan.term_columns,
        source=source,
        rows=rows,
        options=GnmOptions(**options),
        part=plan.part,
        shift=shift,
        stratifier=stratifier,
    )
    return spec.cautioned(*cautions).surveyed(call.arguments, deparse(formula.response))
