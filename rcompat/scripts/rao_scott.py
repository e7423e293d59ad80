"""A survey fit's Rao-Scott and Wald tests, from their definition and the survey package."""

from textwrap import indent

from pyloglin.errors import ModelError
from pyloglin.results.fit import Fit
from pyloglin.results.rao_scott import is_quick
from rcompat.scripts import survey
from rcompat.scripts.model import dispersion_of
from rcompat.scripts.text import comment, number

_OUTLINE = """\
{role} <- list(
  mean = c(fitted(fit)), x = x_matrix, deviance = deviance(fit),
  rank = sum(data$used) - df.residual(fit), dispersion = {dispersion}
)"""
_SATURATED = "list(mean = c(fit$y), deviance = 0, dispersion = 1)"

_TESTS = """\
# The tests of Rao and Scott (1984), and for records those of Lumley and Scott (2014).
design_tests <- function(small, large, design, design_df) {{
  y <- c(fit$y)
  prior <- c(fit$prior.weights)
  # The design's variance of the total of `values`, which has a row for each row fitted.
  variance_of <- function(values) {{
    inside <- !is.na(records$row)
    scores <- rbind(0, values)[match(records$row, which(data$used), 0) + 1, , drop = FALSE]
{totals}
    matrix(vcov(totals), ncol(values))
  }}
  # The directions that the larger model adds, and the variance of the scores along them.
  added_at <- function(mean, rows) {{
    slope <- family$mu.eta(family$linkfun(mean[rows]))
    root <- sqrt(prior[rows] * slope^2 / family$variance(mean[rows]))
    span <- function(model) {{
      if (is.null(model$x)) return(diag(sum(rows)))
      x <- root * model$x[rows, , drop = FALSE]
      found <- svd(sweep(x, 2, pmax(sqrt(colSums(x^2)), 1e-300), "/"))
      found$u[, seq_len(min(model$rank, sum(found$d > 1e-9))), drop = FALSE]
    }}
    own <- span(small)
    whole <- span(large)
    count <- max(ncol(whole) - ncol(own), 0)
    basis <- svd(whole - own %*% crossprod(own, whole))$u[, seq_len(count), drop = FALSE]
    values <- matrix(0, length(rows), count)
    values[rows, ] <- basis * root / slope{residuals}
    list(basis = basis, root = root, variance = if (count) variance_of(values))
  }}
  # With empty cells, the design effects are taken at the smaller fit.
  rows <- !is.null(large$x) | y > 0
  at_large <- added_at(large$mean, rows)
  variance <- if (all(rows)) at_large$variance else added_at(small$mean, rows | TRUE)$variance{own}
  effects <- sort(pmax(Re(eigen(variance)$values), 0), decreasing = TRUE) / large$dispersion

  by_chisq <- function(x, df) c(x, df, NA, pchisq(x, df, lower.tail = FALSE))
  by_f <- function(x, df, ddf) c(x, df, ddf, pf(x, df, ddf, lower.tail = FALSE))
  corrected <- function(name, statistic) {{
    ratio <- statistic / sum(effects)
    k <- length(effects)
    df <- sum(effects)^2 / sum(effects^2)
    found <- rbind(by_chisq(ratio * k, k), by_chisq(ratio * df, df),
                   by_f(ratio, df, df * design_df))
    `rownames<-`(found, paste(name, c("first-order", "second-order", "F")))
  }}
  gap <- family$linkfun(large$mean[rows]) - family$linkfun(small$mean[rows])
  moves <- crossprod(at_large$basis, at_large$root * gap)
  k <- length(moves)
  # Wald's test needs enough design df, and a covariance that is not singular.
  known <- k > 0 && k <= design_df && kappa(at_large$variance, exact = TRUE) < 1e9 &&
    min(eigen(at_large$variance)$values) > 0
  wald <- if (known) sum(moves * solve(at_large$variance, moves)) else NA
  left <- if (known) design_df - k + 1 else NA
  tests <- rbind(
    corrected("deviance", max(small$deviance - large$deviance, 0) / large$dispersion),{pearson}
    "Wald chi-square" = by_chisq(wald, k), "Wald F" = by_f(wald * left / design_df / k, k, left)
  )
  colnames(tests) <- c("statistic", "df", "denominator_df", "pvalue")
  list(design_effects = effects, tests = tests)
}}"""
_OBSERVED = """
  # As in anova.svyloglin, the simple random sample has the observed proportions.
  simple <- crossprod(at_large$basis, y / large$mean * at_large$basis)
  if (min(eigen(simple)$values) > 1e-6) variance <- solve(simple, variance)"""
_PEARSON = """
    corrected("Pearson", sum(prior * (large$mean - small$mean)^2 / small$mean)),"""


def outline(role: str, fit: Fit) -> list[str]:
    """What the tests need of the fit just made, under the name `role`."""
    return [_OUTLINE.format(role=role, dispersion=dispersion_of(fit.spec))]


def roles(fit: Fit, against: Fit) -> tuple[str, str]:
    """Which of "small" and "large" each fit is. A pair with no test in R is refused."""
    test = fit._design_test(against)
    if (fit._interior != against._interior).any():
        raise ModelError(
            "The larger model fits further rows exactly, by infinite coefficients, so R's fits "
            "have different rows and the test cannot be exported. Export each fit alone."
        )
    if reason := _obstacle(fit) or test._flaw:
        raise ModelError(f"There is no test of these fits to export: {reason}.")
    return ("small", "large") if test.small is fit else ("large", "small")


def _obstacle(fit: Fit) -> str:
    plan = fit.spec.survey
    assert plan is not None and plan.sampling is not None
    if plan.df < 1:
        return "the design has no df"
    return survey.UNLIKE_R if survey.averages_otherwise(plan.sampling) else ""


def untested(fit: Fit) -> str:
    """Why the script has no test of a survey fit on its own, if it has none."""
    assert fit.spec.survey is not None
    if not fit.spec.survey.of_table:
        return "a model of records is tested against another, given to to_r_script as against="
    if fit.df_resid < 1:
        return "the model is saturated"
    return _obstacle(fit) or (fit._design_test()._flaw if is_quick(fit) else "")


def tested(fit: Fit, nested: bool) -> list[list[str]]:
    """The tests of `small` against `large`, which is the saturated model unless `nested`."""
    plan = fit.spec.survey
    assert plan is not None
    design, lines = survey.tested_design(plan)
    function = _TESTS.format(
        totals=indent(survey.totals_lines(plan, replicated=True), "    "),
        residuals="" if plan.of_table else " * (y - mean)[rows]",
        own=_OBSERVED * (plan.of_table and nested),
        pearson=_PEARSON * plan.of_table,
    )
    calls = [] if nested else [f"large <- {_SATURATED}  # The saturated model."]
    calls += [
        f"results <- c(results, design_tests(small, large, {design}, {number(plan.df)}))",
        "print(results$tests, digits = 8)  # The deviance's F is the one to report.",
    ]
    if not (nested or is_quick(fit)):
        why = "These need a matrix of records by cells, which is large here. Remove # to run them."
        calls = [comment(line) for line in (why, *calls)]
    return [lines, [function], calls]
