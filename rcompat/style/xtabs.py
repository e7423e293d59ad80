"""R's `xtabs`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Mask
from pyloglin.errors import DataError, DataWarning, ModelError, check_choice, listing, warn
from pyloglin.formula import Formula, Name, Node, Terms, deparse, expand, names_in, parse
from pyloglin.formula.evaluate import Factor, Matrix, Scope, evaluate
from pyloglin.formula.values import as_factor, is_missing, spell_level
from pyloglin.models.counts import require_counts
from pyloglin.specs.gnm import rows_meeting
from pyloglin.specs.gnm_source import Source
from pyloglin.tables.levels import as_list
from pyloglin.tables.table import Table, from_tabulation
from pyloglin.tables.tabulate import tabulate, unused_counts
from rcompat.style.arguments import as_subset, flag, matched_as_in_r

_MISSING = "<NA>"


@matched_as_in_r
def xtabs(
    formula: str = "~ .",
    data: Any = None,
    subset: Any = None,
    sparse: bool = False,
    na_action: str | None = None,
    addNA: bool = False,
    exclude: Any = None,
    drop_unused_levels: bool = False,
) -> Table:
    """Cross-classify a frame as R's `xtabs` does, by "~ a + b" or "Freq ~ a + b".

    Levels are R's: text, sorted as R sorts it unless the column is categorical. `subset` is a
    condition such as "age > 30", truth values or row numbers. Rows with a missing value are dropped
    with a warning; `na_action="na.fail"` refuses them, and `addNA` counts them as "<NA>".
    """
    if flag("sparse", sparse):
        raise ModelError("sparse=True cannot be honoured, as a Table is dense. Leave it out.")
    if na_action == "na.pass" and not flag("addNA", addNA):
        raise ModelError("To count missing values, as na.pass does, pass addNA=True.")
    if isinstance(data, Table):
        if require_counts(data, "xtabs").structural_zeros is not None:
            raise DataError("xtabs would lose the table's structural zeros. Use table.margin().")
        data = data.to_frame()
        if "Freq" not in data:
            data = data.rename(columns={data.columns[-1]: "Freq"})
    rows = Rows(formula, data, subset, na_action, keep_missing=flag("addNA", addNA))
    for term in rows.terms.terms:
        if len(term) > 1:
            raise rows.formula.error(term[1], "xtabs takes no interactions. Join variables by +.")
    if rows.counts is None:
        for name in unused_counts(rows.scope.frame, list(names_in(rows.formula.right))):
            if name not in rows.factors:
                message = f"Each row was counted once, though column {name!r} looks like counts."
                warn(f"{message} To use it, put it on the formula's left side.", DataWarning)
    excluded = [] if exclude is None else [spell_level(each) for each in as_list(exclude)]
    rows.settle_levels(excluded, flag("drop_unused_levels", drop_unused_levels))
    if not isinstance(rows.counts, Matrix):
        return rows.table(rows.counts)
    layers = [rows.table(column) for column in rows.counts.values.T]
    name = f"Var{len(rows.factors) + 1}"
    while name in rows.factors:
        name += "_"
    stacked = np.stack([layer.counts for layer in layers], axis=-1)
    return Table(stacked, {**layers[0].dims, name: rows.counts.names})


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
    """The terms of a formula that can have no offset."""
    terms = expand(formula, formula.right, dot)
    if terms.offsets:
        raise formula.error(terms.offsets[0], "An offset cannot be used here. See rcompat.gnm.")
    return terms


class Rows:
    """The counts and factors that a formula takes from a frame, and the rows that are `used`."""

    def __init__(
        self, text: str, data: Any, subset: Any, na_action: str | None, *, keep_missing: bool
    ) -> None:
        passing = ("na.pass",) if keep_missing else ()
        check_choice("na_action", na_action, (None, "na.omit", "na.exclude", "na.fail", *passing))
        self.formula = formula = parse(text)
        self.scope = scope = Scope(as_frame(data))
        taken = () if formula.response is None else names_in(formula.response)
        self.terms = plain_terms(formula, [name for name in scope.columns if name not in taken])
        if not self.terms.terms:
            raise formula.error(formula.right, "Name the variables to classify by.")
        self.counts = self._counts()
        self.factors: dict[str, Factor] = {}
        self._declared = set()
        for node in self.terms.variables:
            value, name = evaluate(formula, node, scope), variable_name(node)
            if isinstance(value, Matrix):
                raise formula.error(node, "A matrix cannot classify rows. Name its columns.")
            if isinstance(node, Name):
                value = scope.value(node.name, integer_levels=True)
                assert not isinstance(value, Matrix)
            self.factors[name] = as_factor(value)
            if isinstance(own := evaluate(formula, node, scope), Factor) and own.kind == "factor":
                self._declared.add(name)
        self._keep_missing = keep_missing
        self._choose(subset, na_action)

    def _counts(self) -> Floats | Matrix | None:
        if self.formula.response is None:
            return None
        value = evaluate(self.formula, self.formula.response, self.scope)
        if not isinstance(value, Factor):
            return value
        if value.kind != "logical":
            raise self.formula.error(self.formula.response, "The counts must be numbers.")
        return value.pick([0.0, 1.0], np.nan)

    def _choose(self, subset: Any, na_action: str | None) -> None:
        subset = as_subset(subset, self.scope.size)
        condition = Source(self.scope.frame).per_row("subset", subset, self.scope)
        codes = rows_meeting(condition, self.scope).codes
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
            every = name in self._declared and not drop_unused
            levels = [
                level
                for code, level in enumerate(factor.levels)
                if (every or code in seen) and level not in excluded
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
        made = tabulate(frame, list(self.factors), label, None)
        return from_tabulation(made._replace(n_dropped=self._n_dropped))
