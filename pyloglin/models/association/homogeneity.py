"""Tests that a square table has the same distribution in its rows as in its columns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from pyloglin import limits
from pyloglin.arrays import Floats, Ints
from pyloglin.errors import InferenceWarning, ModelError, warn
from pyloglin.fitting.counts import require_table
from pyloglin.fitting.engines import get_engine
from pyloglin.inference.few_units import support_of_table
from pyloglin.inference.rao_scott import DesignTest
from pyloglin.inference.significance import chi_square_tail
from pyloglin.inference.small_counts import doubt_between
from pyloglin.inference.solution import Solution
from pyloglin.inference.survey import sampled
from pyloglin.inference.wald import wald_tests
from pyloglin.models.association.function import association
from pyloglin.models.association.spec import AssociationSpec, arrange
from pyloglin.results.base import solution_of
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.table import Table

_TESTS = ("likelihood ratio", "Stuart-Maxwell", "Bhapkar")


def marginal_homogeneity(
    table: Table,
    row: str,
    column: str,
    layer: str | Sequence[str] | None = None,
    *,
    engine: str = "native",
) -> pd.DataFrame:
    """Three tests, each with its statistic, df and pvalue.

    "likelihood ratio" sets symmetry against quasi-symmetry, which it assumes; `engine` fits those.
    "Stuart-Maxwell" (score) and "Bhapkar" (Wald) assume no model. With layers there are tests for
    each, and under "total" their sums, which test homogeneity in every layer at once.

    A survey's table has two F tests, of all layers at once: "Rao-Scott", which corrects the
    likelihood ratio, and "Wald".
    """
    require_table(table)
    table, names, _ = arrange(table, row, column, layer, "Marginal homogeneity")
    if (zeros := table.structural_zeros) is not None and (
        zeros != zeros.swapaxes(table.axis(row), table.axis(column))
    ).any():
        raise ModelError(
            "Marginal homogeneity needs structural zeros that mirror each other across the "
            "diagonal. Declare both cells of each pair, or neither."
        )
    if isinstance(table, SurveyTable):
        size, classes = table.counts.size, len(table.dims[row])
        entries = size * (size // classes**2) * (classes - 1)  # by the contrasts of all layers
        subject = "The design-based tests need a matrix of {} entries"
        limits.check("MAX_CELLS", entries, subject, "Use fewer layers or classes")
    effect = "heterogeneous" if names else "homogeneous"
    fits = [
        association(table, row, column, layer, pattern=pattern, layer_effect=effect, engine=engine)
        for pattern in ("symmetry", "quasi-symmetry")
    ]
    spec = fits[0].spec
    if spec.survey is not None:
        return _of_survey(spec, *map(solution_of, fits))
    added = fits[0].df_nominal - fits[1].df_nominal
    if not table._adjusted and (
        doubt := doubt_between(solution_of(fits[0]), solution_of(fits[1]), added)
    ):
        warn(f"The likelihood-ratio test is unreliable, because {doubt}.", InferenceWarning)
    cells = spec.layered.cells
    tight, loose = (np.nansum(f.residuals().to_numpy()[cells] ** 2, axis=(1, 2)) for f in fits)
    score, wald, df = np.array([_closed(n) for n in (spec.response * spec.included)[cells]]).T
    statistics = np.column_stack([(tight - loose).clip(0), score, wald])
    index = pd.Index(_TESTS, name="test")
    if names:
        statistics, df = np.vstack([statistics, statistics.sum(axis=0)]), np.r_[df, df.sum()]
        labels = [*spec.plan.layers, "total"]
        index = pd.MultiIndex.from_product([labels, _TESTS], names=["layer", "test"])
    found = pd.DataFrame({"statistic": statistics.ravel(), "df": df.astype(int).repeat(3)}, index)
    if table._adjusted:
        return found.assign(pvalue=np.nan)
    return found.assign(pvalue=list(map(chi_square_tail, found["statistic"], found["df"])))


def _of_survey(spec: AssociationSpec, tight: Solution, loose: Solution) -> pd.DataFrame:
    contrasts = []
    counts = spec.response * spec.included
    for cells in spec.layered.cells:
        for at in _free(counts[cells]):
            contrasts.append(np.zeros(counts.size))
            contrasts[-1][cells[at]] += 1
            contrasts[-1][cells[:, at]] -= 1
    columns = (np.reshape(contrasts, (-1, counts.size)) * spec.included).T
    survey, engine = sampled(tight, "Marginal homogeneity"), get_engine(tight.engine)
    variance = engine.survey_variance(survey, columns) if contrasts else np.zeros((0, 0))
    support = support_of_table(survey)
    rows = [
        DesignTest(tight, loose).frame().xs(("deviance", "F")),
        wald_tests(counts @ columns, variance, survey.df, support).xs(("Wald", "F")),
    ]
    return pd.DataFrame(rows).set_axis(pd.Index(["Rao-Scott", "Wald"], name="test"))


def _free(counts: Floats) -> Ints:
    """The classes but one of each group that moves link."""
    groups = connected_components(counts + counts.T > 0, directed=False)[1]
    return np.delete(np.arange(len(counts)), np.unique(groups, return_index=True)[1])


def _closed(counts: Floats) -> tuple[float, float, int]:
    """Stuart's and Bhapkar's statistics, and their df: the classes less their unlinked groups."""
    moves = counts + counts.T
    free = _free(counts)
    if not free.size:
        return 0.0, 0.0, 0
    gaps = (counts.sum(axis=1) - counts.sum(axis=0))[free]
    covariance = (np.diag(moves.sum(axis=1)) - moves)[np.ix_(free, free)]
    score = float(gaps @ np.linalg.solve(covariance, gaps))
    rest = 1 - score / counts.sum()
    return score, score / rest if rest > 1e-12 else np.inf, free.size
