"""The specification of an association model, built from a table and the user's options."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import prod
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pyloglin import limits
from pyloglin.algebra.estimates import Control, Estimates
from pyloglin.algebra.families import POISSON
from pyloglin.arrays import Floats, Ints
from pyloglin.errors import DataError, ModelError, check_choice, listing
from pyloglin.fitting.call import Call
from pyloglin.fitting.counts import leave_out, prepare_counts, require_table
from pyloglin.fitting.general_spec import GeneralSpec, Piece
from pyloglin.fitting.survey_options import SurveyOptions, of_table
from pyloglin.models.association.layers import layer_design, layer_index, layer_labels
from pyloglin.models.association.patterns import (
    SQUARE,
    Pattern,
    Sides,
    as_patterns,
    is_by_label,
    scores_of,
)
from pyloglin.models.association.plan import Layout, Plan
from pyloglin.models.association.solver import can_sweep, fit_layered
from pyloglin.models.association.structure import Layered
from pyloglin.tables.cells import warn_if_by_position
from pyloglin.tables.screening.many_levels import check_room
from pyloglin.tables.table import Table

LAYER_EFFECTS = ("homogeneous", "uniform", "multiplicative", "heterogeneous")
DIAGONALS = ("include", "exclude", "common", "layer")


@dataclass(frozen=True, eq=False, kw_only=True)
class AssociationSpec(GeneralSpec):
    """`layers` labels the layers. `owners` has each parameter's layer, or -1 if it is common.

    `cautions` say what depends on an order of levels that nobody stated.
    """

    plan: Plan
    layered: Layered
    layers: "pd.Index[Any]"
    owners: Ints
    cautions: tuple[str, ...] = ()

    @property
    def leading_variables(self) -> tuple[str, ...]:
        return self.plan.sides.row, self.plan.sides.column

    def solve(self) -> Estimates:
        if can_sweep(self.problem, self.layered):
            return fit_layered(self.problem, self.layered)
        return super().solve()

    def pieces(self) -> Iterator[Piece]:
        # A start that suits every layer at once is rare, so each layer finds its own optimum.
        if not (self.plan.separable and "rc" in self.plan.patterns and len(self.layers) > 1):
            return
        if self.start or self.fixed:
            return
        plan, shape = self.plan.of_one_layer(), (1, *self.plan.sides.shape)
        for layer, cells in enumerate(self.layered.cells.reshape(len(self.layers), -1)):
            piece = assemble(
                plan,
                np.arange(cells.size).reshape(shape),
                self.response[cells],
                layers=self.layers[layer : layer + 1],
                label=self.label,
                weights=self.prior[cells],
                control=self.control,
                starts=self.starts,
                seed=self.seed,
            )
            yield Piece(piece, cells, np.flatnonzero(self.owners == layer))


def assemble(plan: Plan, cells: Ints, response: Floats, **fields: Any) -> AssociationSpec:
    layout = Layout(plan, cells)
    term, strata = layout.layered.term()
    return AssociationSpec(
        family=POISSON,
        response=response,
        term=term,
        names=tuple(layout.names),
        strata=strata,
        groups=layout.layered.codes()[0],
        plan=plan,
        layered=layout.layered,
        owners=np.array(layout.owners),
        **fields,
    )


def arrange(
    table: Table, row: str, column: str, layer: Any, square_for: str | None
) -> tuple[Table, list[str], list[str]]:
    """The table of just these variables, the names of the layer variables, and notes.

    `square_for` names what needs the rows and columns to have the same levels, if anything.
    """
    layers = [] if layer is None else list(layer) if isinstance(layer, list | tuple) else [layer]
    axes = [table.axis(name) for name in (row, column, *layers)]
    if len(set(axes)) < len(axes):
        named = listing([row, column, *layers])
        raise ModelError(f"Row, column and layer must be different variables, not {named}.")
    for name in (row, column):
        if len(table.dims[name]) < 2:
            raise DataError(f"{name} has one level, so there is no association to model.")
    notes = []
    if others := [name for at, name in enumerate(table.names) if at not in axes]:
        table = table.margin([table.names[at] for at in sorted(axes)])
        notes.append(f"The counts were summed over {listing(others)}.")
    rows, columns = list(table.dims[row]), list(table.dims[column])
    if square_for and rows != columns:
        if len(rows) != len(columns):
            raise ModelError(
                f"{square_for} needs a square table, but {row} has {len(rows)} levels and {column} "
                f"{len(columns)}. Merge or subset levels, or choose another model."
            )
        if set(rows) != set(columns):
            raise ModelError(
                f"{square_for} needs the same levels on both sides, but only {row} has "
                f"{listing(a for a in rows if a not in columns)} and only {column} has "
                f"{listing(b for b in columns if b not in rows)}. Give them the same labels."
            )
        unstated = table._unstated | ({column} if row in table._unstated else set())
        table = table.reorder({column: rows})
        table._unstated = unstated  # the user has stated nothing by this
        notes.append(f"The levels of {column} were put in the order of {row}.")
    return table, layers, notes


def needs_square(pattern: Any, baseline: Any, diagonal: str, equal_scores: bool) -> str | None:
    """The first option that needs a square table, in words."""
    if not isinstance(equal_scores, bool | np.bool_):
        raise ModelError(f"equal_scores={equal_scores!r} must be True or False.")
    check_choice("diagonal", diagonal, DIAGONALS)
    for each in (*as_patterns(pattern, "pattern"), *_baseline(baseline)):
        if each in SQUARE:
            return f"The pattern {each!r}"
    if diagonal != "include":
        return f"diagonal={diagonal!r}"
    return "equal_scores=True" if equal_scores else None


def _baseline(given: Any) -> tuple[Pattern, ...]:
    return () if given is None else as_patterns(given, "baseline")


def association_spec(call: Call) -> AssociationSpec:
    """The specification for a call of `association`."""
    table, layer_names, notes = _counts(call)
    row = call["row"]
    column = call["column"]
    given_columns = call["table"].dims[column]  # the table may now have them in another order
    row_scores = call["row_scores"]
    column_scores = call["column_scores"]
    layer_formula = call["layer_formula"]
    check_choice("layer_effect", call["layer_effect"], LAYER_EFFECTS)
    rows, columns = table.dims[row], table.dims[column]
    check_room({row: len(rows), column: len(columns)}, "An association model")
    places = {level: at for at, level in enumerate(given_columns)}
    moved = np.array([places[level] for level in columns])
    by_label = is_by_label(row_scores), is_by_label(column_scores)
    if column_scores is not None:
        column_scores = scores_of(column_scores, column, given_columns)[moved]
    scores = scores_of(row_scores, row, rows), scores_of(column_scores, column, columns)
    if layer_formula is not None and not layer_names:
        raise ModelError("layer_formula needs layers. Name their variable with layer=.")
    layers = layer_index(table, layer_names)
    phi = layer_design(
        layers, layer_formula, call["layer_data"], table._unstated_levels(layer_names)
    )
    plan = Plan(
        sides=Sides(row, column, rows, columns, *scores, moved, table._unstated),
        layers=layer_labels(layers),
        patterns=as_patterns(call["pattern"], "pattern"),
        baseline=_baseline(call["baseline"]),
        layer_effect=call["layer_effect"],
        diagonal=call["diagonal"],
        ndim=call["ndim"],
        equal_scores=call["equal_scores"],
        phi=phi.design,
        layer_formula=layer_formula,
        phi_by_dimension=isinstance(call["pattern"], str)
        and call["pattern"] == "rc"
        and call["ndim"] != 1,
    )
    _check(plan, bool(layer_names))
    _check_scores(plan, row_scores, column_scores)
    order = [table.axis(name) for name in (*layer_names, row, column)]
    cells = np.arange(table.counts.size).reshape(table.shape).transpose(order)
    zeros = table.structural_zeros
    spec = assemble(
        plan,
        cells.reshape(-1, *plan.sides.shape),
        table.counts.ravel(),
        layers=layers,
        label=_label(plan, bool(layer_names)),
        table=table,
        weights=None if zeros is None else (~zeros).ravel().astype(float),
        notes=(*notes, *_order_notes(plan), *phi.notes),
        cautions=(*filter(None, _order_cautions(table, plan, by_label)), *phi.cautions),
        added=call["add"],
        control=Control(call["tol"], call["max_iter"]),
        starts=call["starts"],
        seed=call["seed"],
    )
    return of_table(spec, SurveyOptions.of(call.arguments))


def _counts(call: Call) -> tuple[Table, list[str], tuple[str, ...]]:
    """The table to fit, the names of its layer variables, and notes on what was done to it."""
    table = require_table(call["table"])
    if (zeros := call["structural_zeros"]) is not None:
        warn_if_by_position(table, zeros, "structural_zeros")
        table, _ = leave_out(table, zeros)
    square = needs_square(call["pattern"], call["baseline"], call["diagonal"], call["equal_scores"])
    table, layers, arranged = arrange(table, call["row"], call["column"], call["layer"], square)
    left_out = None
    if call["diagonal"] == "exclude":
        codes = np.indices(table.shape, sparse=True)
        on_diagonal = codes[table.axis(call["row"])] == codes[table.axis(call["column"])]
        left_out = np.broadcast_to(on_diagonal, table.shape)
    table, notes = prepare_counts(table, call["add"], left_out)
    return table, layers, (*arranged, *notes)


def _check(plan: Plan, layered: bool) -> None:
    used, effect = (*plan.patterns, *plan.baseline), plan.layer_effect
    if effect != "homogeneous" and not layered:
        raise ModelError(f"layer_effect={effect!r} needs layers. Name their variable with layer=.")
    if plan.layer_formula is not None and effect not in ("uniform", "multiplicative"):
        raise ModelError("layer_formula needs layer_effect='multiplicative' or 'uniform'.")
    if "rc" not in used and (plan.ndim != 1 or plan.equal_scores):
        raise ModelError("ndim= and equal_scores= belong to pattern='rc'. Leave them out.")
    most = min(plan.sides.shape) - 1
    if isinstance(plan.ndim, bool) or not (isinstance(plan.ndim, Integral) and plan.ndim >= 1):
        raise ModelError(f"ndim={plan.ndim!r} must be a whole number from 1 to {most}.")
    if plan.ndim > most:
        shape = " × ".join(map(str, plan.sides.shape))
        raise ModelError(f"ndim={plan.ndim} is too many dimensions: a {shape} table has {most}.")
    if effect in ("multiplicative", "heterogeneous") and plan.baseline and not plan.patterns:
        raise ModelError(f"There is no pattern for layer_effect={effect!r} to vary. Give one.")
    if "symmetry" in plan.baseline or ("symmetry" in used and len(plan.patterns) > 1):
        raise ModelError("'symmetry' binds the margins, so it stands alone. Use 'quasi-symmetry'.")
    if "symmetry" in used and (effect == "uniform" or plan.baseline):
        raise ModelError("'symmetry' takes no baseline or uniform effect. Use 'quasi-symmetry'.")
    _check_size(plan)


def _check_size(plan: Plan) -> None:
    used, cells = (*plan.patterns, *plan.baseline), prod(plan.sides.shape)
    # A named parameter takes the memory of about ten cells.
    if plan.layer_effect == "heterogeneous" and plan.patterns:
        subject, size = "A pattern by layer has {} cells to lay out", 10 * len(plan.layers) * cells
        limits.check("MAX_CELLS", size, subject, "Fit the layers one by one")
    if any(pattern in used for pattern in ("full", "symmetry", "quasi-symmetry")):
        subject = "A parameter for each cell or pair of cells takes the room of {} cells"
        limits.check("MAX_CELLS", 10 * cells, subject, "Merge levels or use a simpler pattern")
    each = 2 * plan.ndim * used.count("rc") + len(plan.sides.rows) * used.count("crossings")
    subject, remedy = "The pattern's design has {} entries", "Merge levels or use a simpler pattern"
    limits.check("MAX_CELLS", len(plan.layers) * cells * each, subject, remedy)


def scored_sides(plan: Plan) -> tuple[bool, bool]:
    """Whether the model uses the fixed scores of the rows, and those of the columns."""
    used = (*plan.patterns, *plan.baseline)
    both = plan.layer_effect == "uniform" or "uniform" in used or "row+column" in used
    return both or "column" in used, both or "row" in used


def _check_scores(plan: Plan, *given: Any) -> None:
    sides = ("row", "column"), ("column", "row")
    for (side, other), scores, needed in zip(sides, given, scored_sides(plan), strict=True):
        if scores is not None and not needed:
            raise ModelError(
                f"{side}_scores serve the patterns 'uniform', {other!r} and 'row+column', and the "
                "uniform layer effect. This model has none of them, so leave the scores out."
            )


def _label(plan: Plan, layered: bool) -> str:
    def spell(patterns: Sequence[Pattern]) -> str:
        rc = f"RC({plan.ndim}{', equal scores' if plan.equal_scores else ''})"
        words = (p if isinstance(p, str) else type(p).__name__.lower() for p in patterns)
        return " + ".join(rc if word == "rc" else word for word in words) or "null"

    label = spell(plan.patterns)
    if layered and (plan.patterns or plan.layer_effect == "uniform"):
        label += f", {plan.layer_effect}" + (f" {plan.layer_formula}" if plan.layer_formula else "")
    if plan.baseline:
        label += f", baseline {spell(plan.baseline)}"
    diagonal = {"exclude": "excluded", "common": "in common", "layer": "by layer"}
    return label + (f", diagonal {diagonal[plan.diagonal]}" if plan.diagonal in diagonal else "")


def _order_cautions(table: Table, plan: Plan, by_label: Sequence[bool]) -> Iterator[str | None]:
    """For each part of the model that goes by position, a warning if the order is unstated."""
    used, sides = (*plan.patterns, *plan.baseline), plan.sides
    needs = zip((sides.row, sides.column), scored_sides(plan), by_label, strict=True)
    scored = [name for name, needed, labelled in needs if needed and not labelled]
    yield table._order_caution("the fixed scores", scored)
    if "crossings" in used:
        yield table._order_caution("the crossings", [sides.row])
    for pattern in used:
        if not isinstance(pattern, str):
            subject = f"a {type(pattern).__name__} matrix without labels"
            yield table._order_caution(subject, pattern._by_position(sides))


def _order_notes(plan: Plan) -> Iterator[str]:
    """Show the order or the scores of the levels, where the model depends on them."""
    used, sides = (*plan.patterns, *plan.baseline), plan.sides
    by_row, by_column = scored_sides(plan)
    for name, levels, scores, needed in (
        (sides.row, sides.rows, sides.row_scores, by_row),
        (sides.column, sides.columns, sides.column_scores, by_column),
    ):
        if needed:
            pairs = (f"{level} = {score:g}" for level, score in zip(levels, scores, strict=True))
            yield f"Scores of {name}: {listing(pairs, 30)}."
    if "crossings" in used:
        yield f"Order of the classes: {listing(sides.rows, 30)}."
