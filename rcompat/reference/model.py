"""What each family hands to the writer of a script, and the calls of glm and gnm."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pyloglin.fitting.spec import Spec
from pyloglin.formula.values import spell_level
from pyloglin.tables.table import Table
from rcompat.reference.text import Names, numbers, string, strings

_STARTS = 10
_PEARSON = """with(fit, {
  sum(prior.weights * (y - fitted.values)^2 / family$variance(fitted.values)) / df.residual
})"""


@dataclass(frozen=True, kw_only=True)
class Model:
    """Pieces of R code.

    `data` makes the frame `data`, with prior weights in `weight`. It has a row for each row of
    the specification, or holds those at `rows`. `fitter` defines `fit_model(data, start)`, and
    `starts` is how often to call it. `estimates` is the body of a function of the coefficients
    `b`. `covariance` is that of `b` at the `dispersion`. `extra` comes last. `formula` is given
    only if svyglm could fit it.
    """

    data: Sequence[str]
    fitter: Sequence[str]
    rows: Sequence[int] | None = None
    starts: int = 1
    packages: Sequence[str] = ()
    estimates: str = "b[!is.na(coef(fit))]"
    covariance: str = "vcov(fit, dispersion = dispersion)"
    formula: str | None = None
    extra: Sequence[str] = ()


def table_line(table: Table, names: Names) -> str:
    """The table `counts`."""
    levels = (f"{names(k)} = {strings(map(spell_level, v))}" for k, v in table.dims.items())
    return (
        f"counts <- as.table(array({numbers(table.counts.T)}, dim = {numbers(table.shape)},\n"
        "  dimnames = list(\n    " + ",\n    ".join(levels) + "\n  )\n))"
    )


def table_lines(table: Table, names: Names) -> list[str]:
    """The table, and `data` with a row a cell in C order."""
    frame = 'data <- as.data.frame(aperm(counts), responseName = "count")'
    return [table_line(table, names), frame]


def weight_line(spec: Spec) -> str:
    """The prior weights, before any that a survey's records give."""
    survey = spec.survey
    prior = survey.prior if survey and survey.sampling else spec.prior
    if (prior == 1).all():
        return "data$weight <- 1"
    return f"data$weight <- {numbers(prior)}  # A row of weight 0 is left out."


def family_line(spec: Spec) -> str:
    name, counted = spec.family.name, spec.response
    if name == "binomial":
        counted = counted * spec.prior
    note = ""
    if name in ("poisson", "binomial") and (spec.survey or (counted != np.round(counted)).any()):
        name, note = f"quasi{name}", "  # The same fit, for counts that need not be whole."
    return f"family <- {name}(link = {string(spec.family.link_name)}){note}"


def dispersion_of(spec: Spec) -> str:
    return _PEARSON if spec.family.distribution.dispersed else "1"


def by_glm(formula: str) -> list[str]:
    return [
        f"model <- {formula}",
        """fit_model <- function(data, start = NULL) {
  # glm stops when the deviance settles. Starting again settles the coefficients too.
  for (again in 1:4) {
    fit <- glm(model, family, data, weights = weight, subset = used, start = start, x = TRUE,
               control = glm.control(epsilon = 1e-11, maxit = 200))
    start <- replace(coef(fit), is.na(coef(fit)), 0)
  }
  fit
}""",
    ]


def by_gnm(formula: str, options: Mapping[str, str], start: str = "NULL") -> list[str]:
    more = "".join(f"\n      {name} = {value}," for name, value in options.items())
    return [
        f"model <- {formula}",
        f"""fit_model <- function(data, start = {start}) {{
  gnm(model, family = family, data = data, weights = weight, subset = used, start = start,{more}
      tolerance = 1e-8, iterMax = 1000, x = TRUE, verbose = FALSE)
}}""",
    ]


def gnm_starts(given: int | None) -> int:
    return max(given or 0, _STARTS)


#: The coefficients of a gnm that do not depend on its starting values.
ESTIMABLE = "b[estimable]"
