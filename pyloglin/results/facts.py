"""What a summary says of any fit: its data, its statistics and the rows on a boundary."""

from typing import TYPE_CHECKING

import numpy as np

from pyloglin.advice import advice
from pyloglin.algebra.families import POISSON
from pyloglin.arrays import Mask
from pyloglin.display.text import number
from pyloglin.errors import listing
from pyloglin.inference import survey
from pyloglin.inference.rao_scott import is_quick

if TYPE_CHECKING:
    from pyloglin.results.fit import Fit


def facts_of(fit: "Fit") -> dict[str, str]:
    record = fit.estimates.convergence
    ending = "" if record.converged else ", NOT CONVERGED"
    steps = f", {record.iterations} iterations" if record.iterations else ""
    facts = {"Engine": f"{fit.engine} ({record.method}{steps}{ending})"}
    family = fit.spec.family
    if fit.spec.table is None or not fit._of_counts:
        facts["Data"] = f"{fit.nobs:,} rows; {family.name} family, {family.link_name} link"
    else:
        total = f"{fit.spec.table.total:,.10g}"
        facts["Data"] = f"{' × '.join(fit.spec.table.names)}; {fit.nobs:,} cells, N = {total}"
        if family != POISSON:
            facts["Data"] += f"; {family.name} family, {family.link_name} link"
    if fit.spec.survey is not None:
        facts |= survey.facts(fit, fit.spec.survey)
    nominal = f" (nominally {fit.df_nominal})" if fit.df_nominal != fit.df_resid else ""
    facts["Residual df"] = f"{fit.df_resid}{nominal}"
    return facts | _statistics(fit)


def _statistics(fit: "Fit") -> dict[str, str]:
    def shown(value: float) -> str:
        return number(round(value, 2) + 0.0 if value < 1e-9 else value, 2)

    test = ""
    if fit._design_tested and not is_quick(fit):
        test = f"  (for its test, see .survey_tests(){advice('', ' in Python')})"
    elif fit._of_counts and not np.isnan(pvalue := fit._test_of_fit.pvalue):
        kind = "second-order Rao-Scott " if fit._design_tested else ""
        test = f"  ({kind}p = {pvalue:.3g})"
    facts = {"Deviance G²" if fit._of_counts else "Deviance": shown(fit.deviance) + test}
    facts["Pearson X²"] = shown(fit.pearson)
    if fit.spec.family.distribution.dispersed:
        facts["Dispersion"] = number(fit.dispersion)
    if not np.isnan(fit.loglik):
        facts["AIC, BIC"] = f"{shown(fit.aic)}, {shown(fit.bic)}"
    if fit.spec.table is not None and fit._of_counts:
        if fit.spec.survey is None:
            facts["Raftery's BIC"] = shown(fit.raftery_bic)
        facts["Dissimilarity"] = f"{fit.dissimilarity:.2%}"
    return facts


def describe_boundary(fit: "Fit", marked: Mask) -> str:
    table, count = fit.spec.table, int(marked.sum())
    if table is None or not fit._of_counts:
        what = "row is" if count == 1 else "rows are"
        rows = listing(fit._index[marked][:8], total=count)
        where = f"at the end of the response's range ({rows})"
    else:
        what = "cell is" if count == 1 else "cells are"
        cells = (f"[{cell}]" for cell in table.cell_labels(marked.reshape(table.shape)))
        where = f"as zero ({listing(cells, total=count)})"
    return (
        f"No ordinary maximum-likelihood estimate exists: {count:,} {what} fitted {where}. "
        f"The rest are fitted, on {fit.df_resid} df (nominally {fit.df_nominal}). "
        f"{fit._lost_parameters()}"
    )
