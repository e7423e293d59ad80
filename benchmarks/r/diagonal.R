suppressPackageStartupMessages(library(gnm))

# One start.
run <- function() {
  set.seed(1)
  fit <- gnm(
    y ~ -1 + x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + Dref(origin, destination),
    data = frame, verbose = FALSE
  )
  c(deviance = deviance(fit), df = df.residual(fit))
}
