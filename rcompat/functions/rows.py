"""The counts, factors and rows that a formula takes from a frame, as R's model frame has them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import DataError, DataWarning, listing, warn
from pyloglin.fitting.source import Source
from pyloglin.formula.evaluate import evaluate
from pyloglin.formula.expand import Terms, expand
from pyloglin.formula.parser import parse
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import Formula, Name, Node, deparse, names_in
from pyloglin.formula.values import Factor, Matrix, as_factor, is_missing
from pyloglin.models.nonlinear.spec import rows_meeting
from pyloglin.tables.provenance import mark_frame, marked_provenance
from pyloglin.tables.table import Table, from_tabulation
from pyloglin.tables.tabulate import tabulate
from rcompat.functions.arguments import as_subset, check_na_action

_MISSING = "<NA>"


def variable_name(node: Node) -> str:
    """What a table calls a variable of a formula."""
    return node.name if isinstance(node, Name) else deparse(node)


def as_frame(data: Any) -> pd.DataFrame:
    """A frame, or a mapping of columns as one."""
    if isinstance(data, Mapping):
        return pd.DataFrame(dict(data))
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            f"data must be a DataFrame that holds the variables, not {type(data).__name__}."
        )
    return data


def plain_terms(formula: Formula, dot: Sequence[str]) -> Terms:
    """The terms of a formula that can have no offset. "." stands for the columns in `dot`."""
    terms = expand(formula, formula.right, dot)
    if terms.offsets:
        raise formula.error(terms.offsets[0], "An offset cannot be used here. See rcompat.gnm.")
    return terms


def subset_codes(subset: Any, scope: Scope) -> Ints:
    """For each row: 1 if it is in `subset`, 0 if not, and -1 if the condition is missing."""
    condition = Source(scope.frame).per_row("subset", as_subset(subset, scope.size), scope)
    return rows_meeting(condition, scope).codes


class Rows:
    """The counts and factors that a formula takes from a frame, and the rows that are `used`."""

    def __init__(
        self, text: str, data: Any, subset: Any, na_action: str | None, *, keep_missing: bool
    ) -> None:
        check_na_action(na_action, may_pass=keep_missing)
        self.formula = formula = parse(text)
        self.scope = scope = Scope(as_frame(data))
        in_response = () if formula.response is None else names_in(formula.response)
        other_columns = [name for name in scope.columns if name not in in_response]
        self.terms = plain_terms(formula, other_columns)
        if not self.terms.terms:
            raise formula.error(formula.right, "Name the variables to classify by.")
        self.counts = self._counts()
        self.factors: dict[str, Factor] = {}
        self._categorical = set()
        for node in self.terms.variables:
            name = variable_name(node)
            value = evaluate(formula, node, scope)
            if isinstance(value, Matrix):
                raise formula.error(node, "A matrix cannot classify rows. Name its columns.")
            if isinstance(value, Factor) and value.kind == "factor":
                self._categorical.add(name)
            if isinstance(node, Name):
                value = scope.value(node.name, integer_levels=True)
                assert not isinstance(value, Matrix)
            self.factors[name] = as_factor(value)
        self._keep_missing = keep_missing
        self._choose_rows(subset, na_action)

    def _counts(self) -> Floats | Matrix | None:
        if self.formula.response is None:
            return None
        value = evaluate(self.formula, self.formula.response, self.scope)
        if not isinstance(value, Factor):
            return value
        if value.kind != "logical":
            raise self.formula.error(self.formula.response, "The counts must be numbers.")
        return value.pick([0.0, 1.0], np.nan)

    def _choose_rows(self, subset: Any, na_action: str | None) -> None:
        """Set `used` to the rows in `subset`, less those that missing values rule out."""
        codes = subset_codes(subset, self.scope)
        self.used: Mask = codes != 0
        gaps = {"subset": codes < 0}
        if not self._keep_missing or na_action not in (None, "na.pass"):
            gaps |= {repr(name): is_missing(factor) for name, factor in self.factors.items()}
            if self.counts is not None:
                gaps["the counts"] = is_missing(self.counts)
        dropped = self.used & np.logical_or.reduce(list(gaps.values()))
        self._n_dropped = int(dropped.sum())
        if self._n_dropped:
            where = listing(name for name, rows in gaps.items() if (rows & self.used).any())
            subject = f"{self._n_dropped:,} of {self.used.sum():,} rows"
            if na_action == "na.fail":
                raise DataError(f"{subject} have missing values, in {where}. Use 'na.omit'.")
            warn(f"Dropped {subject} for missing values in {where}.", DataWarning)
        self.used &= ~dropped

    def settle_levels(self, excluded: Sequence[str], drop_unused: bool) -> None:
        """Keep the levels that R would: a categorical's, or else those in the rows used."""
        for name, factor in self.factors.items():
            seen = set(np.unique(factor.codes[self.used]).tolist())
            keep_all = name in self._categorical and not drop_unused
            levels = [
                level
                for code, level in enumerate(factor.levels)
                if (keep_all or code in seen) and level not in excluded
            ]
            factor = factor.recode(levels)
            if self._keep_missing and is_missing(factor)[self.used].any():
                if _MISSING in levels:
                    raise DataError(f"{name!r} has a level {_MISSING!r} already. Rename it.")
                factor = Factor(factor.pick(range(len(levels)), len(levels)), (*levels, _MISSING))
            self.factors[name] = factor
        for factor in self.factors.values():
            self.used &= ~is_missing(factor)

    def table(self, counts: Floats | None) -> Table:
        """The sums of `counts`, or the numbers of rows."""
        columns: dict[str, Any] = {
            name: pd.Categorical.from_codes(factor.codes, pd.Index(factor.levels))
            for name, factor in self.factors.items()
        }
        label = None
        if counts is not None and self.formula.response is not None:
            label = variable_name(self.formula.response)
            while label in columns:
                label += "_"
            columns[label] = counts
        frame = pd.DataFrame(columns, index=self.scope.frame.index)[self.used]
        if counts is not None and (provenance := marked_provenance(self.scope.frame, counts)):
            mark_frame(frame, counts[self.used], provenance)
        tabulation = tabulate(frame, list(self.factors), label, None)
        return from_tabulation(tabulation._replace(n_dropped=self._n_dropped))
