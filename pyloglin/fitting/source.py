"""The data of a regression, and the options that have a value in each row."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pyloglin.arrays import Ints
from pyloglin.errors import DataError, ModelError, listing
from pyloglin.fitting.case_weights import weighting_cautions
from pyloglin.fitting.spec import Spec
from pyloglin.fitting.survey_options import SurveyOptions, of_records, of_table
from pyloglin.formula.nonlinear import RESERVED
from pyloglin.formula.parser import parse
from pyloglin.formula.scope import Scope
from pyloglin.formula.traced import Traced
from pyloglin.formula.tree import Call, Formula, Name, Node, deparse
from pyloglin.survey.design import SurveyDesign
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.cells import cell_mask, cell_values, refuse_other_order, warn_if_by_position
from pyloglin.tables.frames import as_pandas
from pyloglin.tables.provenance import marked_provenance
from pyloglin.tables.table import Table

_Spec = TypeVar("_Spec", bound=Spec)


@dataclass(frozen=True, eq=False)
class Source:
    """A frame that nobody else holds. That of a `table` has its cells, with the counts last."""

    frame: pd.DataFrame
    table: Table | None = None
    design: SurveyDesign | None = None

    @staticmethod
    def of(data: object) -> "Source":
        """The data of a `Call`, which has copied them already. A table is laid out as a frame."""
        if isinstance(data, Table):
            return Source(data.to_frame(), data)
        if isinstance(data, SurveyDesign):
            return Source(data.frame, design=data)
        data = as_pandas(data)
        if not isinstance(data, pd.DataFrame):
            raise DataError(f"A pandas DataFrame or a Table is needed, not {type(data).__name__}.")
        return Source(data)

    @property
    def data(self) -> "pd.DataFrame | Table | SurveyDesign":
        """The data in the form in which they were given."""
        return next(data for data in (self.table, self.design, self.frame) if data is not None)

    def surveyed(
        self, spec: _Spec, rows: Ints, options: SurveyOptions, *, weights: Any, response: Any
    ) -> _Spec:
        """The survey estimator for a model of these `rows`, if the data are a survey.

        `weights` and `response` are as the user gave them, for a warning to name.
        """
        if self.design is not None:
            return of_records(spec, self.design, rows, options)
        if isinstance(self.table, SurveyTable) and spec.table is None:
            raise ModelError("A survey's table has only its counts to model. Pass the design.")
        if self.table is None:
            spec = _cautioned(spec, weighting_cautions(spec, self.frame, rows, weights, response))
        elif spec.table is None:  # the fit will not know of the table
            self.table._warn_if_adjusted()
        return of_table(spec, options)

    def holds_estimates(self, spec: Spec) -> bool:
        """Whether `spec` models, or is weighted by, fitted, standardized or shrunk counts."""
        if self.table is not None:
            return self.table._adjusted is not None
        if self.design is not None:
            return False
        columns = (each for each in (spec.response, spec.weights) if each is not None)
        marks = (marked_provenance(self.frame, each) for each in columns)
        return any(mark and mark.adjusted for mark in marks)

    @property
    def count_names(self) -> tuple[str, ...]:
        """What a formula may call the counts of a table."""
        if self.table is None:
            return ()
        return (str(self.frame.columns[-1]), *(() if "Freq" in self.table.names else ("Freq",)))

    def scope(self, objects: Mapping[str, object]) -> Scope:
        """The columns, the `objects`, and for a table the counts by R's name too."""
        aliases = dict.fromkeys(self.count_names[1:], self.frame.iloc[:, -1])
        return Scope(self.frame, {**objects, **aliases})

    def column(self, given: Any, rows: Ints, objects: Mapping[str, object] | None = None) -> Any:
        """A column's name, or an array for all rows or for `rows`, as an array for the latter.

        A Series is matched by its index.
        """
        frame = self.frame
        index = frame.index[rows]
        if isinstance(given, str):
            scope = self.scope(objects or {})
            if given not in scope or scope.is_constant(given):
                raise DataError(
                    f"{given!r} is no column. The columns are {listing(scope.columns)}."
                )
            given = scope.raw(given)
        if isinstance(given, pd.Series) and not given.index.equals(frame.index):
            if given.index.equals(index):
                return given.to_numpy(copy=True)
            if not (given.index.is_unique and index.isin(given.index).all()):
                raise DataError("The index of this Series is not the data's. Pass an array.")
            return given.loc[index].to_numpy()
        if self.table is not None:
            refuse_other_order(given, self.table.dims, "This frame")
        values = np.array(given)
        if self.table is not None and values.shape == self.table.shape:
            values = values.ravel()
        if values.shape not in ((len(frame),), rows.shape):
            raise DataError(
                f"An array of shape {values.shape} does not match the data. Give a value for each "
                f"of the {len(frame):,} rows, or of the {rows.size:,} used."
            )
        return values[rows] if len(values) == len(frame) else values

    def per_row(self, option: str, given: Any, scope: Scope) -> Formula | None:
        """An option given as a column's name, an expression or an array, as a formula's right side.

        An array is put among the objects of `scope`, under a name that no column has.
        """
        if given is None:
            return None
        if isinstance(given, str) and not scope.is_column(given):
            return parse("~" + given.strip().removeprefix("~"))
        name = given if isinstance(given, str) else option
        if not isinstance(given, str):
            while name in scope:
                name += "="
            if self.table is not None and not isinstance(given, pd.Series):
                warn_if_by_position(self.table, given, option)
            labelled = isinstance(given, Table) or (
                isinstance(given, pd.Series) and not given.index.equals(self.frame.index)
            )
            if self.table is not None and (labelled or np.ndim(given) > 1):
                if option == "subset":
                    given = cell_mask(self.table, given).ravel()
                else:
                    given = cell_values(self.table, given, option).ravel()
            scope.objects[name] = given
        return parse("~" + deparse(Name(name)))


def _cautioned(spec: _Spec, cautions: list[str]) -> _Spec:
    """A regression's specification with more cautions, each of which is also a note."""
    if not cautions:
        return spec
    old: Any = spec
    new: _Spec = replace(old, notes=(*old.notes, *cautions), cautions=(*old.cautions, *cautions))
    return new


def as_numbers(node: Node) -> Node:
    """`node` in a call that accepts only a column of numbers."""
    return Call("offset", (node,), span=node.span)


def own_objects(objects: Mapping[str, object] | None) -> dict[str, object]:
    """A copy of `objects`, with each function ready to be traced."""
    if objects is None:
        return {}
    if not isinstance(objects, Mapping):
        raise ModelError(f"objects must map names to values, but is {type(objects).__name__}.")
    owned: dict[str, object] = {}
    for name, value in objects.items():
        if callable(value) and name in RESERVED:
            raise ModelError(
                f"{name}() has a meaning in formulas. Give your function another name."
            )
        if callable(value):
            owned[name] = Traced(name, value)
        else:
            owned[name] = value if isinstance(value, Traced) else deepcopy(value)
    return owned
