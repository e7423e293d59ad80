# Links that reach an end of the response's range at finite coefficients. glm and gnm stop where a
# mean first touches that edge. A logarithmic barrier, lowered by stages, lets the fit go on.

# A mean this near an edge, as a share of the typical mean, is on it.
ON_EDGE <- 1e-8
# One this near calls for the barrier.
NEAR_EDGE <- 1e-4
# The step of a central difference in a row's predictor, as a share of its distance to a bound.
EDGE_DIFFERENCE_STEP <- 1e-3
# A height is solved when the Newton decrement is below this share of the least barrier weight.
BARRIER_SOLVED <- 1e-3

# The predictor that puts each row's mean on its response, if that is an edge; otherwise NA.
general_edges <- function(model) {
  ends <- if (model$shares) 0:1 else if (model$counts) 0
  edges <- rep(NA_real_, length(model$y))
  if (!model$link %in% c("identity", "sqrt", "log")) return(edges)
  for (end in ends) edges[model$y == end] <- model$family$linkfun(end)
  replace(edges, !is.finite(edges), NA)
}

general_edge_gaps <- function(model, mean) {
  ifelse(is.na(model$edges), Inf, abs(mean - model$y) / model$typical)
}

# On an edge the working weight is infinite. Cap it, or else rounding error would set its size.
general_final_weights <- function(model, eta) {
  weights <- general_working(model, eta)$weights
  if (model$link == "sqrt") return(weights)
  weights * pmin(general_edge_gaps(model, model$family$linkinv(eta)) / ON_EDGE, 1)
}

# As general_working, with the barrier. The expected information is infinite at an edge, so the
# observed is used.
general_barred_working <- function(model, eta) {
  ends <- suppressWarnings(model$family$linkfun(c(0, if (model$shares) 1 else Inf)))
  h <- EDGE_DIFFERENCE_STEP * pmin(abs(eta - ends[1]), abs(eta - ends[2]))
  scores <- function(by) general_working(model, eta + by)$scores
  observed <- pmax((scores(-h) - scores(h)) / (2 * h), 0, na.rm = TRUE)
  gaps <- ifelse(model$barrier_weights > 0, eta - model$edges, 1)
  barrier <- model$barrier_weights
  list(weights = observed + barrier / gaps^2, scores = scores(0) + barrier / gaps)
}

# The optimum that `values` lead to; NULL if no row is on an edge there, or on failure.
general_barrier_fit <- function(model, values) {
  gaps <- function(values) abs(general_predictor(model, values) - model$edges)
  barred <- !is.na(model$edges) & gaps(values) > 0
  if (!any(barred)) return(NULL)
  taken <- 0
  # The last height is repeated, for the means that the barrier barely holds.
  heights <- 10^-c(1:11, 11, 11, 11)
  for (stage in seq_along(heights)) {
    if (stage == 11) before <- gaps(values)
    model$barrier_weights <- heights[stage] * model$typical * model$weights * barred
    point <- general_point(model, values)
    for (step in 1:100) {
      point <- if (taken < model$max_iter) general_step(model, point, FIRST_DAMPING)
      taken <- taken + 1
      centred <- !is.null(point) &&
        point$left < BARRIER_SOLVED * min(model$barrier_weights[barred])
      if (is.null(point) || centred) break
    }
    if (centred) values <- point$values else if (stage <= 11) return(NULL)
  }
  if (!any((gaps(values) < 0.9 * before)[barred])) return(NULL)
  model$barrier_weights <- NULL
  point <- general_point(model, values)[c("values", "deviance")]
  c(point, converged = TRUE, change = min(heights), iterations = taken)
}

# Polish a fit, along an edge if it touches one.
general_finish <- function(model, values, steps, rival = Inf) {
  fit <- general_polish(model, values, steps, rival = rival, touch = NEAR_EDGE)
  if (!fit$touched) return(fit)
  on_edge <- general_barrier_fit(model, fit$values)
  slack <- DISTINCT_OPTIMA * (abs(fit$deviance) + model$typical)
  if (!is.null(on_edge) && on_edge$deviance < fit$deviance + slack) return(on_edge)
  general_polish(model, fit$values, steps, rival = rival)
}
