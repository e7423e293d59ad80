"""The data of a regression, its options that have a value in each row, and the rows it uses."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pyloglin.arrays import Ints, Mask
from pyloglin.errors import DataError, DataWarning, ModelError, listing, warn
from pyloglin.fitting.case_weights import weighting_cautions
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.fitting.survey_options import SurveyOptions, of_records, of_table
from pyloglin.formula.evaluate import complete_rows, evaluate
from pyloglin.formula.parser import parse
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import Call, Formula, Name, Node, deparse
from pyloglin.formula.values import take
from pyloglin.survey.design import SurveyDesign
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.cells import cell_mask, cell_values, refuse_other_order, warn_if_by_position
from pyloglin.tables.provenance import marked_provenance
from pyloglin.tables.table import Table

_Spec = TypeVar("_Spec", bound="RegressionSpec")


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
        if not isinstance(data, pd.DataFrame):
            raise DataError(f"A pandas DataFrame or a Table is needed, not {type(data).__name__}.")
        return Source(data)

    @property
    def data(self) -> "pd.DataFrame | Table | SurveyDesign":
        """The data in the form in which they were given."""
        return next(data for data in (self.table, self.design, self.frame) if data is not None)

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


@dataclass(frozen=True, eq=False, kw_only=True)
class RegressionSpec(GeneralSpec):
    """A model of the `rows` at these positions in `source`.

    `cautions` are those of the notes that deserve a warning.
    """

    source: Source
    rows: Ints
    cautions: tuple[str, ...] = ()

    @property
    def index(self) -> "pd.Index[Any]":
        """The labels of the rows used."""
        return self.source.frame.index[self.rows]

    @property
    def of_estimates(self) -> bool:
        """Whether the response or the weights are fitted, standardized or shrunk counts."""
        if self.source.table is not None:
            return self.source.table._adjusted is not None
        if self.source.design is not None:
            return False
        columns = (column for column in (self.response, self.weights) if column is not None)
        marks = (marked_provenance(self.source.frame, column) for column in columns)
        return any(mark and mark.adjusted for mark in marks)

    @property
    def objects(self) -> Mapping[str, object]:
        """What a name may stand for, beside a column."""
        return {}

    def column(self, given: Any) -> Any:
        """A value for each row used, from a column's name or an array for all rows or for those.

        A Series is matched by its index.
        """
        frame = self.source.frame
        table = self.source.table
        index = self.index
        if isinstance(given, str):
            scope = self.source.scope(self.objects)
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
        if table is not None:
            refuse_other_order(given, table.dims, "This frame")
        values = np.array(given)
        if table is not None and values.shape == table.shape:
            values = values.ravel()
        if values.shape not in ((len(frame),), self.rows.shape):
            raise DataError(
                f"An array of shape {values.shape} does not match the data. Give a value for each "
                f"of the {len(frame):,} rows, or of the {self.rows.size:,} used."
            )
        return values[self.rows] if len(values) == len(frame) else values

    def cautioned(self: _Spec, *cautions: str) -> _Spec:
        """The specification with more cautions, each of which is also a note."""
        return replace(self, notes=(*self.notes, *cautions), cautions=(*self.cautions, *cautions))

    def warned(self: _Spec) -> _Spec:
        """The specification, after a warning for each of its cautions."""
        for caution in self.cautions:
            warn(caution, DataWarning)
        return self

    def surveyed(self: _Spec, arguments: Mapping[str, Any], response: Any) -> _Spec:
        """The survey estimator that a call's `arguments` ask for, if the data are a survey.

        `response` is as the user gave it, for a warning to name.
        """
        source = self.source
        options = SurveyOptions.of(arguments)
        if source.design is not None:
            return of_records(self, source.design, self.rows, options)
        if source.table is None:
            weights = arguments["weights"]
            doubts = weighting_cautions(self, source.frame, self.rows, weights, response)
            return of_table(self.cautioned(*doubts), options)
        if self.table is None:  # the response is not the counts, so the fit has no table
            if isinstance(source.table, SurveyTable):
                raise ModelError("A survey's table has only its counts to model. Pass the design.")
            source.table._warn_unless_cases()
        return of_table(self, options)


def as_numbers(node: Node) -> Node:
    """`node` in a call that accepts only a column of numbers."""
    return Call("offset", (node,), span=node.span)


def has_numbers(option: Formula | None, scope: Scope) -> Mask:
    """Which rows have a value of an `option` from `Source.per_row`; all, if it was not given."""
    if option is None:
        return np.ones(scope.size, dtype=bool)
    return complete_rows(option, [as_numbers(option.right)], scope)


def numbers_in(option: Formula | None, scope: Scope, rows: Ints) -> Any:
    """The values of such an option in `rows`, or None."""
    return option and take(evaluate(option, as_numbers(option.right), scope), rows)


def refuse_missing_columns(names: Iterable[str], scope: Scope, wanted: Mask) -> None:
    """Given that none of the `wanted` rows is complete, name the columns with gaps, if any have."""
    gaps = {
        name: np.count_nonzero(scope.raw(name).isna().to_numpy() & wanted)
        for name in names
        if scope.is_column(name)
    }
    if empty := [name for name, count in gaps.items() if count == wanted.sum()]:
        raise DataError(
            f"No row is complete: every value of {listing(map(repr, empty))} is missing in the "
            "rows used. Fill it in, or leave it out of the model."
        )
    if where := listing(f"{name!r} ({count:,})" for name, count in gaps.items() if count):
        raise DataError(
            f"No row is complete. Values are missing in {where}. "
            "Leave one of these out of the model."
        )
