"""Hierarchical log-linear models, by loglin and glm."""

import numpy as np

from pyloglin.models.loglinear.fit import LoglinFit
from rcompat.reference.model import Model, by_glm, table_lines, weight_line
from rcompat.reference.text import Names, numbers, strings

# Beyond this many entries in its model matrix, glm takes minutes where loglin takes a moment.
_LARGE = 5_000_000

_ANOVA = """\
# The usual test of fit. Its statistics and first-order p-values are those against the saturated
# model. The p-values that it prints are second-order ones, which in survey 4.1.1 change with the
# order of the levels, so they are not pyloglin's.
results$anova <- anova(results$svyloglin, svyloglin(~ {saturated}, design))
print(results$anova)"""


def hierarchical(fit: LoglinFit, names: Names) -> Model:
    spec, table = fit.spec, fit.spec.table
    data = [*table_lines(table, names), weight_line(spec)]
    margins = [
        [names(table.names[axis]) for axis in margin if table.shape[axis] > 1]
        for margin in spec.margins
    ]
    margins = [margin for margin in margins if margin]
    terms = [" * ".join(margin) for margin in margins] or ["1"]
    start = ""
    if spec.start is not None and (spec.start[spec.start > 0] != 1).any():
        data.append(f"data$log_offset <- log({numbers(np.where(spec.start > 0, spec.start, 1))})")
        terms.append("offset(log_offset)")
        start = ",\n  start = aperm(array(exp(data$log_offset), rev(dim(counts))))"
    formula = "count ~ " + " + ".join(terms)
    call = (
        f"loglin(counts, list({', '.join(map(strings, margins))}){start},\n"
        "  fit = TRUE, param = TRUE, eps = 1e-13 * sum(counts), iter = 1e5, print = FALSE)"
    )
    # loglin miscounts the df if any cell is left out or fitted as zero.
    plain = spec.survey is None and spec.included.all() and fit.estimates.boundary is None
    if plain and margins and table.counts.size * fit.rank > _LARGE:
        fitter = f"""# The table is too large for glm, so there are no standard errors.
fit_model <- function(data) {{
  found <- {call}
  list(coefficients = unlist(found$param), deviance = found$lrt, df.residual = found$df,
       fitted.values = c(aperm(found$fit)))
}}"""
        return Model(data=data, fitter=[fitter], covariance="")
    extra = []
    if plain and margins:
        extra = [
            "# The same by proportional fitting, with the lambda of every level.",
            f"results$loglin <- {call}",
            'print(results$loglin[c("lrt", "pearson", "df", "param")])',
        ]
    elif _suits_svyloglin(fit):
        extra = [
            "# The same by svyloglin, which has no intercept.",
            "design$variables <- data[records$row, ]",
            f"results$svyloglin <- svyloglin(~ {' + '.join(terms)}, design)",
            "print(cbind(estimate = coef(results$svyloglin), se = SE(results$svyloglin)))",
        ]
        if fit.df_resid > 0:
            extra.append(_ANOVA.format(saturated=" * ".join(map(names, table.names))))
    fitter_lines = ['options(contrasts = c("contr.treatment", "contr.poly"))', *by_glm(formula)]
    return Model(data=data, fitter=fitter_lines, formula=formula, extra=extra)


def _suits_svyloglin(fit: LoglinFit) -> bool:
    spec, survey = fit.spec, fit.spec.survey
    if survey is None or (survey.estimator, survey.variance) != ("pml", "linearization"):
        return False
    every = {axis for margin in spec.margins for axis in margin} == set(range(spec.counts.ndim))
    full = spec.start is None and spec.counts.all() and (survey.places >= 0).all()
    return bool(every and full and min(spec.counts.shape) > 1)
