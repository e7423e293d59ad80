"""The model matrix of linear terms, equal to R's model.matrix in values, names and order."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from pyloglin import limits
from pyloglin.arrays import Floats, Ints, Mask, frozen
from pyloglin.errors import DataError, ModelError, check_choice
from pyloglin.formula.contrasts import CONTRASTS, INDICATORS, contrast_matrix, contrast_names
from pyloglin.formula.evaluate import evaluate_and_learn
from pyloglin.formula.expand import Term, Terms
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import Call, Formula, Name, Node, colon_parts, deparse, ungroup, walk
from pyloglin.formula.values import Factor, Rows, take
from pyloglin.formula.variables import FactorVariable, NumericVariable, suffixes

Contrasts: TypeAlias = str | Mapping[str, str] | None
_Entries: TypeAlias = tuple[Ints, Ints, Floats]  # rows, columns, values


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

    def read(self, scope: Scope, rows: Rows) -> tuple[Any, Ints]:
        """A sparse matrix with the variable's columns, and its row for each row of the data."""
        if isinstance(self.variable, NumericVariable):
            values = self.variable.values(scope, rows)
            return sparse.csr_array(values), np.arange(len(values))
        coding = contrast_matrix(self.contrast, len(self.variable.levels))
        return coding, self.variable.codes(scope, rows)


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
            pieces = [[part.variable.label + end for end in part.suffixes] for part in parts]
            for backwards in itertools.product(*pieces[::-1]):  # the first variable varies fastest
                names.append(":".join(backwards[::-1]) or "(Intercept)")
        return tuple(names)

    @cached_property
    def assign(self) -> Ints:
        """The index of each column's term, and -1 for the intercept."""
        indices = np.array([index for index, _ in self.blocks], dtype=np.intp)
        return frozen(np.repeat(indices, self._widths))

    def complete(self, scope: Scope) -> Mask:
        """Which rows of new data have every value that `matrix` needs."""
        variables = dict.fromkeys(part.variable for _, parts in self.blocks for part in parts)
        return scope.where_all(variable.complete(scope) for variable in variables)

    def matrix(self, scope: Scope, rows: Rows = None) -> Any:
        """The model matrix as a `scipy.sparse.csr_array`, (rows, width).

        A missing or infinite value, or a level that the fit did not see, is a `DataError`.
        """
        size = scope.size if rows is None else len(np.arange(scope.size)[rows])
        if not self.blocks:
            return sparse.csr_array((size, 0))
        read = cache(lambda coding: coding.read(scope, rows))
        blocks = []
        start = n_entries = 0
        for (_, parts), width in zip(self.blocks, self._widths, strict=True):
            entries: _Entries = (np.arange(size), np.full(size, start), np.ones(size))
            stride = 1
            for part in parts:
                coding, codes = read(part)
                entries = _multiply(entries, coding, codes, stride, n_entries)
                stride *= len(part.suffixes)
            blocks.append(entries)
            start += width
            n_entries += len(entries[0])
        row, column, values = map(np.concatenate, zip(*blocks, strict=True))
        if not np.isfinite(values).all():
            name = self.names[column[~np.isfinite(values)][0]]
            raise DataError(f"{name} is too large to hold. Rescale its variables.")
        return sparse.csr_array((values, (row, column)), shape=(size, self.width))


def _multiply(entries: _Entries, coding: Any, codes: Ints, stride: int, n_before: int) -> _Entries:
    """The Kronecker product, row by row, of `entries` and the rows `codes` of `coding`.

    `entries` span `stride` columns. The model matrix has `n_before` entries in earlier terms.
    """
    rows, columns, values = entries
    first = coding.indptr[codes[rows]]
    counts = coding.indptr[codes[rows] + 1] - first
    total = int(counts.sum())
    subject = "The model matrix has {} entries or more"
    limits.check("MAX_CELLS", n_before + total, subject, "Use fewer terms or treatment contrasts")
    # Pair each old entry with each of its row in `coding`. With hundreds of terms, scipy's own
    # indexing of rows would take several times as long.
    old = np.repeat(np.arange(len(rows)), counts)
    new = np.arange(total) + (first + counts - counts.cumsum())[old]
    with np.errstate(over="ignore"):
        products = values[old] * coding.data[new]
    return rows[old], columns[old] + stride * coding.indices[new].astype(np.intp), products


def learn(
    formula: Formula,
    terms: Terms,
    scope: Scope,
    rows: Rows = None,
    contrasts: Contrasts = None,
    *,
    eliminate: Node | None = None,
) -> Design:
    """Decide the columns of `terms` from the `rows` of `scope`.

    `contrasts` is one name for all factors, or a mapping from variables to names.

    With a factor to `eliminate` there is no intercept, and no term for that factor. The rest is
    coded as gnm does it, where the eliminated factor is no margin: `a:b` with `a` eliminated keeps
    a column for each level of `b`, one more than is estimable.
    """
    chosen = _check_contrasts(formula, scope, contrasts)
    listed = list(enumerate(terms.terms)) if eliminate is None else _remaining(terms, eliminate)
    codings = {
        node: _learn_variable(formula, node, scope, rows, chosen)
        for node in dict.fromkeys(node for _, term in listed for node in term)
    }
    blocks: list[tuple[int, tuple[_Coding, ...]]] = []
    if terms.intercept and eliminate is None:
        blocks.append((-1, ()))
    needs_constant = not terms.intercept and eliminate is None
    earlier = _EarlierTerms()
    for index, term in listed:
        parts = []
        for node in term:
            contrasted, full = codings[node]
            is_factor = contrasted is not full
            spanned = is_factor and not needs_constant and earlier.span(frozenset(term) - {node})
            parts.append(contrasted if spanned else full)
            scope.note(parts[-1].note)
            # With no intercept, the first factor met takes its place.
            needs_constant = needs_constant and not is_factor
        blocks.append((index, tuple(parts)))
        earlier.add(frozenset(term))
    design = Design(tuple(blocks))
    limits.check("MAX_CELLS", design.width, "The model matrix has {} columns", "Use fewer terms")
    return design


class _EarlierTerms:
    """The terms met so far, indexed by variable since there may be very many."""

    def __init__(self) -> None:
        self.terms: set[frozenset[Node]] = {frozenset()}
        self.containing: defaultdict[Node, list[frozenset[Node]]] = defaultdict(list)

    def add(self, term: frozenset[Node]) -> None:
        self.terms.add(term)
        for node in term:
            self.containing[node].append(term)

    def span(self, margin: frozenset[Node]) -> bool:
        """Whether a term contains `margin`. If so, a factor crossed with it gets contrasts."""
        if margin in self.terms:
            return True
        fewest = min((self.containing[node] for node in margin), key=len)
        return any(margin <= term for term in fewest)


def _remaining(terms: Terms, eliminate: Node) -> list[tuple[int, Term]]:
    """The terms other than the eliminated factor, each with its index."""
    parts = colon_parts(ungroup(eliminate))
    kept = {index: term for index, term in enumerate(terms.terms) if set(term) != set(parts)}
    # gnm writes the remaining terms out afresh, which can change the order within each.
    variables = dict.fromkeys(itertools.chain(*kept.values()))
    rank = {node: place for place, node in enumerate(variables)}
    return [(index, tuple(sorted(term, key=rank.__getitem__))) for index, term in kept.items()]


def _check_contrasts(formula: Formula, scope: Scope, contrasts: Contrasts) -> dict[str | None, str]:
    """The contrasts by variable, with the one for all others under None."""
    if contrasts is None:
        return {}
    given: Mapping[Any, object] = contrasts if isinstance(contrasts, Mapping) else {None: contrasts}
    calls = {deparse(node) for node in walk(formula.right) if isinstance(node, Call)}
    chosen = {}
    for key, name in given.items():
        if key is not None and key not in scope and key not in calls:
            fault = f"contrasts names {key!r}, which is not a variable."
            raise ModelError(f"{fault} Check its spelling.")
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
    value, memory = evaluate_and_learn(formula, node, scope)
    value = take(value, rows)
    named = chosen.get(node.name if isinstance(node, Name) else deparse(node))
    if not isinstance(value, Factor):
        if named:
            raise formula.error(node, "Contrasts were given for this, but it is not a factor.")
        coding = _Coding(NumericVariable(formula, node, memory, suffixes(value)), "")
        return coding, coding
    levels = value.levels if value.kind == "logical" else value.drop_unused().levels
    if len(levels) < 2:
        has = f"only the level {levels[0]!r}" if levels else "no level"
        fault = f"{deparse(node)} has {has} in the rows used, and a factor needs two."
        raise DataError(f"{fault} Leave it out of the formula.")
    variable = FactorVariable(formula, node, memory, levels)
    usual = chosen.get(None, "poly" if value.ordered else "treatment")
    contrast = named or value.contrast or usual
    # Sum contrasts number their columns, so a reader must be able to tell the levels' order.
    if contrast in ("poly", "helmert") or (contrast == "sum" and value.order == "appearance"):
        scope.rely_on_order(node, value.drop_unused(), f"{contrast} contrasts")
    note = ""
    unchosen = contrast == "SAS" or (contrast == "treatment" and not value.first_stated)
    if unchosen and value.order == "appearance":
        reference, end = (levels[-1], "last") if contrast == "SAS" else (levels[0], "first")
        note = (
            f"The reference level of {deparse(node)} is {reference!r}, the {end} to appear in the "
            "records. Choose it with levels= when the data are read or tabulated."
        )
    return _Coding(variable, contrast, note), _Coding(variable, INDICATORS)
