"""`to_r_script`: put a family's model together with its fitting, errors and report."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pyloglin import __version__
from pyloglin.errors import ModelError
from pyloglin.models.shrink import Shrinkage
from pyloglin.results.association import AssociationFit
from pyloglin.results.diagonal import DiagonalFit
from pyloglin.results.fit import Fit
from pyloglin.results.gnm import GnmFit
from pyloglin.results.loglin import LoglinFit
from pyloglin.results.standardized import StandardizedTable
from pyloglin.survey.plan import REPLICATED
from rcompat.scripts import survey
from rcompat.scripts.adjusted import shrunk, standardized
from rcompat.scripts.association import association
from rcompat.scripts.diagonal import diagonal
from rcompat.scripts.formula import formula_model
from rcompat.scripts.hierarchical import hierarchical
from rcompat.scripts.model import ESTIMABLE, Model, family_line
from rcompat.scripts.text import Names, comment, number, numbers

_FAMILIES: dict[type, Any] = {
    LoglinFit: hierarchical,
    AssociationFit: association,
    DiagonalFit: diagonal,
    GnmFit: formula_model,
}

_BEST = """\
# The likelihood may have several maxima, so take the best of some random starts.
set.seed(1)
fits <- lapply(1:{starts}, function(i) try(suppressWarnings(fit_model(data)), silent = TRUE))
fits <- Filter(is.list, fits)
if (!length(fits)) stop("No start gave a fit. Try more of them, or give starting values.")
fit <- fits[[which.min(sapply(fits, deviance))]]"""

_COEFFICIENTS = """\
coefficients_of <- function(fit) {
  b <- if (inherits(fit, "gnm")) c(parameters(fit)) else coef(fit)
  replace(b, is.na(b), 0)
}"""

_BREAD = """\
# The inverse of the information, on the coefficients that are not aliased or fixed.
x_matrix <- matrix(0, nrow(fit$x), length(coef(fit)))
kept <- !is.na(coef(fit))
x_matrix[, kept] <- if (ncol(fit$x) == length(kept)) fit$x[, kept] else fit$x
if (!is.null(fit$eliminate)) x_matrix <- cbind(x_matrix, model.matrix(~ 0 + fit$eliminate))
mean_slope <- c(family$mu.eta(family$linkfun(fitted(fit))))
information <- c(fit$prior.weights * mean_slope^2 / family$variance(fitted(fit)))
bread <- crossprod(x_matrix, information * x_matrix)
sizes <- tcrossprod(sqrt(replace(diag(bread), diag(bread) == 0, 1)))
bread <- MASS::ginv(bread / sizes, tol = 1e-11) / sizes"""

_PEARSON = """with(fit, {
  sum(prior.weights * (y - fitted.values)^2 / family$variance(fitted.values)) / df.residual
})"""

_DELTA = """\
# The delta method, with derivatives by central differences.
b <- coefficients_of(fit)
gradient <- do.call(cbind, lapply(seq_along(b), function(k) {
  h <- 1e-5 * max(abs(b[k]), 0.01) * (seq_along(b) == k)
  (estimates(b + h) - estimates(b - h)) / (2 * h[k])
}))
covariance <- replace(covariance, is.na(covariance), 0)[seq_along(b), seq_along(b)]
errors <- sqrt(pmax(rowSums(gradient %*% covariance * gradient), 0))"""

_REPORT = """\
results <- list(
  deviance = deviance(fit), df = df.residual(fit), fitted = c(fitted(fit)),
  estimates = cbind(estimate = estimates(coefficients_of(fit)), se = errors)
)
cat("Deviance", format(results$deviance, digits = 12), "on", results$df, "df\\n")
print(results$estimates, digits = 8)"""

_CHECK = """\
# What pyloglin found. It serves only for this check.
if (abs(results$deviance - {deviance}) > {slack} || results$df != {df}) {{
  warning("R's fit is not pyloglin's, which has deviance {deviance} on {df} df.", call. = FALSE)
}}"""


def to_r_script(fit: Any, path: str | os.PathLike[str] | None = None) -> str:
    """A self-contained R script, data included, that repeats `fit`. It needs no R to write.

    The script starts from R's own starting values, prints the deviance, df and main estimates,
    leaves them in `results`, and warns if the deviance or df are not those of `fit`. With `path`
    it is also written there. A fit that R cannot repeat raises `ModelError`.
    """
    names = Names()
    if isinstance(fit, StandardizedTable):
        blocks = standardized(fit, names)
    elif isinstance(fit, Shrinkage):
        blocks = shrunk(fit, names)
    else:
        blocks = list(_blocks(fit, names))
    head = [comment(f"Written by pyloglin {__version__}."), *blocks[0], *names.renamed()]
    text = "\n\n".join("\n".join(block) for block in [head, *blocks[1:]] if block) + "\n"
    if path is not None:
        Path(path).write_text(text, encoding="ascii")
    return text


def _blocks(fit: Any, names: Names) -> Iterator[list[str]]:
    build = next((each for kind, each in _FAMILIES.items() if isinstance(fit, kind)), None)
    if build is None:
        raise ModelError(
            "to_r_script takes the result of loglin, gnm, association, diagonal_reference, "
            f"standardize or shrink, not {type(fit).__name__}."
        )
    model, spec = build(fit, names), fit.spec
    sample = spec.survey if spec.survey and spec.survey.sampling else None
    yield [comment(line) for line in (f"Model: {spec.label}", *spec.notes, *_limits(fit))]
    packages = [*model.packages, *["gnm"] * (spec.family.name == "wedderburn")]
    packages += ["survey"] * (sample is not None)
    yield [f"suppressPackageStartupMessages(library({name}))" for name in dict.fromkeys(packages)]
    yield list(model.data)
    yield survey.design_lines(sample, model) if sample else []
    yield ["data$used <- data$weight > 0", *_boundary(fit, model)]
    yield [family_line(spec), *model.fitter]
    yield [_BEST.format(starts=model.starts) if model.starts > 1 else "fit <- fit_model(data)"]
    if model.estimates == ESTIMABLE:
        yield ["estimable <- which(checkEstimable(fit) & !is.na(coef(fit)))"]
    yield [_COEFFICIENTS, f"estimates <- function(b) {{\n  {model.estimates}\n}}"]
    yield _errors(fit, model)
    yield [_REPORT]
    yield [*model.extra, *(survey.svyglm_lines(sample, model) if sample else [])]
    # A saturated model's deviance is rounding error, which grows with the data.
    slack = 1e-6 * fit.deviance + 1e-11 * float(np.abs(spec.response) @ spec.prior)
    yield [_CHECK.format(deviance=number(fit.deviance), df=fit.df_resid, slack=f"{slack:.2g}")]


def _limits(fit: Fit) -> Iterator[str]:
    """What the script does not repeat."""
    if not fit.converged:
        yield "pyloglin's fit had not converged, so R's may differ."
    if fit.estimates.diverging is not None:
        yield "Some coefficients run off to infinity, so R may stop at other values."
    if fit.spec.survey and fit.spec.survey.sampling:
        yield "The deviance is not a chi-square here. The Rao-Scott tests are not repeated."
    elif fit.spec.survey:
        yield f"The counts and weights are those of the estimator {fit.spec.survey.estimator!r}."
    if getattr(fit, "_clusters", None) or getattr(fit, "_bootstrap", None):
        yield "NOT REPEATED: the fit's robust or bootstrap errors. Those below are the model's."


def _boundary(fit: Fit, model: Model) -> list[str]:
    marked, family = fit.estimates.boundary, fit.spec.family
    mean = fit.estimates.mean[fit.spec.included]
    low, high = family.distribution.bounds
    near = 1e-9 * float(np.abs(mean).max())
    at_zero = family.link_name in ("identity", "sqrt") and (mean - low < near).any()
    if at_zero or (family.link_name in ("identity", "log") and (high - mean < near).any()):
        raise ModelError(
            f"The fit has means on the edge of their range under the {family.link_name} link, "
            "which glm and gnm cannot reach, so it cannot be exported. Choose another link."
        )
    if marked is None:
        return []
    rows = np.flatnonzero(marked) if model.rows is None else np.array(model.rows)[marked]
    return [
        "# pyloglin found that these rows are fitted exactly, by infinite coefficients. They add",
        "# nothing to the deviance, and R counts the df rightly only without them.",
        f"data$used[{numbers(rows + 1)}] <- FALSE",
    ]


def _errors(fit: Fit, model: Model) -> list[str]:
    plan = fit.spec.survey
    if not model.covariance:
        return ["errors <- NA"]
    if plan and plan.variance in REPLICATED:
        return [survey.variance_lines(plan)]
    if plan and plan.variance != "model":
        return [_BREAD, survey.variance_lines(plan), _DELTA]
    known = fit.spec.family.name in ("poisson", "binomial")
    lines = [_BREAD] * ("bread" in model.covariance)
    lines += [f"dispersion <- {1 if known else _PEARSON}", f"covariance <- {model.covariance}"]
    if model.estimates == Model.estimates:
        return [*lines, "errors <- estimates(sqrt(diag(covariance)))"]
    return [*lines, _DELTA]
