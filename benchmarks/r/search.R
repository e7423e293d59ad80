counts <- xtabs(count ~ ., frame)

# Every hierarchical model with all main effects, as its highest terms. Listing them is not timed.
ways <- length(dim(counts))
terms <- unlist(lapply(seq_len(ways), combn, x = ways, simplify = FALSE), recursive = FALSE)
inside <- outer(terms, terms, Vectorize(function(a, b) length(a) < length(b) && all(a %in% b)))
held <- matrix(lengths(terms) == 1, nrow = 1)
for (term in which(lengths(terms) > 1)) {
  extended <- held[rowSums(!held[, inside[, term], drop = FALSE]) == 0, , drop = FALSE]
  extended[, term] <- TRUE
  held <- rbind(held, extended)
}
models <- apply(held, 1, function(has) terms[has & !(inside %*% has)], simplify = FALSE)

run <- function() {
  fits <- vapply(models, function(margins) {
    fit <- loglin(counts, margins, iter = 100, print = FALSE)
    c(fit$lrt, fit$df)
  }, numeric(2))
  bic <- fits[1, ] - fits[2, ] * log(sum(counts))
  c(least_bic = min(bic), models = length(models), mean_deviance = mean(fits[1, ]))
}
