"""The call of an association fit that release 42bcd97 pickled."""

from typing import Any

import numpy as np
import pandas as pd

from pyloglin.fitting.call import Call
from pyloglin.fitting.released import common_options, observed_table
from pyloglin.models.association.spec import AssociationSpec, diagonal_cells
from pyloglin.tables.table import Table


def released_call(spec: AssociationSpec) -> Call:
    plan = spec.plan
    sides = plan.sides
    table = _table(spec)
    pattern: Any = list(plan.patterns) or "null"
    # With several dimensions, "rc" has a phi for each and ["rc"] has one for all.
    if len(plan.patterns) == 1 and (plan.phi_by_dimension or plan.ndim == 1):
        pattern = pattern[0]
    options = {"starts": spec.starts, "seed": spec.seed} | common_options(spec)
    return Call.named(
        "association",
        table=table,
        row=sides.row,
        column=sides.column,
        layer=list(spec.layers.names) if len(table.names) > 2 else None,
        pattern=pattern,
        baseline=list(plan.baseline) or None,
        layer_effect=plan.layer_effect,
        diagonal=plan.diagonal,
        ndim=plan.ndim,
        equal_scores=plan.equal_scores,
        row_scores=_scores(sides.rows, sides.row_scores),
        column_scores=_scores(sides.columns, sides.column_scores),
        layer_formula=plan.layer_formula,
        layer_data=_layer_data(spec),
        add=spec.added,
        **options,
    )


def _table(spec: AssociationSpec) -> Table:
    """The user's table: with its diagonal, and its columns in their first order."""
    table = observed_table(spec)
    sides = spec.plan.sides
    if spec.plan.diagonal == "exclude" and table.structural_zeros is not None:
        table = table._with_zeros(table.structural_zeros & ~diagonal_cells(table, *sides.dims))
    order = [sides.columns[place] for place in np.argsort(sides.moved)]
    return table if order == list(sides.columns) else table.reorder({sides.column: order})


def _scores(levels: Any, scores: Any) -> dict[Any, float] | None:
    is_default = np.array_equal(scores, np.arange(1, len(levels) + 1))
    return None if is_default else dict(zip(levels, scores.tolist(), strict=True))


def _layer_data(spec: AssociationSpec) -> pd.DataFrame | None:
    """The covariates of the layers, as far as they are columns of the layers' model matrix."""
    if spec.plan.layer_formula is None:
        return None
    matrix, names = spec.plan.phi
    design = pd.DataFrame(matrix.toarray(), spec.layers, names)
    covariates = [name for name in names if name not in ("(Intercept)", *spec.layers.names)]
    return design[covariates] if covariates else None
