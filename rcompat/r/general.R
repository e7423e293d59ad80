# Models written in terms: gnm from several random starts, or glm, and then the best of the fits.

# An optimum that one start in three finds is missed by 10 starts once in 60 fits.
FIRST_STARTS <- 10
MOST_STARTS <- 30
# A large model gets fewer, by its rows times its parameters squared.
STARTS_BUDGET <- 2e7
# Deviances closer than this share of the null deviance differ only by rounding.
DEVIANCE_NOISE <- 1e-16

general_null_deviance <- function(model) {
  general_deviance(model, rep(weighted.mean(model$y, model$weights), length(model$y)))
}

general_same <- function(model, a, b) {
  noise <- DEVIANCE_NOISE * general_null_deviance(model)
  abs(a - b) <= NEGLIGIBLE * abs(a) + max(noise, 0, na.rm = TRUE)
}

# gnm and glm start and stop well only when the response is of an ordinary size.
general_rescaling <- function(model) {
  size <- mean(abs(model$y))
  if (model$family$link == "log" && !model$shares && size > 0) size / 100 else 1
}

# One fit from `start`, which is NA where R is to choose. `rival` is the least deviance so far.
general_attempt <- function(model, fitter, start, steps, rival) {
  found <- tryCatch(
    {
      object <- fitter$fit(start, min(steps, 50), tolerance = fitter$tolerance, x = FALSE)
      if (!is.null(object)) list(values = fitter$values(object), iterations = object$iter)
    },
    error = function(condition) NULL
  )
  fit <- list(deviance = Inf, converged = FALSE)
  if (!is.null(found)) {
    fit <- general_finish(model, found$values, steps, rival)
    fit$iterations <- fit$iterations + max(found$iterations, 0)
    fit$method <- paste0(fitter$method, ", then Newton steps in R")
    fit$by_package <- TRUE
  }
  # Steps that overshoot can leave a fit where the link is flat, worse off than a constant.
  if (fit$converged && !isTRUE(fit$deviance > 1.001 * general_null_deviance(model))) return(fit)
  other <- general_finish(model, general_draw(model, start), steps, min(rival, fit$deviance))
  other$method <- paste0("damped Newton steps in R, where ", fitter$method, " failed")
  if (general_better(model, other, fit)) other else fit
}

# Between equal deviances a converged fit is better, and then one that gnm or glm found.
general_better <- function(model, new, old) {
  if (!is.finite(new$deviance) || !is.finite(old$deviance)) return(new$deviance < old$deviance)
  if (!general_same(model, new$deviance, old$deviance)) return(new$deviance < old$deviance)
  merit <- function(fit) 2 * fit$converged + isTRUE(fit$by_package)
  merit(new) > merit(old)
}

general_fit <- function(described, starts, seed) {
  whole <- general_model(described)
  model <- general_rows(whole, whole$weights > 0)
  fitter <- general_fitter(model, general_rescaling(model))
  active <- model$nonlinear & !model$fixed
  drawn <- anyNA(model$start[active])
  allowed <- max(3, STARTS_BUDGET %/% (length(model$y) * max(1, model$size)^2))
  least <- if (!is.null(starts)) starts else if (drawn) min(FIRST_STARTS, allowed) else 1
  most <- if (!is.null(starts)) starts else if (drawn) min(MOST_STARTS, 4 * allowed) else 1
  if (!any(active)) least <- most <- 1
  steps <- if (most > 1) min(model$max_iter, 100) else model$max_iter

  set.seed(seed)
  best <- list(deviance = Inf)
  optima <- numeric()
  for (number in seq_len(most)) {
    start <- if (number == 1 || drawn) model$start else ifelse(model$fixed, model$start, NA)
    # If the best start has not converged, cut this one short: both probably diverge alike.
    trial <- if (isFALSE(best$converged) && is.finite(best$deviance)) min(steps, 30) else steps
    fit <- general_pole(model, general_attempt(model, fitter, start, trial, best$deviance))
    if (general_better(model, fit, best)) best <- fit
    if (fit$converged && !any(general_same(model, optima, fit$deviance))) {
      optima <- c(optima, fit$deviance)
    }
    if (number >= least && length(optima) < 2 && is.finite(best$deviance)) break
  }
  if (!is.finite(best$deviance)) return(list(deviance = Inf))
  if (!best$converged && is.null(best$diverging) && steps < model$max_iter) {
    further <- general_finish(model, best$values, model$max_iter - steps)
    further$iterations <- further$iterations + best$iterations
    best <- general_pole(model, modifyList(best, further))
  }
  best <- general_divergence(model, general_check_vanishing(model, best))
  optima <- c(optima[!general_same(model, optima, best$deviance)], best$deviance[best$converged])
  general_report(whole, best, sort(optima))
}

general_refit <- function(described, values) general_resume(general_model(described), values)

general_resume <- function(whole, values) {
  model <- general_rows(whole, whole$weights > 0)
  values[which(model$fixed)] <- model$start[model$fixed]
  best <- c(general_finish(model, values, model$max_iter), method = "Newton steps in R")
  if (!is.finite(best$deviance)) stop("the starting values give means outside their range")
  general_report(whole, best, best$deviance[best$converged])
}
