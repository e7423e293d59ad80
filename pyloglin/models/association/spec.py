"""The specification of an association model, built from a table and the user's options."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from pyloglin.algebra.estimates import Control, Estimates
from pyloglin.algebra.families import POISSON
from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import DataError, ModelError, check_choice, listing
from pyloglin.fitting.call import Call
from pyloglin.fitting.counts import leave_out, prepare_counts, require_table
from pyloglin.fitting.general_spec import GeneralSpec, Piece
from pyloglin.fitting.survey_options import SurveyOptions, of_table
from pyloglin.models.association import patterns
from pyloglin.models.association.layers import layer_design, layer_index, layer_labels
from pyloglin.models.association.layout import Layout
from pyloglin.models.association.patterns import Sides, as_patterns, scores_of
from pyloglin.models.association.plan import DiagonalRule, LayerEffect, Plan, unused_scores
from pyloglin.models.association.solver import can_sweep, fit_layered
from pyloglin.models.association.structure import Layered
from pyloglin.tables.cells import warn_if_by_position
from pyloglin.tables.screening.many_levels import check_room
from pyloglin.tables.table import Table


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
    def has_layers(self) -> bool:
        """Whether the user named a layer variable."""
        return self.table is not None and len(self.table.names) > 2

    @property
    def leading_variables(self) -> tuple[str, ...]:
        return self.plan.sides.row, self.plan.sides.column

    def solve(self) -> Estimates:
        if can_sweep(self.problem, self.layered):
            return fit_layered(self.problem, self.layered)
        return super().solve()

    def pieces(self) -> Iterator[Piece]:
        # A start that suits every layer at once is rare, so each layer finds its own optimum.
        is_separable = len(self.layers) > 1 and (self.owners >= 0).all()
        if not is_separable or "rc" not in self.plan.patterns or self.start or self.fixed:
            return
        plan = replace(self.plan, layers=self.plan.layers[:1], layer_effect="homogeneous")
        for layer, cells in enumerate(self.layered.cells.reshape(len(self.layers), -1)):
            piece = _assemble(
                plan,
                np.arange(cells.size),
                self.response[cells],
                layers=self.layers[layer : layer + 1],
                label=self.label,
                weights=self.prior[cells],
                control=self.control,
                starts=self.starts,
                seed=self.seed,
            )
            yield Piece(piece, cells, np.flatnonzero(self.owners == layer))


def _assemble(plan: Plan, cells: Ints, response: Floats, **fields: Any) -> AssociationSpec:
    """`cells` has the positions in `response`, in the order of layers, rows and columns."""
    layout = Layout(plan, cells.reshape(-1, *plan.sides.shape))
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


def association_spec(call: Call) -> AssociationSpec:
    """The specification for a call of `association`."""
    table, layer_names, notes = _counts(call)
    sides = _sides(call, table)
    if call["layer_formula"] is not None and not layer_names:
        raise ModelError("layer_formula= needs layers. Name their variable with layer=.")
    layers = layer_index(table, layer_names)
    unstated = table._unstated_levels(layer_names)
    phi, phi_notes, phi_cautions = layer_design(layers, call, unstated)
    plan = Plan(
        sides=sides,
        layers=layer_labels(layers),
        patterns=as_patterns(call["pattern"], "pattern"),
        baseline=as_patterns(call["baseline"], "baseline"),
        layer_effect=call["layer_effect"],
        diagonal=call["diagonal"],
        ndim=call["ndim"],
        equal_scores=call["equal_scores"],
        phi=phi,
        layer_formula=call["layer_formula"],
        phi_by_dimension=call["pattern"] == "rc" and call["ndim"] != 1,
    )
    plan.check(bool(layer_names))
    order_notes, order_cautions = _reliance_on_order(call, table, plan)
    axes = [table.axis(name) for name in (*layer_names, *sides.dims)]
    zeros = table.structural_zeros
    spec = _assemble(
        plan,
        np.arange(table.counts.size).reshape(table.shape).transpose(axes),
        table.counts.ravel(),
        layers=layers,
        label=plan.describe(bool(layer_names)),
        table=table,
        weights=None if zeros is None else (~zeros).ravel().astype(float),
        notes=(*notes, *order_notes, *phi_notes),
        cautions=(*order_cautions, *phi_cautions),
        added=call["add"],
        control=Control(call["tol"], call["max_iter"]),
        starts=call["starts"],
        seed=call["seed"],
    )
    return of_table(spec, SurveyOptions.of(call.arguments))


def _counts(call: Call) -> tuple[Table, list[str], tuple[str, ...]]:
    """The table to fit, the names of its layer variables, and notes on what was done to it."""
    table = require_table(call["table"])
    if not isinstance(call["equal_scores"], bool | np.bool_):
        raise ModelError(f"equal_scores={call['equal_scores']!r} must be True or False.")
    check_choice("diagonal", call["diagonal"], get_args(DiagonalRule))
    check_choice("layer_effect", call["layer_effect"], get_args(LayerEffect))
    if (zeros := call["structural_zeros"]) is not None:
        warn_if_by_position(table, zeros, "structural_zeros")
        table, _ = leave_out(table, zeros)
    square_for = _needing_a_square(call)
    table, layers, arranged = arrange(table, call["row"], call["column"], call["layer"], square_for)
    is_excluded = call["diagonal"] == "exclude"
    left_out = diagonal_cells(table, call["row"], call["column"]) if is_excluded else None
    table, notes = prepare_counts(table, call["add"], left_out)
    return table, layers, (*arranged, *notes)


def diagonal_cells(table: Table, row: str, column: str) -> Mask:
    codes = np.indices(table.shape, sparse=True)
    return np.broadcast_to(codes[table.axis(row)] == codes[table.axis(column)], table.shape)


def _needing_a_square(call: Call) -> str | None:
    """The first option that needs a square table, in words."""
    for option in ("pattern", "baseline"):
        for pattern in as_patterns(call[option], option):
            if pattern in get_args(patterns.SquarePattern):
                return f"The pattern {pattern!r}"
    if call["diagonal"] != "include":
        return f"diagonal={call['diagonal']!r}"
    return "equal_scores=True" if call["equal_scores"] else None


def arrange(
    table: Table, row: str, column: str, layer: Any, square_for: str | None
) -> tuple[Table, list[str], list[str]]:
    """The table of just these variables, the names of the layer variables, and notes.

    `square_for` names what needs the rows and columns to have the same levels, if anything.
    """
    layer = [] if layer is None else layer
    layers = list(layer) if isinstance(layer, list | tuple) else [layer]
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
    rows = list(table.dims[row])
    columns = list(table.dims[column])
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
        table._unstated = unstated  # reorder took the order for one that the user has stated
        notes.append(f"The levels of {column} were put in the order of {row}.")
    return table, layers, notes


def _sides(call: Call, table: Table) -> Sides:
    row = call["row"]
    column = call["column"]
    rows = table.dims[row]
    columns = table.dims[column]
    check_room({row: len(rows), column: len(columns)}, "An association model")
    given_columns = call["table"].dims[column]  # `arrange` may have put them in another order
    moved = np.array([given_columns.index(level) for level in columns])
    row_scores = scores_of(call["row_scores"], row, rows)
    column_scores = scores_of(call["column_scores"], column, given_columns)
    if call["column_scores"] is not None:
        column_scores = column_scores[moved]
    return Sides(row, column, rows, columns, row_scores, column_scores, moved, table._unstated)


def _reliance_on_order(call: Call, table: Table, plan: Plan) -> tuple[list[str], list[str]]:
    """Notes that show the scores or order in use, and cautions where nobody stated that order.

    Scores that the model would not use are refused.
    """
    sides = plan.sides
    unused = unused_scores(plan.all_patterns, plan.layer_effect)
    notes = []
    scored_by_position = []
    for side, other in (("row", "column"), ("column", "row")):
        option = f"{side}_scores"
        if option not in unused:
            scored = zip(sides.dims[call[side]], getattr(sides, option), strict=True)
            pairs = (f"{level} = {score:g}" for level, score in scored)
            notes.append(f"Scores of {call[side]}: {listing(pairs, 30)}.")
            if not isinstance(call[option], Mapping | pd.Series):
                scored_by_position.append(call[side])
        elif call[option] is not None:
            raise ModelError(
                f"{option}= serves the patterns 'uniform', {other!r} and 'row+column', and the "
                "uniform layer effect. This model has none of them, so leave the scores out."
            )
    by_position = [("the fixed scores", scored_by_position)]
    if "crossings" in plan.all_patterns:
        notes.append(f"Order of the classes: {listing(sides.rows, 30)}.")
        by_position.append(("the crossings", [sides.row]))
    for pattern in plan.all_patterns:
        if not isinstance(pattern, str):
            subject = f"a {type(pattern).__name__} matrix without labels"
            by_position.append((subject, patterns.match_cells(pattern, sides)[1]))
    cautions = (table._order_caution(subject, names) for subject, names in by_position)
    return notes, list(filter(None, cautions))
