# Simulates cohort_trend.csv, and prints the expected values of test_cohort_trend.py.
# Run in this folder: Rscript cohort_trend.R
suppressPackageStartupMessages({
  library(gnm)
  library(survey)
})

# Three classes and five cohorts, in which the association weakens. Units differ in its strength.
set.seed(1992)
n <- 2000
people <- data.frame(
  cohort = sample(5, n, TRUE), origin = sample(3, n, TRUE), psu = sample(160, n, TRUE)
)
strength <- (1.5 - 0.18 * people$cohort) * runif(160, 0.3, 1.7)[people$psu]
pattern <- 0.5 * outer(-1:1, -1:1) + diag(3)
people$class <- apply(exp(strength * pattern[people$origin, ]), 1, function(p) sample(3, 1, prob = p))
people$stratum <- (people$psu - 1) %/% 8 + 1
people$weight <- round(runif(n, 100, 900) * ifelse(people$origin == 1, 0.5, 1))
write.csv(people, "cohort_trend.csv", row.names = FALSE, quote = FALSE)

people$weight <- people$weight / mean(people$weight)
people$cell <- interaction(people$origin, people$class, people$cohort)
cells <- as.data.frame(xtabs(weight ~ origin + class + cohort, people))
cells$time <- as.numeric(cells$cohort)
cells$pair <- interaction(cells$origin, cells$class)

margins <- Freq ~ cohort * origin + cohort * class
fit <- function(term) {
  gnm(update(margins, term), family = quasipoisson, data = cells, tolerance = 1e-11, verbose = FALSE)
}
constant <- fit(~ . + pair)
trend <- fit(~ . + Mult(1 + time, pair))
free <- fit(~ . + Mult(cohort, pair))

of_phi <- function(model) grepl(", pair)", names(coef(model)), fixed = TRUE)

# The slope of phi, where the squares of phi sum to 1, by the delta method.
slope <- function(totals, df) {
  at <- of_phi(trend)
  line <- coef(trend)[at]
  columns <- model.matrix(trend)
  bread <- MASS::ginv(crossprod(columns * sqrt(fitted(trend))), tol = 1e-11)
  covariance <- (bread %*% t(columns) %*% totals %*% columns %*% bread)[at, at]
  scaled <- function(b) sign(b[1]) * b[2] / sqrt(sum((b[1] + b[2] * 1:5)^2))
  steps <- diag(1e-6 * abs(line))
  gradient <- apply(steps, 1, function(h) (scaled(line + h) - scaled(line - h)) / (2 * sum(h)))
  se <- sqrt(drop(gradient %*% covariance %*% gradient))
  estimate <- unname(scaled(line))
  c(slope = estimate, se = se, p = 2 * pt(-abs(estimate / se), df))
}

# The second-order test of constant association (Rao and Scott 1984), at the estimates of `large`.
# It asks whether phi can move other than by its scale, and so leaves out one of phi's parameters.
test <- function(large, totals, df) {
  columns <- model.matrix(large)
  root <- sqrt(fitted(large))
  kept <- qr(root * columns[, !of_phi(large)])
  added <- qr.resid(kept, root * columns[, which(of_phi(large))[-1], drop = FALSE]) / root
  simple <- crossprod(added * sqrt(cells$Freq))
  effects <- Re(eigen(solve(simple, t(added) %*% totals %*% added))$values)
  change <- deviance(constant) - deviance(large)
  # The F form, with Satterthwaite's df, as in svychisq.
  numerator <- sum(effects)^2 / sum(effects^2)
  p <- pf(change / sum(effects), numerator, numerator * df, lower.tail = FALSE)
  c(change = change, df = length(effects), design_effect = mean(effects), p = p)
}

designs <- list(
  weights = svydesign(~1, weights = ~weight, data = people),
  clusters = svydesign(~psu, strata = ~stratum, weights = ~weight, data = people)
)
print(sapply(list(constant = constant, trend = trend, free = free), deviance), digits = 9)
for (name in names(designs)) {
  totals <- vcov(svytotal(~cell, designs[[name]]))
  df <- degf(designs[[name]])
  cat("\n", name, "\n")
  print(slope(totals, df), digits = 7)
  print(rbind(trend = test(trend, totals, df), free = test(free, totals, df)), digits = 7)
}
