# A model from general_model as a call of gnm or glm. Parameter 7 has a name that ends in "b7".

# Tolerances of gnm and glm. If they are tight, separation under the cauchit link makes coefficients
# that swamp the others.
FITTER_TOLERANCES <- list(usual = c(gnm = 1e-5, glm = 1e-10), cauchit = c(gnm = 1e-2, glm = 1e-5))

general_columns <- function(x, parameters) `colnames<-`(x, sprintf("b%d", parameters))

# gnm shares parameters only between factors, so a matrix is cut into factors with multipliers:
# one for the first entry of each row, one for the second, and so on.
general_factors <- function(x, parameters) {
  labels <- sprintf("b%d", parameters)
  factors <- list()
  while (any(x != 0)) {
    at <- cbind(seq_len(nrow(x)), max.col(x != 0, "first"))
    factors <- c(factors, list(list(codes = factor(labels[at[, 2]], labels), times = x[at])))
    x[at] <- 0
  }
  factors
}

# The nonlinear part as a "nonlin" function, and the variables that it uses.
general_nonlin <- function(model, active, base) {
  data <- list()
  predictors <- list()
  common <- integer()
  variables <- character()
  variable <- function(values) {
    if (all(values == values[1])) return(values[1])
    name <- paste0("v", length(variables) + 1)
    data[[name]] <<- values
    variables <<- c(variables, name)
    as.name(paste0("<", name, ">"))
  }
  predictor <- function(values, block) {
    name <- paste0("p", length(predictors) + 1)
    data[[name]] <<- values
    predictors[[name]] <<- if (is.factor(values)) as.name(name) else call("-", as.name(name), 1)
    common <<- c(common, block)
    as.name(paste0("<", name, ">"))
  }

  # Parameters that lie in the same leaves make a block.
  holders <- lapply(seq_len(model$size), function(parameter) {
    names(Filter(function(leaf) any(leaf$x[, leaf$parameters == parameter] != 0), model$leaves))
  })
  active <- which(active & lengths(holders) > 0)
  blocks <- split(active, vapply(holders[active], paste, "", collapse = " "))
  symbols <- lapply(general_scope(model, base), variable)
  for (number in seq_along(blocks)) {
    block <- blocks[[number]]
    owners <- holders[[block[1]]]
    single <- NULL
    for (name in owners) {
      leaf <- model$leaves[[name]]
      x <- leaf$x[, match(block, leaf$parameters), drop = FALSE]
      pieces <- if (length(block) == 1) {
        if (is.null(single)) single <- predictor(general_columns(0 * x + 1, block), number)
        predictors[[length(predictors)]] <- setNames(1, sprintf("b%d", block))
        list(call("*", single, variable(c(x))))
      } else if (length(owners) == 1) {
        list(predictor(general_columns(x, block), number))
      } else {
        lapply(general_factors(x, block), function(factor) {
          call("*", predictor(factor$codes, number), variable(factor$times))
        })
      }
      symbols[[name]] <- general_call("sum", c(if (!identical(symbols[[name]], 0)) symbols[[name]], pieces))
    }
  }
  placeholders <- paste0("`<", c(names(predictors), variables), ">`")
  scalar <- vapply(predictors, is.numeric, NA)
  data[names(predictors)[scalar]] <- NULL
  names(predictors)[scalar] <- vapply(predictors[scalar], names, "")
  predictors[scalar] <- list(1)
  expression <- do.call(substitute, list(model$expression, symbols))
  template <- deparse1(expression, control = "digits17", backtick = TRUE)

  term <- function(predLabels, varLabels) {
    labels <- paste0("(", c(predLabels, varLabels[seq_along(variables)]), ")")
    for (i in seq_along(placeholders)) {
      template <- gsub(placeholders[i], labels[i], template, fixed = TRUE)
    }
    template
  }
  parts <- list(
    predictors = predictors, variables = lapply(variables, as.name), common = common, term = term
  )
  list(data = data, term = structure(function(...) parts, class = "nonlin"))
}

# Returns `fit(start, ...)`, which calls gnm or glm, and `values(object)`, which reads its result.
# The response is divided by `unit`, which needs the log link.
general_fitter <- function(model, unit = 1, heard = suppressWarnings) {
  base <- c(ifelse(model$fixed, model$start, 0), numeric(model$groups))
  active <- model$nonlinear & !model$fixed
  linear <- which(!model$nonlinear & !model$fixed)
  data <- list(y = model$y / unit, w = model$weights, known = rep(-log(unit), length(model$y)))
  home <- new.env(parent = environment(general_fitter))
  labels <- "-1"
  if (length(linear)) {
    x <- general_jacobian(model, general_slopes(model, base))[, linear, drop = FALSE]
    # A matrix of one column would lose that column's name.
    name <- if (length(linear) == 1) sprintf("b%d", linear) else "x"
    data[[name]] <- general_columns(x, linear)
    labels <- c(labels, name)
  }
  if (any(active)) {
    nonlin <- general_nonlin(model, active, base)
    data <- c(data, nonlin$data)
    home$PyloglinTerm <- nonlin$term
    labels <- c(labels, "PyloglinTerm(y)")
  } else {
    data$known <- data$known + general_predictor(model, base)
  }
  if (model$groups) data$stratum <- factor(model$strata)
  home$data <- structure(data, class = "data.frame", row.names = seq_along(model$y))
  home$family <- model$family
  by_gnm <- any(active) || model$groups > 0
  formula <- reformulate(labels, "y", env = home)

  run <- function(...) {
    given <- alist(family = family, data = data, weights = w, offset = known)
    if (by_gnm) given <- c(given, verbose = FALSE, if (model$groups) alist(eliminate = stratum))
    # gnm looks for terms on the search path.
    attach(mget(intersect("PyloglinTerm", ls(home)), home), name = "pyloglin", warn.conflicts = FALSE)
    on.exit(detach("pyloglin"))
    fitter <- as.name(if (by_gnm) "gnm" else "glm")
    heard(eval(as.call(c(fitter, formula, given, list(...))), home))
  }
  position <- function(names) as.integer(sub("^.*b([0-9]+)`?$", "\\1", names))
  tolerances <- FITTER_TOLERANCES[[if (model$link == "cauchit") "cauchit" else "usual"]]
  list(
    method = if (by_gnm) "gnm" else "glm",
    tolerance = tolerances[["gnm"]],
    fit = function(start, steps, ...) {
      if (!by_gnm) {
        start <- if (!anyNA(start[linear])) start[linear]
        return(run(start = start, control = list(epsilon = tolerances[["glm"]], maxit = steps)))
      }
      given <- any(!is.na(start[!model$fixed]))
      run(start = if (given) start[position(run(method = "coefNames"))], iterMax = steps, ...)
    },
    values = function(object) {
      found <- object$coefficients
      base[position(names(found))] <- found
      if (model$groups) base[model$size + sort(unique(model$strata))] <- attr(found, "eliminated")
      replace(base, is.na(base), 0)
    }
  )
}

general_object <- function(described, values) {
  model <- general_model(described)
  model <- general_rows(model, model$weights > 0)
  object <- general_fitter(model, heard = identity)$fit(values[seq_len(model$size)], 25, iterStart = 0)
  if (is.null(object)) stop("gnm cannot fit this model, even from its estimates")
  opaque(object)
}
