"""Search among the hierarchical models of a table."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import chain
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from pyloglin import limits
from pyloglin.advice import advice
from pyloglin.algebra.hierarchy import Margins
from pyloglin.display.page import warning_note
from pyloglin.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    InferenceWarning,
    ModelError,
    check_choice,
    check_proportion,
    listing,
    warn,
    warn_unused,
)
from pyloglin.fitting.counts import require_counts
from pyloglin.fitting.engines import EngineName, get_engine
from pyloglin.inference.diagnostics import noted
from pyloglin.inference.significance import chi_square_tail
from pyloglin.inference.small_counts import are_large, doubt_of_counts
from pyloglin.models.loglinear.lattice import in_order, models_between, one_term_away
from pyloglin.models.loglinear.many_models import Score, score_models
from pyloglin.models.loglinear.notation import Model, read_margins, write_margins
from pyloglin.models.loglinear.spec import HierarchicalSpec, hierarchical_spec
from pyloglin.progress import mapped
from pyloglin.solvers.loglinear.batch import MOST_CELLS
from pyloglin.tables.table import Table

# "auto" tries every model if models times cells is below this.
_AFFORDABLE = 5e7
# Models go to workers in lots of a fixed size, so their number cannot change a rounding.
_LOT = 1024
# A large table's models are fitted one by one, so fewer make a lot.
_LOT_IF_LARGE = 8
_USUAL_ALPHA = 0.05
_NARROW = "Narrow lower= and upper="

Criterion = Literal["bic", "aic", "test"]
Method = Literal["auto", "all", "forward", "backward"]


def search(
    table: Table,
    *,
    criterion: Criterion = "bic",
    method: Method = "auto",
    lower: Model | None = None,
    upper: Model | None = None,
    alpha: float = 0.05,
    add: float = 0.0,
    structural_zeros: Any = None,
    offset: Any = None,
    engine: EngineName = "native",
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Fit many hierarchical models of a table, and choose among them.

    Parameters
    ----------
    table : Table
        The counts.
    criterion : {"bic", "aic", "test"}
        Raftery's BIC, the AIC, or tests at the level `alpha`. A search by tests is always stepwise.
    method : {"auto", "all", "forward", "backward"}
        Every model, or steps from `lower` or from `upper`. A step may add a term or drop one.
        "auto" tries every model when they are few enough, and otherwise goes forward.
    lower, upper : str or list, optional
        Every model holds `lower` and lies within `upper`. They are written as for `loglin`.
        By default they are the main effects and the saturated model.
    alpha : float
        The significance level for ``criterion="test"``.
    add : float
        Added to every cell that is no structural zero.
    structural_zeros : array of bool, or list, optional
        Cells to leave out besides the table's own, as in `Table.with_structural_zeros`.
    offset : array_like or Table, optional
        A known term in the log of each mean.
    engine : {"native", "r"}
        Whether to fit in Python or in R.
    executor : concurrent.futures.Executor, optional
        Fits the models in parallel.

    Returns
    -------
    DataFrame
        A row a model, the chosen one first.
        A stepwise search numbers its path in the column "step".

    Examples
    --------
    >>> models = ll.search(ll.datasets.load("boston"), add=0.5)
    >>> len(models), models["model"][0]
    (114, '{AS}{AO}{M}')
    """
    check_choice("criterion", criterion, get_args(Criterion))
    check_choice("method", method, get_args(Method))
    check_proportion("alpha", alpha, _USUAL_ALPHA)
    if alpha != _USUAL_ALPHA and criterion != "test":
        warn_unused("alpha", f"criterion={criterion!r} makes no tests")
    if criterion == "test" and method == "all":
        raise ModelError("Tests compare neighbouring models. Use method='forward' or 'backward'.")
    names = require_counts(table, "search").names
    spec = hierarchical_spec(
        table,
        [names] if upper is None else upper,
        add=add,
        structural_zeros=structural_zeros,
        offset=offset,
    )
    top = in_order(spec.margins)
    mains = sorted({names[axis] for margin in top for axis in margin})
    bottom = in_order(read_margins(mains if lower is None else lower, names))
    if not all(any(set(margin) <= set(other) for other in top) for margin in bottom):
        raise ModelError(f"lower has terms that upper, {spec.label}, lacks. Add them to upper.")

    scores = Scores(spec, engine, executor)
    models = None
    if criterion != "test" and method in ("auto", "all"):
        models = _all_models(spec, bottom, top, insist=method == "all")
    if models is None:
        first = top if method == "backward" else bottom
        path = _stepwise(scores, first, bottom, top, criterion, alpha)
    else:
        scores.fit(models)
        path = []
    scores.warn()
    frame = scores.frame()
    frame = frame.sort_values("aic" if criterion == "aic" else "raftery_bic", kind="stable")
    if path:
        steps = {write_margins(model, names): step for step, model in enumerate(path)}
        frame["step"] = frame["model"].map(steps).astype("Int64")
        chosen = frame["model"] == write_margins(path[-1], names)
        frame = pd.concat([frame[chosen], frame[~chosen]])
    doubts = {
        "did not converge": ~frame["converged"],
        "fit some cells as zero": frame["zero_cells"] > 0,
    }
    notes = [
        warning_note(f"These models {what}: {listing(frame.loc[marked, 'model'], 3)}.")
        for what, marked in doubts.items()
        if marked.any()
    ]
    if doubt := scores.doubt_of_fit(frame.index[0]):
        warn(doubt, InferenceWarning)
        notes.append(warning_note(doubt))
    return noted(frame.reset_index(drop=True), notes)


def _all_models(
    spec: HierarchicalSpec, lower: Margins, upper: Margins, insist: bool
) -> list[Margins] | None:
    most = limits.MAX_MODELS
    if not insist:
        most = min(most, max(200, int(_AFFORDABLE / spec.response.size)))
    # The terms of a margin alone give a chain of at least that many models.
    fewest_terms, most_terms = (2 ** max(map(len, model), default=0) for model in (lower, upper))
    models = None if most_terms - fewest_terms > most else models_between(lower, upper, most)
    if models is None and insist:
        remedy = "Use method='forward', narrow lower= and upper="
        limits.check("MAX_MODELS", most + 1, "There are {} models or more", remedy)
    return models


class Scores:
    """The models fitted so far to the data of one specification."""

    def __init__(self, spec: HierarchicalSpec, engine: str, executor: Executor | None) -> None:
        self.spec = spec
        self._score = partial(score_models, spec, engine)
        self._engine = engine
        self._executor = executor
        self._known: dict[Margins, Score] = {}

    def fit(self, models: Sequence[Margins]) -> Mapping[Margins, Score]:
        """Score any of `models` that are new, and return all the scores."""
        new = [model for model in dict.fromkeys(models) if model not in self._known]
        needed = len(self._known) + len(new)
        limits.check("MAX_MODELS", needed, "The search needs {} models or more", _NARROW)
        size = _LOT if self.spec.response.size <= MOST_CELLS else _LOT_IF_LARGE
        lots = [new[at : at + size] for at in range(0, len(new), size)]
        scored = mapped(self._score, lots, self._executor, "Models", [len(lot) for lot in lots])
        self._known.update(zip(new, chain.from_iterable(scored), strict=True))
        return self._known

    def warn(self) -> None:
        """Warn once for all the sparse fits, and once for all that did not converge."""
        names = self.spec.table.names
        if stuck := [write_margins(m, names) for m, s in self._known.items() if not s.converged]:
            warn(f"These models did not converge: {listing(stuck)}.", ConvergenceWarning)
        if sparse := [write_margins(m, names) for m, s in self._known.items() if s.zero_cells]:
            warn(
                f"These models fit some cells as zero, and their df are corrected for it: "
                f"{listing(sparse, 4)}. Fit one with {advice('loglin', '`pyloglin fit`')} to see "
                "the cells.",
                BoundaryWarning,
            )

    def doubt_of_fit(self, row: int) -> str:
        """A warning if the table is too sparse for the test of fit in this `row` of `frame`."""
        model, score = list(self._known.items())[row]
        spec = self.spec.with_margins(model)
        if not (doubt := doubt_of_test(spec, self._engine, score.deviance, score.df_resid)):
            return ""
        return f"The test of fit in the column pvalue is unreliable, because {doubt}."

    def frame(self) -> pd.DataFrame:
        spec = self.spec
        frame = pd.DataFrame(list(self._known.values()), columns=Score._fields)
        deviance, df, rank = (frame[name].to_numpy() for name in ("deviance", "df_resid", "rank"))
        y = spec.response[spec.included]
        minus_twice_loglik = deviance - 2 * spec.family.loglik(y, y, np.ones(y.size), y, 0.0)
        names = spec.table.names
        tested = (df > 0) & (spec.table._adjusted is None)
        return pd.DataFrame(
            {
                "model": [write_margins(model, names) for model in self._known],
                "deviance": deviance,
                "df_resid": df,
                "pvalue": np.where(tested, chdtrc(df, deviance), np.nan),
                "aic": minus_twice_loglik + 2 * rank,
                "bic": minus_twice_loglik + np.log(y.size) * rank,
                "raftery_bic": deviance - df * np.log(spec.table.total),
                "zero_cells": frame["zero_cells"],
                "converged": frame["converged"],
            }
        )


def doubt_of_test(spec: HierarchicalSpec, engine: str, statistic: float, df: int) -> str:
    """Why a `statistic` for the terms that `spec` lacks follows no chi-square, if it does not."""
    if spec.of_estimates or are_large(spec.response[spec.included], df):
        return ""
    expected = get_engine(engine).estimate(spec).mean[spec.included]
    return doubt_of_counts(expected[expected > 0], statistic, df)


def _stepwise(
    scores: Scores, first: Margins, lower: Margins, upper: Margins, criterion: str, alpha: float
) -> list[Margins]:
    """Move one term at a time while that helps, never returning to a model."""
    log_total = np.log(scores.spec.table.total)

    def value(score: Score) -> float:
        penalty = 2 * score.rank if criterion == "aic" else -log_total * score.df_resid
        return score.deviance + penalty

    def evidence(small: Score, large: Score) -> tuple[float, float]:
        """The p-value of the added term; the statistic breaks ties when it underflows."""
        drop = small.deviance - large.deviance
        df = small.df_resid - large.df_resid
        return (chi_square_tail(drop, df) if df > 0 else 1.0), df - drop

    path = [first]
    while True:
        smaller, larger = (
            [model for model in models if model not in path]
            for models in one_term_away(path[-1], lower, upper)
        )
        known = scores.fit([path[-1], *smaller, *larger])
        here = known[path[-1]]
        if criterion == "test":
            drops = sorted(((evidence(known[m], here), m) for m in smaller), reverse=True)
            adds = sorted((evidence(here, known[m]), m) for m in larger)
            moves = [m for (p, _), m in drops if p > alpha] + [m for (p, _), m in adds if p < alpha]
        else:
            ranked = sorted((value(known[model]), model) for model in smaller + larger)
            moves = [model for reached, model in ranked if reached < value(here)]
        if not moves:
            return path
        path.append(moves[0])
