# Random starting values, for where gnm's own fail.

# What the draws are multiplied by, in turn.
DRAW_SCALES <- c(1, 1e-4, 1e-8, 1e-12)
# A start needs to be fitted only to this relative change.
DRAW_TOLERANCE <- 1e-2

# A predictor whose own scale is far below 1 needs smaller draws. From large ones the fit ends as a
# small difference of large terms, where rounding hides what is identified.
general_draw <- function(model, start, steps = 10) {
  drawn <- model$nonlinear & is.na(start)
  least <- Inf
  for (shrink in DRAW_SCALES) {
    found <- general_draw_once(model, start, steps, shrink)
    valid <- is.finite(general_point(model, found)$deviance)
    cancelled <- if (valid) general_cancelled(model, found, drawn) else Inf
    if (cancelled <= least / 10) {
      best <- found
      least <- cancelled
    }
    if (least < 1000 || !any(drawn)) break
  }
  best
}

# A point with valid means, by least squares on the scale of the link from draws times `shrink`.
general_draw_once <- function(model, start, steps, shrink) {
  column_sizes <- numeric(model$size)
  for (leaf in model$leaves) {
    column_sizes[leaf$parameters] <- pmax(column_sizes[leaf$parameters], apply(abs(leaf$x), 2, max))
  }
  drawn <- ifelse(
    general_covered(model, model$positive), runif(model$size, 0.5, 1.5), runif(model$size, -1, 1)
  )
  given <- !is.na(start)
  drawn <- shrink * drawn / ifelse(column_sizes > 0, column_sizes, 1)
  values <- c(ifelse(given, start, drawn), numeric(model$groups))
  if (all(given) && !model$groups && is.finite(general_point(model, values)$deviance)) return(values)

  centre <- weighted.mean(model$y, model$weights)
  if (model$shares) centre <- min(max(centre, 0.01), 0.99)
  if (model$counts && centre == 0) centre <- 1
  linked <- modifyList(model, list(counts = FALSE, shares = FALSE))
  linked$family <- gaussian()
  linked$edges[] <- NA
  for (fixed in unique(list(given, model$fixed))) {
    for (share in c(0.9, 0.5, 0)) {
      linked$y <- suppressWarnings(model$family$linkfun(centre + share * (model$y - centre)))
      if (!all(is.finite(linked$y))) next
      linked$fixed <- fixed | model$nonlinear
      found <- general_polish(linked, values, 1)$values
      # Multipliers must take up the response's size before the arguments of functions are freed.
      if (any(inside <- general_covered(model, c(model$saturating, model$positive)))) {
        linked$fixed <- fixed | inside
        found <- general_polish(linked, found, 2)$values
      }
      linked$fixed <- fixed
      found <- general_polish(linked, found, steps, DRAW_TOLERANCE)$values
      if (is.finite(general_point(model, found)$deviance)) return(found)
    }
  }
  values
}
