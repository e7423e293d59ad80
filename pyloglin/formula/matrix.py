"""The model matrix of linear terms, equal to R's model.matrix in values, names and order."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from pyloglin import limits
from pyloglin.arrays import Floats, Ints, Mask, frozen
from pyloglin.errors import DataError, ModelError, check_choice
from pyloglin.formula.contrasts import (
    CONTRASTS,
    INDICATORS,
    SparseRows,
    contrast_names,
    contrast_rows,
    sparse_rows,
)
from pyloglin.formula.evaluate import complete_rows, study
from pyloglin.formula.expand import Term, Terms
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import Call, Formula, Name, Node, chain, deparse, ungroup, walk
from pyloglin.formula.values import Factor, Rows, take
from pyloglin.formula.variables import FactorVariable, NumericVariable, learn_factor, suffixes

__all__ = ["Design", "FactorVariable", "complete_rows", "learn", "learn_factor"]

Contrasts: TypeAlias = str | Mapping[str, str] | None
_Entries: TypeAlias = tuple[Ints, Ints, Floats]  # rows, columns, values

_REFERENCE = (
    "The reference level of {} is {!r}, the {} to appear in the records. "
    "Choose it with levels= when the data are read or tabulated."
)


@dataclass(frozen=True, eq=False)
class _Coding:
    """A variable as it enters one term. `contrast` is empty for numbers.

    `note` names the reference level, if the order of the records chose it.
    """

    variable: FactorVariable | NumericVariable
    contrast: str
    note: str = ""

    @cached_property
    def suffixes(self) -> Sequence[str]:
        if isinstance(self.variable, NumericVariable):
            return self.variable.suffixes
        return contrast_names(self.contrast, self.variable.levels)

    def read(self, scope: Scope, rows: Rows) -> tuple[SparseRows, Ints]:
        """A table, and the row of it that each row of the data takes."""
        if isinstance(self.variable, NumericVariable):
            values = self.variable.values(scope, rows)
            return sparse_rows(values), np.arange(len(values))
        table = contrast_rows(self.contrast, len(self.variable.levels))
        return table, self.variable.codes(scope, rows)


@dataclass(frozen=True, eq=False)
class Design:
    """How terms become columns. It holds no data, and codes new data as it did the first."""

    #: The index of each term, -1 for the intercept, and the codings whose product it is.
    blocks: tuple[tuple[int, tuple[_Coding, ...]], ...]

    @cached_property
    def _widths(self) -> list[int]:
        return [math.prod(len(part.suffixes) for part in parts) for _, parts in self.blocks]

    @property
    def width(self) -> int:
        """The number of columns, known before their names are made."""
        return sum(self._widths)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """R's name for each column."""
        names = []
        for _, parts in self.blocks:
            labels = [part.variable.label for part in parts]
            pieces = [
                [label + s for s in part.suffixes]
                for label, part in zip(labels, parts, strict=True)
            ]
            names += [
                ":".join(each[::-1]) or "(Intercept)" for each in itertools.product(*pieces[::-1])
            ]
        return tuple(names)

    @cached_property
    def assign(self) -> Ints:
        """The index of each column's term, and -1 for the intercept."""
        indices = np.array([index for index, _ in self.blocks], dtype=np.intp)
        return frozen(np.repeat(indices, self._widths))

    def complete(self, scope: Scope) -> Mask:
        """Which rows of new data have every value that `matrix` needs."""
        complete = np.ones(scope.size, dtype=bool)
        for variable in dict.fromkeys(part.variable for _, parts in self.blocks for part in parts):
            complete &= variable.complete(scope)
        return complete

    def matrix(self, scope: Scope, rows: Rows = None) -> Any:
        """The model matrix as a `scipy.sparse.csr_array`, (rows, width).

        A missing or infinite value, or a level that the fit did not see, is a `DataError`.
        """
        everyone = np.arange(scope.size if rows is None else len(np.arange(scope.size)[rows]))
        if not self.blocks:
            return sparse.csr_array((len(everyone), 0))
        tables: dict[_Coding, tuple[SparseRows, Ints]] = {}
        blocks = []
        start = held = 0
        for (_, parts), width in zip(self.blocks, self._widths, strict=True):
            entries: _Entries = (everyone, np.full(len(everyone), start), np.ones(len(everyone)))
            stride = 1
            for part in parts:
                if part not in tables:
                    tables[part] = part.read(scope, rows)
                entries = _multiply(entries, *tables[part], stride, held)
                stride *= len(part.suffixes)
            blocks.append(entries)
            start += width
            held += len(entries[0])
        row, column, values = (np.concatenate(each) for each in zip(*blocks, strict=True))
        if not np.isfinite(values).all():
            name = self.names[column[~np.isfinite(values)][0]]
            raise DataError(f"{name} is too large to hold. Rescale its variables.")
        return sparse.csr_array((values, (row, column)), shape=(len(everyone), start))


def _multiply(entries: _Entries, table: SparseRows, keys: Ints, stride: int, held: int) -> _Entries:
    """The Kronecker product, row by row, of `entries` and the rows `keys` of `table`."""
    rows, columns, values = entries
    keys = keys[rows]
    first = table.starts[keys]
    counts = table.starts[keys + 1] - first
    total = int(counts.sum())
    subject = "The model matrix has {} entries or more"
    limits.check("MAX_CELLS", held + total, subject, "Use fewer terms or treatment contrasts")
    source = np.repeat(np.arange(len(rows)), counts)
    places = np.arange(total) + (first + counts - counts.cumsum())[source]
    with np.errstate(over="ignore"):
        products = values[source] * table.values[places]
    return rows[source], columns[source] + stride * table.columns[places], products


def learn(
    formula: Formula,
    terms: Terms,
    scope: Scope,
    rows: Rows = None,
    contrasts: Contrasts = None,
    *,
    after: Sequence[Term] = (),
    eliminate: Node | None = None,
) -> Design:
    """Decide the columns of `terms` from the `rows` of `scope`.

    `contrasts` is one name for all factors, or a mapping from variables to names.

    Two options serve a model that has other columns, which span the constant. Neither gives an
    intercept or columns for the other terms. `after` codes `terms` as if its own terms came first
    in the formula. `eliminate` codes them as gnm does, where the eliminated factor is no margin:
    `a:b` with `a` eliminated keeps a column for each level of `b`, one more than is estimable.
    """
    chosen = _check_contrasts(formula, scope, contrasts)
    listed = _listed(terms, after, eliminate)
    variables = {
        node: _learn_variable(formula, node, scope, rows, chosen)
        for node in dict.fromkeys(node for _, term in listed for node in term)
    }
    absorbed = bool(after) or eliminate is not None
    needs_constant = not (terms.intercept or absorbed)
    blocks: list[tuple[int, tuple[_Coding, ...]]] = (
        [(-1, ())] if terms.intercept and not absorbed else []
    )
    earlier = _Margins(after)
    for index, term in listed:
        parts = []
        for node in term:
            contrasted, full = variables[node]
            is_factor = contrasted is not full
            spanned = is_factor and not needs_constant and earlier.hold(frozenset(term) - {node})
            parts.append(contrasted if spanned else full)
            scope.note(parts[-1].note)
            # With no intercept, the first factor met takes its place.
            needs_constant = needs_constant and not is_factor
        blocks.append((index, tuple(parts)))
        earlier.add(term)
    design = Design(tuple(blocks))
    limits.check("MAX_CELLS", design.width, "The model matrix has {} columns", "Use fewer terms")
    return design


class _Margins:
    """The terms met so far. A factor gets contrasts if one holds the rest of the factor's term."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms: set[frozenset[Node]] = {frozenset()}
        self.holding: defaultdict[Node, list[frozenset[Node]]] = defaultdict(list)
        for term in terms:
            self.add(term)

    def add(self, term: Term) -> None:
        members = frozenset(term)
        self.terms.add(members)
        for node in term:
            self.holding[node].append(members)

    def hold(self, rest: frozenset[Node]) -> bool:
        if rest in self.terms:
            return True
        return any(rest <= term for term in min((self.holding[node] for node in rest), key=len))


def _listed(terms: Terms, after: Sequence[Term], eliminate: Node | None) -> list[tuple[int, Term]]:
    """The terms that get columns, each with its index."""
    others = {frozenset(term) for term in after}
    if eliminate is not None:
        first, links = chain(ungroup(eliminate))
        crossed = all(link.operator == ":" for link in links)
        others.add(frozenset([first, *(link.right for link in links)] if crossed else [eliminate]))
    listed = [(i, term) for i, term in enumerate(terms.terms) if frozenset(term) not in others]
    # gnm writes the remaining terms out afresh, which can change the order within each.
    leading = [*after, *(term for _, term in listed if eliminate is not None)]
    if not leading:
        return listed
    met = dict.fromkeys(itertools.chain(*leading, terms.variables, *terms.terms))
    rank = {node: place for place, node in enumerate(met)}
    return [(index, tuple(sorted(term, key=rank.__getitem__))) for index, term in listed]


def _check_contrasts(formula: Formula, scope: Scope, contrasts: Contrasts) -> dict[str | None, str]:
    """The contrasts by variable, with the one for all others under None."""
    if contrasts is None:
        return {}
    given: list[tuple[str | None, object]] = [(None, contrasts)]
    if isinstance(contrasts, Mapping):
        given = list(contrasts.items())
    calls = {deparse(node) for node in walk(formula.right) if isinstance(node, Call)}
    chosen = {}
    for key, name in given:
        if key is not None and key not in scope and key not in calls:
            raise ModelError(
                f"contrasts names {key!r}, which is not a variable. Check its spelling."
            )
        if isinstance(name, str):
            name = "poly" if name == "polynomial" else name.removeprefix("contr.")
        check_choice("contrasts", name, CONTRASTS)
        chosen[key] = str(name)
    return chosen


def _learn_variable(
    formula: Formula, node: Node, scope: Scope, rows: Rows, chosen: Mapping[str | None, str]
) -> tuple[_Coding, _Coding]:
    """A variable's coding by contrasts and its coding in full, which for numbers are one."""
    if node == formula.response:
        raise formula.error(node, "The response cannot also be a predictor. Leave it out here.")
    value, memory = study(formula, node, scope)
    value = take(value, rows)
    named = chosen.get(node.name if isinstance(node, Name) else deparse(node))
    if not isinstance(value, Factor):
        if named:
            raise formula.error(node, "Contrasts were given for this, but it is not a factor.")
        coding = _Coding(NumericVariable(formula, node, memory, suffixes(value)), "")
        return coding, coding
    levels = value.levels if value.kind == "logical" else value.drop_unused().levels
    if len(levels) < 2:
        raise DataError(
            f"{deparse(node)} has {'only the level ' + repr(levels[0]) if levels else 'no level'} "
            "in the rows used, and a factor needs two. Leave it out of the formula."
        )
    variable = FactorVariable(formula, node, memory, levels)
    usual = chosen.get(None, "poly" if value.ordered else "treatment")
    contrast = named or value.contrast or usual
    # Sum contrasts number their columns, so a reader must be able to tell the levels' order.
    if contrast in ("poly", "helmert") or (contrast == "sum" and value.order == "appearance"):
        scope.rely_on_order(node, value.drop_unused(), f"{contrast} contrasts")
    note = ""
    if value.order == "appearance" and contrast == "treatment" and not value.first_stated:
        note = _REFERENCE.format(deparse(node), levels[0], "first")
    elif value.order == "appearance" and contrast == "SAS":
        note = _REFERENCE.format(deparse(node), levels[-1], "last")
    return _Coding(variable, contrast, note), _Coding(variable, INDICATORS)
