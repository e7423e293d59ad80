"""Tests of partial and marginal association (Brown 1976)."""

from itertools import combinations
from math import comb
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pyloglin import limits
from pyloglin.arrays import Axes
from pyloglin.errors import InferenceWarning, ModelError, listing, warn
from pyloglin.fitting.counts import require_counts
from pyloglin.fitting.engines import EngineName
from pyloglin.inference.significance import chi_square_tail
from pyloglin.models.loglinear.lattice import without_term
from pyloglin.models.loglinear.many_models import Score, score_models
from pyloglin.models.loglinear.notation import write_margins
from pyloglin.models.loglinear.search import Scores, doubt_of_test
from pyloglin.models.loglinear.spec import HierarchicalSpec, hierarchical_spec
from pyloglin.solvers.loglinear.margins import collapse
from pyloglin.tables.table import Table


def term_tests(
    table: Table,
    *,
    max_order: int | None = None,
    add: float = 0.0,
    structural_zeros: Any = None,
    engine: EngineName = "native",
) -> pd.DataFrame:
    """Test each term of a table for partial and for marginal association (Brown 1976).

    The partial test drops the term from the model with every term of its order.
    The marginal test drops it from the saturated model of its own margin.

    Parameters
    ----------
    table : Table
        The counts.
    max_order : int, optional
        The most variables in a term. By default every term is tested.
    add : float
        Added to every cell that is no structural zero.
    structural_zeros : array of bool, or list, optional
        Cells to leave out besides the table's own, as in `Table.with_structural_zeros`.
    engine : {"native", "r"}
        Whether to fit in Python or in R.

    Returns
    -------
    DataFrame
        A row a term, with the deviance, df and p-value of both tests.

    Examples
    --------
    >>> tests = ll.term_tests(ll.datasets.load("boston"), max_order=2, add=0.5)
    >>> tests.set_index("term").loc["{MO}", "partial_df"].item()
    4
    """
    require_counts(table, "term_tests")
    spec = hierarchical_spec(table, [], add=add, structural_zeros=structural_zeros)
    ways = len(table.names)
    max_order = ways if max_order is None else max_order
    is_whole = isinstance(max_order, Integral) and not isinstance(max_order, bool)
    if not is_whole or max_order not in range(1, ways + 1):
        raise ModelError(f"max_order={max_order!r} must be a whole number from 1 to {ways}.")
    orders = range(1, max_order + 1)
    needed = 2 * sum(comb(ways, order) for order in orders)
    limits.check("MAX_MODELS", needed, "The tests need {} models", "Lower max_order")

    scores = Scores(spec, engine, None)
    rows = []
    doubtful: dict[str, list[str]] = {}
    for order in orders:
        full = tuple(combinations(range(ways), order))
        reduced = [without_term(full, term) for term in full]
        known = scores.fit([full, *reduced])
        for term, model in zip(full, reduced, strict=True):
            name = write_margins([term], table.names)
            margin = _without_top_term(spec, term)
            marginal = score_models(margin, engine, [margin.margins, (tuple(range(order)),)])
            row = _test("partial", known[model], known[full]) | _test("marginal", *marginal)
            rows.append({"term": name, "order": order} | row)
            # Both tests rest on the counts of the term's margin.
            statistic = min(row["partial_deviance"], row["marginal_deviance"])
            if doubt := doubt_of_test(margin, engine, statistic, row["marginal_df"]):
                doubtful.setdefault(doubt, []).append(name)
    scores.warn()
    for doubt, names in doubtful.items():
        warn(f"Each test of {listing(names)} is unreliable, because {doubt}.", InferenceWarning)
    tests = pd.DataFrame(rows)
    if spec.of_estimates:
        tests[["partial_pvalue", "marginal_pvalue"]] = np.nan
    return tests


def _without_top_term(spec: HierarchicalSpec, term: Axes) -> HierarchicalSpec:
    """The model of a term's own margin that lacks only that term."""
    dims = {name: levels for a, (name, levels) in enumerate(spec.table.dims.items()) if a in term}
    margin = Table(collapse(spec.counts, term).reshape([len(v) for v in dims.values()]), dims)
    # Structural zeros thin a margin's cells unequally, so the cells that remain are its offset.
    start = None if spec.start is None else np.reshape(collapse(spec.start, term), margin.shape)
    small = hierarchical_spec(margin, [list(dims)], start=start)
    return small.with_margins(without_term(small.margins, small.margins[0]))


def _test(name: str, small: Score, large: Score) -> dict[str, Any]:
    drop = max(small.deviance - large.deviance, 0.0)
    df = small.df_resid - large.df_resid
    return {f"{name}_deviance": drop, f"{name}_df": df, f"{name}_pvalue": chi_square_tail(drop, df)}
