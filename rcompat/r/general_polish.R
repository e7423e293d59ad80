# gnm and glm stop on absolute criteria, and their scoring steps crawl near the end. Newton steps
# take their fit the rest of the way, and take over where they fail.

# Rows observed at an end of the range, whose means have all but reached it.
general_extreme <- function(model, mean) {
  y <- model$y
  open <- is.na(model$edges)
  if (model$counts) return(open & y == 0 & mean < 1e-11 * min(y[y > 0], max(y) + 1))
  # The cauchit link's tails are so long that the information is gone well before the end.
  near <- if (model$link == "cauchit") 1e-5 else 1e-11
  model$shares & open & y %in% 0:1 & abs(y - mean) < near
}

general_change <- function(model, before, after) {
  size <- abs(after)
  if (model$shares) size <- pmax(pmin(size, 1 - size), 1e-4 * (size > 0.5))
  if (model$family$family == "gaussian") size <- pmax(size, mean(size) / 100, 1e-300)
  max(0, (abs(after - before) / size)[!general_extreme(model, after)])
}

# By how much each row's observed information exceeds its expected, `weights`.
general_excess <- function(model, eta, weights) {
  h <- 1e-6 * if (general_unit(model, eta) == 1) 1 else abs(eta)
  observed <- general_working(model, eta - h)$scores - general_working(model, eta + h)$scores
  excess <- observed / (2 * h) - weights
  replace(excess, !is.finite(excess) | abs(excess) < 1e-4 * weights, 0)
}

# A better point than `point`, or NULL if there is none nearby. `damping` carries over.
general_step <- function(model, point, damping) {
  barred <- !is.null(model$pushes)
  working <- (if (barred) general_barred_working else general_working)(model, point$eta)
  jacobian <- general_jacobian(model, general_slopes(model, point$values))
  if (!is.finite(sum(jacobian^2 * working$weights, working$scores))) return(NULL)
  excess <- if (barred) 0 else general_excess(model, point$eta, working$weights)
  # Strata are swept out with the weights alone, so these must carry the observed information.
  if (model$groups) {
    carried <- pmax(excess, -0.99 * working$weights)
    working$weights <- working$weights + carried
    excess <- excess - carried
  }
  info <- general_information(model, jacobian, working$weights)
  # In the coordinates of `basis` the expected information is the identity.
  basis <- info$root * info$scale
  white <- info$centred %*% basis
  score <- c(crossprod(white, working$scores))
  own <- c(general_by_stratum(model, working$scores)) / ifelse(info$totals > 0, info$totals, 1)
  blur <- 1e-14 * c(abs(jacobian) %*% abs(point$values[seq_len(model$size)]))
  rounding <- 1e-13 * abs(point$deviance) + sum(abs(working$scores) * blur)
  attempt <- function(direction, share, damping, full = FALSE) {
    shared <- c(basis %*% direction)
    moved <- general_point(model, point$values + c(shared, share * own - info$means %*% shared))
    if (moved$deviance <= point$deviance + rounding) c(moved, damping = damping, full = full)
  }

  hessian <- diag(length(score)) + crossprod(white, excess * white) -
    crossprod(basis, general_curvature(model, point$values, working$scores) %*% basis)
  solved <- function(matrix) tryCatch(c(chol2inv(chol(matrix)) %*% score), error = function(e) NULL)

  newton <- solved(hessian)
  moved <- if (length(newton)) attempt(newton, 1, damping / 10, TRUE)
  # Lowering a barrier makes the whole step overshoot the edge.
  for (share in if (barred) 2^-(0:12)) {
    if (is.null(moved)) moved <- attempt(share * if (length(newton)) newton else score, share, damping)
  }
  if (is.null(moved)) moved <- attempt(score, 1, damping, TRUE)
  while (is.null(moved) && damping < 1e30) {
    penalty <- damping / info$d^2
    direction <- solved(hessian + diag(penalty, length(score)))
    share <- 1 / (1 + damping)
    if (length(direction)) moved <- attempt(direction, share, damping / 10)
    if (is.null(moved)) moved <- attempt(score / (1 + penalty), share, damping / 10)
    damping <- damping * 4
  }
  if (is.null(moved)) return(NULL)
  # `left` is how far, in squared standard errors, scoring would still move.
  c(moved, left = sum(score^2, own^2 * info$totals), blurred = all(abs(moved$eta - point$eta) <= blur))
}

# Gives up on a crawl that would not catch the deviance `rival`, and stops if a mean comes within
# `touch` of an edge.
general_polish <- function(model, values, steps, tol = model$tol, rival = Inf, touch = 0) {
  touched <- function(point) is.finite(point$deviance) && any(general_edge_gaps(model, point$mean) < touch)
  point <- general_point(model, values)
  change <- Inf
  damping <- 1e-4
  converged <- FALSE
  taken <- 0
  earlier <- Inf
  exact <- if (model$counts) 1e-6 * sum(model$weights * model$y) else 0 # a deviance as good as 0
  while (is.finite(point$deviance) && !converged && taken < steps && !touched(point)) {
    if (taken %% 8 == 0) {
      if (point$deviance - rival > max(30 * (earlier - point$deviance), 1e-6 * abs(rival))) break
      earlier <- point$deviance
    }
    moved <- general_step(model, point, max(damping, 1e-18))
    if (is.null(moved)) break
    taken <- taken + 1
    last <- change
    change <- general_change(model, point$mean, moved$mean)
    # Rounding sets a floor where the columns are nearly dependent. A crawl towards infinite
    # scores makes changes as small, but goes on lowering the deviance.
    level <- point$deviance - moved$deviance <= 1e-13 * abs(point$deviance)
    floored <- (change < 1e-7 && level) || (model$linear && moved$blurred)
    settled <- change < tol / 10 || (floored && change >= last)
    # A damped step is short whether or not the optimum is near.
    converged <- settled && (moved$full || moved$left <= 1e-10 * max(abs(moved$deviance), exact))
    damping <- moved$damping
    point <- moved
  }
  record <- list(converged = converged, change = change, iterations = taken, touched = touched(point))
  c(point[c("values", "deviance")], record)
}
