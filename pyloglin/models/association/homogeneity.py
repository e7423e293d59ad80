"""Tests that a square table has the same distribution in its rows as in its columns."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from pyloglin import limits
from pyloglin.arrays import Floats, Ints
from pyloglin.errors import InferenceWarning, ModelError, warn
from pyloglin.fitting.counts import require_table
from pyloglin.fitting.engines import EngineName, get_engine
from pyloglin.inference.few_units import support_of_table
from pyloglin.inference.rao_scott import DesignTest
from pyloglin.inference.significance import chi_square_tail
from pyloglin.inference.small_counts import doubt_between
from pyloglin.inference.solution import Solution
from pyloglin.inference.survey import sampled
from pyloglin.inference.wald import wald_tests
from pyloglin.models.association.function import association
from pyloglin.models.association.plan import LayerEffect
from pyloglin.models.association.spec import AssociationSpec, arrange
from pyloglin.results.base import solution_of
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.table import Table

_TESTS = ("likelihood ratio", "Stuart-Maxwell", "Bhapkar")
# If the score statistic is within this share of N, the Wald statistic's variance is zero.
_NO_VARIANCE = 1e-12


def marginal_homogeneity(
    table: Table,
    row: str,
    column: str,
    layer: str | Sequence[str] | None = None,
    *,
    engine: EngineName = "native",
) -> pd.DataFrame:
    """Test that a square table has the same distribution in its rows as in its columns.

    "likelihood ratio" sets symmetry against quasi-symmetry, which it assumes. "Stuart-Maxwell"
    (score) and "Bhapkar" (Wald) assume no model.

    A survey's table has two F tests instead, of all layers at once: "Rao-Scott", which corrects the
    likelihood ratio, and "Wald".

    Parameters
    ----------
    table : Table
        Counts, or a survey's table. Variables not named below are summed over.
    row, column : str
        Two variables with the same levels.
    layer : str or list of str, optional
        Test each layer. The sums, under "total", test homogeneity in every layer at once.
    engine : {"native", "r"}, default "native"
        Fits the models of symmetry and quasi-symmetry.

    Returns
    -------
    DataFrame
        A row a test, with its statistic, df and pvalue.

    Examples
    --------
    >>> tests = ll.marginal_homogeneity(ll.datasets.load("ocg1962"), "father", "husband")
    >>> tests[["statistic", "df"]].round(1)
                      statistic  df
    test
    likelihood ratio     2021.8   4
    Stuart-Maxwell       1641.3   4
    Bhapkar              2265.4   4
    """
    table, layers, _ = arrange(require_table(table), row, column, layer, "Marginal homogeneity")
    zeros = table.structural_zeros
    if zeros is not None and (zeros != zeros.swapaxes(table.axis(row), table.axis(column))).any():
        raise ModelError(
            "Marginal homogeneity needs structural zeros that mirror each other across the "
            "diagonal. Declare both cells of each pair, or neither."
        )
    if isinstance(table, SurveyTable):
        classes = len(table.dims[row])
        contrasts = table.counts.size // classes**2 * (classes - 1)
        subject = "The design-based tests need a matrix of {} entries"
        remedy = "Use fewer layers or classes"
        limits.check("MAX_CELLS", table.counts.size * contrasts, subject, remedy)
    effect: LayerEffect = "heterogeneous" if layers else "homogeneous"
    fit = partial(association, table, row, column, layer, layer_effect=effect, engine=engine)
    fits = [fit(pattern="symmetry"), fit(pattern="quasi-symmetry")]
    symmetry, quasi_symmetry = map(solution_of, fits)
    spec = fits[0].spec
    if spec.survey is not None:
        return _of_survey(spec, symmetry, quasi_symmetry)
    df_between = symmetry.df_nominal - quasi_symmetry.df_nominal
    if not spec.of_estimates and (doubt := doubt_between(symmetry, quasi_symmetry, df_between)):
        warn(f"The likelihood-ratio test is unreliable, because {doubt}.", InferenceWarning)
    cells = spec.layered.cells
    gain = symmetry.residuals("deviance") ** 2 - quasi_symmetry.residuals("deviance") ** 2
    counts = spec.response * spec.included
    score, wald, df = np.array(list(map(_score_and_wald, counts[cells]))).T
    statistics = np.column_stack([np.nansum(gain[cells], axis=(1, 2)).clip(0), score, wald])
    index = pd.Index(_TESTS, name="test")
    if layers:
        statistics = np.vstack([statistics, statistics.sum(axis=0)])
        df = np.r_[df, df.sum()]
        labels = [*spec.plan.layers, "total"]
        index = pd.MultiIndex.from_product([labels, _TESTS], names=["layer", "test"])
    tests = pd.DataFrame({"statistic": statistics.ravel(), "df": df.astype(int).repeat(3)}, index)
    pvalues = list(map(chi_square_tail, tests["statistic"], tests["df"]))
    return tests.assign(pvalue=np.nan if spec.of_estimates else pvalues)


def _of_survey(spec: AssociationSpec, symmetry: Solution, quasi_symmetry: Solution) -> pd.DataFrame:
    contrasts = []
    counts = spec.response * spec.included
    for cells in spec.layered.cells:
        for at in _free_classes(counts[cells]):
            contrasts.append(np.zeros(counts.size))
            contrasts[-1][cells[at]] += 1
            contrasts[-1][cells[:, at]] -= 1
    columns = (np.reshape(contrasts, (-1, counts.size)) * spec.included).T
    survey = sampled(symmetry, "Marginal homogeneity")
    engine = get_engine(symmetry.engine)
    variance = engine.survey_variance(survey, columns) if contrasts else np.zeros((0, 0))
    support = support_of_table(survey)
    rows = [
        DesignTest(symmetry, quasi_symmetry).frame().xs(("deviance", "F")),
        wald_tests(counts @ columns, variance, survey.df, support).xs(("Wald", "F")),
    ]
    return pd.DataFrame(rows).set_axis(pd.Index(["Rao-Scott", "Wald"], name="test"))


def _free_classes(counts: Floats) -> Ints:
    """All classes but one of each group that is linked by movers."""
    groups = connected_components(counts + counts.T > 0, directed=False)[1]
    return np.delete(np.arange(len(counts)), np.unique(groups, return_index=True)[1])


def _score_and_wald(counts: Floats) -> tuple[float, float, int]:
    """Stuart's and Bhapkar's statistics, and their df: the classes less their unlinked groups."""
    moves = counts + counts.T
    free = _free_classes(counts)
    if not free.size:
        return 0.0, 0.0, 0
    gaps = (counts.sum(axis=1) - counts.sum(axis=0))[free]
    covariance = (np.diag(moves.sum(axis=1)) - moves)[np.ix_(free, free)]
    score = float(gaps @ np.linalg.solve(covariance, gaps))
    unexplained = 1 - score / counts.sum()
    return score, score / unexplained if unexplained > _NO_VARIANCE else np.inf, free.size
