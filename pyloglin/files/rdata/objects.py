"""Tables as R holds them. Whatever one side cannot hold is refused or warned of."""

from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from pyloglin.advice import advice
from pyloglin.errors import DataError, DataWarning, check_choice, listing, warn
from pyloglin.files.rdata import values as r
from pyloglin.files.rdata.frames import frame_value
from pyloglin.files.rdata.values import RValue
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.levels import as_list
from pyloglin.tables.screening.total_labels import suggests_total
from pyloglin.tables.table import Table

_ZEROS = "structural_zeros"
#: The classes that a table can have in R. The first that fits is its form.
Form = Literal["ftable", "xtabs", "table"]
_CLASSES = {"ftable": ["ftable"], "xtabs": ["xtabs", "table"], "table": ["table"]}


class _ReadTable(Table):
    """A table that remembers how R stored it, so that it can go back identical."""

    _kind: str
    _form: str | None
    _attributes: dict[str, RValue]

    def _contents(self) -> dict[str, Any]:
        # The call of an xtabs is R code, which a saved file never holds.
        kept = {name: value for name, value in self._attributes.items() if name != "call"}
        in_r = RValue(self._kind, (), kept).contents()
        return super()._contents() | {"form": self._form, "in_r": in_r}

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> Any:
        table = super()._from_contents(contents)
        in_r = RValue.from_contents(contents["in_r"])
        table._kind = in_r.kind
        table._attributes = dict(in_r.attributes)
        table._form = contents["form"]
        return table


def is_table(value: RValue) -> bool:
    return value.kind in ("integer", "double") and "dim" in value.attributes


def _axes(table: RValue, attribute: str) -> list[tuple[str | None, Any]]:
    """The name and the levels of each variable in an attribute such as "dimnames"."""
    labels = table.attributes.get(attribute, r.NULL)
    names = labels.get("names") or [None] * len(labels.values)
    return [(name, levels.values) for name, levels in zip(names, labels.values, strict=True)]


def table_of(value: RValue, source: str | None = None) -> Table:
    """A table, xtabs, ftable or numeric array. Unnamed variables are Var1, Var2, ..., as in R."""
    shape = [int(size) for size in value.get("dim")]
    counts = value.values.reshape(shape, order="F")
    flat = value.is_a("ftable")
    if flat:  # in its rows and in its columns, the last variable varies fastest
        axes = [*_axes(value, "row.vars"), *_axes(value, "col.vars")]
        counts = counts.reshape([len(levels) for _, levels in axes])
    else:
        axes = _axes(value, "dimnames") or [(None, ())] * len(shape)
    names = [name or f"Var{at}" for at, (name, _) in enumerate(axes, 1)]
    r.refuse_repeats(names, "variables of R's table")
    dims = {
        name: r.level_names(name, levels) or [str(at + 1) for at in range(size)]
        for name, (_, levels), size in zip(names, axes, counts.shape, strict=True)
    }
    margins = [name for axis, name in enumerate(dims) if _ends_in_sum(counts, axis, dims[name])]
    if margins:
        warn(
            f"The last level of {listing(map(repr, margins))} holds totals, as from addmargins(), "
            f"so cases count twice. Leave it out with {advice('.subset()', '--only')}.",
            DataWarning,
        )
    if value.is_a("svytable"):
        warn(
            "An svytable holds sums of weights, without the design, so tests and errors from it "
            "would be wrong. "
            + advice(
                "Pass the design to rcompat.from_r, and call .table() on that.",
                "Save the survey's records instead, and give --weights.",
            ),
            DataWarning,
        )
    zeros = None
    if _ZEROS in value.attributes:
        if flat or list(value.attributes[_ZEROS].get("dim")) != shape:
            raise DataError(f"The attribute {_ZEROS} has not the table's shape. Remove it in R.")
        zeros = value.get(_ZEROS).reshape(shape, order="F") > 0
    table = _ReadTable(counts, dims, structural_zeros=zeros, source=source)
    table._kind = value.kind
    table._form = next(filter(value.is_a, _CLASSES), None)
    kept = ("dim", "row.vars", "col.vars") if flat else ("dim", "dimnames")
    table._attributes = {name: item for name, item in value.attributes.items() if name in kept}
    if table._form:
        table._attributes["class"] = r.texts(_CLASSES[table._form])
    if len(value.get("call")):  # only a running R can give it
        table._attributes["call"] = value.attributes["call"]
    return table


def _ends_in_sum(counts: Any, axis: int, levels: list[str]) -> bool:
    """Tell whether the last of the `levels` along an axis is named like a total, and is one."""
    along = np.moveaxis(counts, axis, 0)
    named = len(levels) > 1 and suggests_total(levels[-1])
    return named and np.allclose(along[:-1].sum(axis=0), along[-1])


def check_form(data: object, form: str | None, row_vars: Any) -> None:
    check_choice("form", form, (None, *get_args(Form)))
    if form is not None and not isinstance(data, Table):
        raise DataError(f"form={form!r} is for a Table, not {type(data).__name__}. Leave it out.")
    if row_vars is not None and form != "ftable":
        raise DataError("row_vars lays out a flat table. Add form='ftable', or leave it out.")


def value_of(data: Table | pd.DataFrame, form: str | None = None, row_vars: Any = None) -> RValue:
    """R's `data.frame`, or a table: in this `form`, or else in the one that it came in."""
    check_form(data, form, row_vars)
    return _table_value(data, form, row_vars) if isinstance(data, Table) else frame_value(data)


def _table_value(table: Table, form: str | None, row_vars: Any) -> RValue:
    counts = table.counts
    dims = table.dims
    shape = r.numbers("integer", table.shape)
    whole = (counts == np.rint(counts)).all() and table.total <= r.LARGEST_INTEGER
    kind = "integer" if whole else "double"
    labels = r.named({name: r.as_texts(f"levels of {name!r}", dims[name]) for name in dims})
    attributes = None
    if isinstance(table, _ReadTable):
        kind = table._kind
        labels = table._attributes.get("dimnames", labels)
        if form in (None, table._form) and row_vars is None:
            form = table._form
            attributes = dict(table._attributes)
    elif isinstance(table, SurveyTable):
        warn("R gets this table's counts, and not the survey's design behind them.", DataWarning)
    elif caution := table._caution():
        warn(f"R will take these counts for cases. {caution}", DataWarning)
    if form == "ftable":
        return _flat_value(table, kind, labels, row_vars, attributes)
    if attributes is None:
        attributes = {"dim": shape, "dimnames": labels, "class": r.texts(_CLASSES[form or "table"])}
    if table.structural_zeros is not None:
        attributes[_ZEROS] = r.numbers("logical", table.structural_zeros, {"dim": shape})
        warn(
            f'The structural zeros go to R as attr(x, "{_ZEROS}"), which R\'s functions ignore. '
            "Leave those cells out of any model that you fit there.",
            DataWarning,
        )
    return r.numbers(kind, counts, attributes)


def _flat_value(
    table: Table, kind: str, labels: RValue, row_vars: Any, attributes: dict[str, RValue] | None
) -> RValue:
    """An `ftable`, with the `attributes` that it came with, if any."""
    if table.structural_zeros is not None:
        raise DataError("An ftable would lose the structural zeros. Use form='table'.")
    if attributes is not None:
        shape = attributes["dim"].values.astype(int)
        return r.numbers(kind, table.counts.reshape(shape), attributes)
    rows = [table.axis(k) for k in (table.names[:-1] if row_vars is None else as_list(row_vars))]
    r.refuse_repeats([table.names[axis] for axis in rows], "of row_vars")
    columns = [axis for axis in range(len(table.names)) if axis not in rows]
    height = int(np.prod([table.shape[axis] for axis in rows]))
    counts = table.counts.transpose(rows + columns).reshape(height, -1)
    attributes = {"dim": r.numbers("integer", counts.shape), "class": r.texts(_CLASSES["ftable"])}
    for side, axes in {"row.vars": rows, "col.vars": columns}.items():
        variables = {table.names[axis]: labels.values[axis] for axis in axes}
        if not all(len(levels.values) for levels in variables.values()):  # an array with no labels
            variables = {name: r.texts(map(str, table.dims[name])) for name in variables}
        attributes[side] = r.named(variables)
    return r.numbers(kind, counts, attributes)
