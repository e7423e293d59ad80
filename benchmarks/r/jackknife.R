suppressPackageStartupMessages(library(survey))

# survey makes the replicate tables in one pass, and each refit starts from the full fit.
run <- function() {
  design <- svydesign(~1, strata = ~stratum, weights = ~weight, data = frame)
  replicated <- as.svrepdesign(design, type = "JKn", mse = TRUE)
  shares <- svymean(~ interaction(origin, destination), replicated, return.replicates = TRUE)
  cells <- expand.grid(origin = levels(frame$origin), destination = levels(frame$destination))
  off <- cells$origin != cells$destination
  x <- model.matrix(~ origin + destination, cells)
  refit <- function(shares, start = NULL) {
    glm.fit(x[off, ], nrow(frame) * shares[off], family = quasipoisson(), start = start, control = list(epsilon = 1e-10))
  }
  # The log of each diagonal cell over what independence gives it.
  inheritance <- function(shares, fit) log(nrow(frame) * shares[!off]) - c(x[!off, ] %*% coef(fit))
  fit <- refit(coef(shares))
  refits <- apply(shares$replicates, 1, function(own) inheritance(own, refit(own, coef(fit))))
  covariance <- svrVar(
    t(refits), replicated$scale, replicated$rscales, mse = TRUE, coef = inheritance(coef(shares), fit)
  )
  se <- sqrt(diag(covariance))
  c(deviance = fit$deviance, df = fit$df.residual, least_se = min(se), greatest_se = max(se))
}
