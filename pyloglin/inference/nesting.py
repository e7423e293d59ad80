"""Whether one model is a special case of another, and the test between them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtri, fdtrc

from pyloglin.algebra.estimates import Estimates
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
from pyloglin.inference import significance as rejection
from pyloglin.inference import small_counts, survey
from pyloglin.inference import unreliable_errors as doubts
from pyloglin.inference.rao_scott import DesignTest
from pyloglin.inference.significance import chi_square_tail
from pyloglin.inference.solution import Solution

# Past this many parameters, finding a rank from eigenvalues would take longer than the fits.
_MOST_PARAMETERS = 2000
# Among columns of length 1, an eigenvalue of the cross-product below this is rounding error.
_VANISHED = 1e-10


def why_different(first: Solution, second: Solution) -> str:
    """Why two fits are not of the same data, if they are not."""
    one, other = first.spec, second.spec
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
    if not np.allclose(one.response[one.included], other.response[one.included], 1e-12, 0):
        return "their counts or responses differ"
    return ""


def nested(first: Solution, second: Solution) -> tuple[Solution, Solution] | None:
    """The smaller fit and the larger, if one lies within the other."""
    small, large = sorted((first, second), key=lambda fit: fit.estimates.nominal_rank)
    if lies_within(small, large):
        return small, large
    same_size = small.df_nominal == large.df_nominal
    return (large, small) if same_size and lies_within(large, small) else None


def require_nested(first: Solution, second: Solution) -> tuple[Solution, Solution]:
    if reason := why_different(first, second):
        raise DataError(f"The fits are to different data: {reason}. Fit both to the same.")
    if (pair := nested(first, second)) is None:
        raise ModelError(
            f"Neither of {first.spec.label} and {second.spec.label} is a special case of the "
            "other, so there is no test. Test each against a model that contains both."
        )
    warn_of_tests([fit.spec.label for fit in pair], pair)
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
    target = small.nearby_means()
    spec, rows = large.spec, small.interior
    found = _fitted_to(large, small, target).mean
    wanted = target[rows]
    weights = spec.prior[rows] / spec.family.distribution.variance(wanted).clip(1e-300)
    missed, moved = (weights @ (m[rows] - wanted) ** 2 for m in (found, small.estimates.mean))
    return bool(missed <= 1e-8 * moved + 1e-20 * (weights @ wanted**2))


def doubt_of_curved(small: Solution, large: Solution, pvalue: float) -> str:
    """Why the test against a nonlinear model is unreliable, if it is and that may matter."""
    if large.spec.is_linear:
        return ""
    if undefined := _undefined_parameters(small, large, pvalue):
        return undefined
    if np.isnan(pvalue) or pvalue < rejection.DECISIVE:
        return ""
    return doubts.few_cases(large) or large.weakness


def _undefined_parameters(small: Solution, large: Solution, pvalue: float) -> str:
    """A clause if the smaller model leaves parameters of the larger undefined.

    Independence does so to the scores of a row-column model. The deviance between the two is then
    larger than a chi-square (Haberman 1981; Davies 1987).
    """
    df = small.df_nominal - large.df_nominal
    if df <= 0 or not large.df_nominal or np.isnan(pvalue):
        return ""
    # Free scores for the rows and columns gain no more than every product of a row and a column.
    most_df = min(small.df_nominal, (df + 1) ** 2)
    if chi_square_tail(float(chdtri(df, pvalue)), most_df) < rejection.DECISIVE:
        return ""
    if not _loses_rank(large, small):
        return ""
    return f"the smaller model leaves parameters of the larger undefined: {rejection.LIBERAL}"


def _loses_rank(large: Solution, small: Solution) -> bool:
    """Whether `large` can move in fewer directions from the means of `small` than from its own."""
    found = _fitted_to(large, small, small.estimates.mean)
    if found.nominal_rank < large.estimates.nominal_rank:
        return True
    # A multiplier that is zero but for rounding still lends its partners rank.
    spec = large.spec.general
    if found.values is None or found.values.size > _MOST_PARAMETERS:
        return False
    weights = small.interior.astype(float)
    own, at_small = (
        spec.predictor.jacobian(values, weights)[:, np.flatnonzero(~spec.problem.fixed)]
        for values in (large.parameters.values, found.values)
    )
    lengths = np.sqrt((own.T @ own).diagonal()).clip(1e-300)

    def rank(jacobian: Any) -> int:
        products = (jacobian.T @ jacobian).toarray() / lengths / lengths[:, None]
        return int(np.count_nonzero(np.linalg.eigvalsh(products) > _VANISHED))

    return rank(at_small) < rank(own)


def warn_of_doubt(small: Solution, large: Solution | None, doubt: str) -> None:
    against = "the saturated model" if large is None else large.spec.label
    message = f"The test of {small.spec.label} against {against} is unreliable, because {doubt}."
    warn(message, InferenceWarning)


def by_likelihood_ratio(fits: Sequence[Solution]) -> bool:
    return all(fit.spec.tests_by_likelihood_ratio for fit in fits)


def deviance_test(
    small: Solution, large: Solution, *, scale: Solution | None = None
) -> dict[str, Any]:
    """The chi-square test between nested fits, or F with the dispersion of `scale` or `large`.

    Fits to a survey get the Rao-Scott and Wald tests instead.

    Rows that only one fit puts on a boundary would each add a degree of freedom. That is the
    custom for the cells of a log-linear model; otherwise parameters are counted.
    """
    drop, df, note = small.deviance - large.deviance, small.df_resid - large.df_resid, ""
    by_cells = small.spec.counts_df_by_cells and large.spec.counts_df_by_cells
    if not by_cells and not np.array_equal(small.interior, large.interior):
        df, note = small.df_nominal - large.df_nominal, "boundary fit: nominal df"
    scale = scale or large
    test: dict[str, Any] = {"delta_deviance": drop, "delta_df": df}
    if small.spec.of_estimates or large.spec.of_estimates:
        return test | {"delta_pvalue": np.nan, "note": "no test: the counts are estimates"}
    bound = any(fit.estimates.pinned is not None for fit in (small, large))
    pinned = "a weight is on its bound: the test is approximate" if bound else ""
    if (plan := small.spec.survey) is not None:
        if plan.sampling is None:
            return test | {"delta_pvalue": np.nan, "note": "no test without the survey's records"}
        found = DesignTest(small, large)
        test |= {"delta_df": found.effects.size} | found.columns()
        return _with_doubts(test | {"note": test["note"] or pinned}, small, large, found.doubt)
    if by_likelihood_ratio([small, large]):
        usable = min(small.deviance, large.deviance) > 0
        ratio = small.deviance / large.deviance if usable else np.nan
        test["chi_square"] = large.nobs * float(np.log(ratio))
        pvalue = chi_square_tail(test["chi_square"], df)
    elif large.spec.family.distribution.dispersed:
        usable = df > 0 and scale.dispersion > 0
        test["F"] = max(drop, 0) / df / scale.dispersion if usable else np.nan
        pvalue = float(fdtrc(df, scale.df_resid, test["F"])) if usable else np.nan
    else:
        pvalue = chi_square_tail(drop, df)
    note = note or pinned
    if drop < -1e-7 * max(small.deviance, np.nan_to_num(scale.dispersion)):
        pvalue = np.nan
        note = f"the larger model fits worse: {large.spec.remedy_for_worse_fit}"
        test |= {"F": np.nan} if "F" in test else {}
    doubt = (
        "" if np.isnan(pvalue) else small_counts.doubt_between(small, large, df, scale.dispersion)
    )
    return _with_doubts(test | {"delta_pvalue": pvalue, "note": note}, small, large, doubt)


def _with_doubts(
    test: dict[str, Any], small: Solution, large: Solution, doubt: str
) -> dict[str, Any]:
    """Warn if the test is unreliable, and say why in its note."""
    doubt = doubt_of_curved(small, large, test["delta_pvalue"]) or doubt
    if not doubt:
        return test
    warn_of_doubt(small, large, doubt)
    if doubt in test["note"]:
        return test
    return test | {"note": "; ".join(filter(None, [doubt, test["note"]]))}


def warn_of_tests(names: Sequence[str], fits: Sequence[Solution]) -> None:
    """Say what makes tests between these fits doubtful."""
    if adjusted := [f.spec.table for f in fits if f.spec.table and f.spec.table._adjusted]:
        adjusted[0]._warn_if_adjusted()
    if stuck := [
        name
        for name, fit in zip(names, fits, strict=True)
        if not fit.estimates.convergence.converged
    ]:
        warn(f"These fits did not converge: {listing(stuck)}.", ConvergenceWarning)
    if not all(fit.likelihood_based or fit.spec.survey for fit in fits):
        warn("Tests of the deviance take no account of robust errors.", InferenceWarning)
