# Fits that stop short of an optimum that no parameters attain. Each function returns the fit, and
# if it is of that kind, unconverged and with the numbers of its `diverging` parameters.

# A row whose predictor has this elasticity in a parameter is at a pole.
POLE_ELASTICITY <- 1e8
# Terms that are this many times the predictor that they add up to have plainly diverged.
EXTREME_CANCELLATION <- 1e7
# A singular value above this is clear of rounding error.
CLEARLY_NONZERO <- 1e-8

# How far each row's predictor moves with a relative change in each of the parameters `among`.
general_sensitivity <- function(model, values, among) {
  jacobian <- general_jacobian(model, general_slopes(model, values))
  sizes <- abs(values[seq_len(model$size)]) * among
  moves <- abs(jacobian) * rep(sizes, each = nrow(jacobian))
  replace(moves, is.na(moves), 0)
}

# The most by which a row's terms in those parameters exceed the predictor that they add up to.
general_cancelled <- function(model, values, among) {
  eta <- general_predictor(model, values)
  max(general_sensitivity(model, values, among) / pmax(abs(eta), general_unit(model, eta), TINY))
}

# The other rows can draw a pole up to a row that it sends to the bound where it was observed.
# No step gets further, so the pole is held there and the other parameters are fitted.
general_pole <- function(model, fit) {
  if (!length(model$positive) || !is.finite(fit$deviance)) return(fit)
  point <- general_point(model, fit$values)
  extreme <- general_extreme(model, point$mean)
  if (!any(extreme)) return(fit)
  inside <- general_covered(model, model$positive)
  sensitivity <- general_sensitivity(model, fit$values, inside)
  steep <- extreme & sensitivity > POLE_ELASTICITY * abs(point$eta)
  if (!any(steep)) return(fit)
  rest <- general_rows(model, rowSums(steep) == 0)
  rest$fixed <- rest$fixed | colSums(steep) > 0
  held <- general_point(model, general_polish(rest, fit$values, model$max_iter %/% 10)$values)
  if (held$deviance < fit$deviance) fit[c("values", "deviance")] <- held[c("values", "deviance")]
  modifyList(fit, list(converged = FALSE, diverging = which(colSums(steep) > 0)))
}

# Where some parameters grow without end and others cancel them, the steps stop once rounding hides
# the direction of the growth. The sign is a predictor that is a small difference of large terms.
# Unless that is extreme, or ends a long run, there must also be less rank than at `ordinary`
# values. Those show, too, which parameters have grown.
general_divergence <- function(model, fit) {
  if (model$linear) return(fit)
  point <- general_point(model, fit$values)
  inner <- general_rows(model, !general_extreme(model, point$mean))
  if (!length(inner$y)) return(fit)
  cancelled <- general_cancelled(model, fit$values, replace(model$nonlinear, fit$diverging, FALSE))
  if (cancelled < 100) return(fit)

  clear_rank <- function(values) {
    if (!is.finite(general_point(model, values)$deviance)) return(0)
    jacobian <- general_jacobian(inner, general_slopes(inner, values))
    jacobian[!is.finite(jacobian)] <- 0
    weights <- general_final_weights(inner, general_predictor(inner, values))
    sum(general_information(inner, jacobian, weights)$d > CLEARLY_NONZERO)
  }
  start <- ifelse(model$fixed, model$start, NA)
  drawn <- replicate(3, general_draw(model, start, steps = 2), simplify = FALSE)
  ranks <- vapply(drawn, clear_rank, 0)
  evident <- cancelled > EXTREME_CANCELLATION || (!fit$converged && fit$iterations >= 100)
  lost <- max(ranks) > clear_rank(fit$values)
  if (!lost && !(evident && max(ranks) > 0)) return(fit)
  ordinary <- drawn[[which.max(ranks)]]
  usual <- numeric(model$size)
  for (leaf in model$leaves) {
    usual[leaf$parameters] <- max(abs(ordinary[leaf$parameters]), TINY)
  }
  growth <- ifelse(model$fixed | usual == 0, 0, abs(fit$values[seq_len(model$size)]) / usual)
  far <- which(growth > max(20, sqrt(growth)))
  if (lost && !length(far)) { # beside a tiny predictor, the ordinary values are large as well
    cancelling <- function(at) general_cancelled(model, fit$values, seq_len(model$size) == at) > 100
    far <- Filter(cancelling, which(model$nonlinear & !model$fixed))
  }
  if (!length(far)) return(fit)
  modifyList(fit, list(converged = FALSE, diverging = union(fit$diverging, far), ordinary = ordinary))
}
