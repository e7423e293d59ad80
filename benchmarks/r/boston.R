counts <- xtabs(count ~ ., frame)

run <- function() {
  fit <- MASS::loglm(~ A*S + A*O + S*O + M*A + M*O, counts + 0.5, eps = 1e-5, iter = 1000)
  c(deviance = fit$lrt, df = fit$df)
}
