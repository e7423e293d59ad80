suppressPackageStartupMessages(library(gnm))

# One start, with the largest factor eliminated.
run <- function() {
  set.seed(1)
  fit <- gnm(
    count ~ layer:destination + Mult(Exp(layer), origin:destination), eliminate = layer:origin,
    family = poisson, data = frame, verbose = FALSE
  )
  c(deviance = deviance(fit), df = df.residual(fit))
}
