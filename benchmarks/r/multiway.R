counts <- xtabs(count ~ ., frame)
pairs <- combn(length(dim(counts)), 2, simplify = FALSE)

# The default `eps` is enough here: the margins are in the hundreds of thousands.
run <- function() {
  fit <- loglin(counts, pairs, print = FALSE)
  c(deviance = fit$lrt, df = fit$df)
}
