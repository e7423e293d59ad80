"""Whether one model is a special case of another, and the test between them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from pyloglin.algebra.estimates import Estimates
from pyloglin.algebra.numerics import TINY
from pyloglin.arrays import Floats
from pyloglin.errors import (
    ConvergenceWarning,
    DataError,
    InferenceWarning,
    ModelError,
    listing,
    warn,
)
from pyloglin.fitting.engines import get_engine
from pyloglin.inference import small_counts, survey
from pyloglin.inference.rao_scott import DesignTest
from pyloglin.inference.significance import DECISIVE, LIBERAL, WORSE_FIT, chi_square_tail, f_tail
from pyloglin.inference.solution import Solution
from pyloglin.inference.unreliable_errors import few_cases

# Past this many parameters, finding a rank from eigenvalues would take longer than the fits.
_MOST_PARAMETERS = 2000
# Among columns of length 1, an eigenvalue of the cross-product below this is rounding error.
_VANISHED = 1e-10
# Responses that differ by less than this share are the same but for rounding.
_SAME_RESPONSE = 1e-12
# A model reproduces moved means if its squared miss is below this share of the squared move,
_MISSED = 1e-8
# or, where the means hardly moved, below this share of their squares.
_MISSED_BY_ROUNDING = 1e-20


def why_different(first: Solution, second: Solution) -> str:
    """Why two fits are not of the same data, if they are not."""
    one = first.spec
    other = second.spec
    if reason := survey.difference(one.survey, other.survey):
        return reason
    if one.table is not None and other.table is not None:
        if list(one.table.dims.items()) != list(other.table.dims.items()):
            return "their tables have other variables or levels, or another order of them"
    elif one.response.shape != other.response.shape:
        return f"they use {one.response.size:,} and {other.response.size:,} rows"
    if one.family.name != other.family.name:
        return f"their families are {one.family.name} and {other.family.name}"
    if not np.array_equal(one.prior, other.prior):
        return "they leave out other cells, or have other weights"
    rows = one.included
    if not np.allclose(one.response[rows], other.response[rows], _SAME_RESPONSE, 0):
        return "their counts or responses differ"
    return ""


def nested(first: Solution, second: Solution) -> tuple[Solution, Solution] | None:
    """The smaller fit and the larger, if one lies within the other."""
    small, large = sorted((first, second), key=lambda model: model.estimates.nominal_rank)
    if lies_within(small, large):
        return small, large
    same_size = small.df_nominal == large.df_nominal
    return (large, small) if same_size and lies_within(large, small) else None


def require_nested(first: Solution, second: Solution) -> tuple[Solution, Solution]:
    """The smaller fit and the larger, or an error if there is no test between them."""
    if reason := why_different(first, second):
        raise DataError(f"The fits are to different data: {reason}. Fit both to the same.")
    if (pair := nested(first, second)) is None:
        raise ModelError(
            f"Neither of {first.spec.label} and {second.spec.label} is a special case of the "
            "other, so there is no test. Test each against a model that contains both."
        )
    warn_of_tests([solution.spec.label for solution in pair], pair)
    return pair


def _fitted_to(large: Solution, small: Solution, target: Floats) -> Estimates:
    """The model of `large`, fitted to `target` in the rows that `small` keeps off a boundary."""
    spec = large.spec.unrestricted()  # the question is about the model, not its estimator
    response = np.where(small.interior, target, spec.response)
    return get_engine(large.engine).estimate(replace(spec, response=response))


def lies_within(small: Solution, large: Solution) -> bool:
    """Whether one model is a special case of another of the same data.

    If their forms do not show it, `large` must fit exactly the means of `small` at parameters near
    its estimates. The estimates themselves would not do: one that is 0 would hide its term.
    """
    if (by_form := small.within_by_form(large)) is not None:
        return by_form
    rows = small.interior
    moved = small.nearby_means()
    target = moved[rows]
    weights = large.spec.prior[rows] / large.spec.family.distribution.variance(target).clip(TINY)
    miss = weights @ (_fitted_to(large, small, moved).mean[rows] - target) ** 2
    move = weights @ (small.estimates.mean[rows] - target) ** 2
    return bool(miss <= _MISSED * move + _MISSED_BY_ROUNDING * (weights @ target**2))


def doubt_of_nonlinear(small: Solution, large: Solution, pvalue: float) -> str:
    """Why the test against a nonlinear model is unreliable, if it is and that may matter.

    The smaller model may leave parameters of the larger undefined, as independence does the scores
    of a row-column model. The deviance between the two is then larger than a chi-square (Haberman
    1981; Davies 1987).
    """
    if large.spec.is_linear or np.isnan(pvalue):
        return ""
    df = small.df_nominal - large.df_nominal
    if df > 0 and large.df_nominal:
        # Free row and column scores gain no more than every product of a row and a column.
        most_df = min(small.df_nominal, (df + 1) ** 2)
        is_decisive = chi_square_tail(float(chdtri(df, pvalue)), most_df) < DECISIVE
        if not is_decisive and _loses_rank(large, small):
            return f"the smaller model leaves parameters of the larger undefined: {LIBERAL}"
    return "" if pvalue < DECISIVE else few_cases(large) or large.weakness


def _loses_rank(large: Solution, small: Solution) -> bool:
    """Whether `large` can move in fewer directions from the means of `small` than from its own."""
    refit = _fitted_to(large, small, small.estimates.mean)
    if refit.nominal_rank < large.estimates.nominal_rank:
        return True
    if refit.values is None or refit.values.size > _MOST_PARAMETERS:
        return False
    # A multiplier that is zero but for rounding still lends its partners rank. So both ranks are
    # found again, with the columns scaled as they are at the larger fit's own estimates.
    spec = large.spec.general
    free = np.flatnonzero(~spec.problem.fixed)
    products = []
    for values in (large.parameters.values, refit.values):
        jacobian = spec.predictor.jacobian(values, small.interior.astype(float))[:, free]
        products.append((jacobian.T @ jacobian).toarray())
    lengths = np.sqrt(products[0].diagonal()).clip(TINY)
    eigenvalues = np.linalg.eigvalsh(np.array(products) / lengths / lengths[:, None])
    at_large, at_small = np.count_nonzero(eigenvalues > _VANISHED, axis=1)
    return bool(at_small < at_large)


def warn_of_doubt(small: Solution, large: Solution | None, doubt: str) -> None:
    against = "the saturated model" if large is None else large.spec.label
    message = f"The test of {small.spec.label} against {against} is unreliable, because {doubt}."
    warn(message, InferenceWarning)


def by_likelihood_ratio(solutions: Sequence[Solution]) -> bool:
    """Whether Gaussian fits are tested by n log(s0² / s1²), and not by F."""
    return all(solution.spec.tests_by_likelihood_ratio for solution in solutions)


def deviance_test(
    small: Solution, large: Solution, scale: Solution | None = None
) -> dict[str, Any]:
    """The chi-square test between nested fits, or F with the dispersion of `scale` or `large`.

    Fits to a survey get the Rao-Scott and Wald tests instead.

    Rows that only one fit puts on a boundary would each add a degree of freedom. That is the
    custom for the cells of a log-linear model; otherwise parameters are counted.
    """
    by_cells = small.spec.counts_df_by_cells and large.spec.counts_df_by_cells
    is_nominal = not by_cells and not np.array_equal(small.interior, large.interior)
    df = small.df_nominal - large.df_nominal if is_nominal else small.df_resid - large.df_resid
    test: dict[str, Any] = {"delta_deviance": small.deviance - large.deviance, "delta_df": df}
    if small.spec.of_estimates or large.spec.of_estimates:
        return test | {"delta_pvalue": np.nan, "note": "no test: the counts are estimates"}
    if small.spec.survey is None:
        columns, doubt = _usual_test(small, large, scale or large, df)
        if is_nominal:
            columns["note"] = columns["note"] or "boundary fit: nominal df"
    elif small.spec.survey.sampling is None:
        return test | {"delta_pvalue": np.nan, "note": "no test without the survey's records"}
    else:
        design_test = DesignTest(small, large)
        columns = design_test.columns()
        doubt = design_test.doubt
    note = columns["note"]
    if small.estimates.pinned is not None or large.estimates.pinned is not None:
        note = note or "a weight is on its bound: the test is approximate"
    if doubt := doubt_of_nonlinear(small, large, columns["delta_pvalue"]) or doubt:
        warn_of_doubt(small, large, doubt)
    if doubt not in note:
        note = f"{doubt}; {note}" if note else doubt
    return test | columns | {"note": note}


def _usual_test(
    small: Solution, large: Solution, scale: Solution, df: int
) -> tuple[dict[str, Any], str]:
    """The columns of a test that needs no design, and a clause if the counts are too small."""
    drop = small.deviance - large.deviance
    fits_worse = drop < -WORSE_FIT * max(small.deviance, np.nan_to_num(scale.dispersion))
    columns: dict[str, Any] = {}
    if by_likelihood_ratio([small, large]):
        usable = min(small.deviance, large.deviance) > 0
        ratio = small.deviance / large.deviance if usable else np.nan
        columns["chi_square"] = large.nobs * float(np.log(ratio))
        pvalue = chi_square_tail(columns["chi_square"], df)
    elif large.spec.family.distribution.dispersed:
        usable = df > 0 and scale.dispersion > 0 and not fits_worse
        columns["F"] = max(drop, 0) / df / scale.dispersion if usable else np.nan
        pvalue = f_tail(columns["F"], df, scale.df_resid)
    else:
        pvalue = chi_square_tail(drop, df)
    note = f"the larger model fits worse: {large.spec.remedy_for_worse_fit}" if fits_worse else ""
    if fits_worse or np.isnan(pvalue):
        return columns | {"delta_pvalue": np.nan, "note": note}, ""
    doubt = small_counts.doubt_between(small, large, df, scale.dispersion)
    return columns | {"delta_pvalue": pvalue, "note": note}, doubt


def warn_of_tests(names: Sequence[str], solutions: Sequence[Solution]) -> None:
    """Say what makes tests between these fits doubtful."""
    tables = [solution.spec.table for solution in solutions if solution.spec.of_estimates]
    if tables and tables[0] is not None:
        tables[0]._warn_unless_cases()
    converged = [solution.estimates.convergence.converged for solution in solutions]
    if stuck := [name for name, is_done in zip(names, converged, strict=True) if not is_done]:
        warn(f"These fits did not converge: {listing(stuck)}.", ConvergenceWarning)
    if any(solution.clusters or solution.bootstrap for solution in solutions):
        warn("Tests of the deviance take no account of robust errors.", InferenceWarning)
