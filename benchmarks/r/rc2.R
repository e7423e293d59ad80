suppressPackageStartupMessages(library(gnm))

# One start, with the rows eliminated.
run <- function() {
  set.seed(1)
  fit <- gnm(
    count ~ col + instances(Mult(row, col), 2), eliminate = row,
    family = poisson, data = frame, verbose = FALSE
  )
  c(deviance = deviance(fit), df = df.residual(fit))
}
