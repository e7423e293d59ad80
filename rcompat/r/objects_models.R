# What a model that a user fitted in R says about itself. Nothing here fits it any further.

objects_text <- function(expression) {
  deparse1(expression, width.cutoff = 500, control = "digits17", backtick = TRUE)
}

# The name of a factor's contrasts, "" if none were chosen, or "custom".
objects_contrast <- function(chosen) {
  known <- c("treatment", "sum", "poly", "helmert", "SAS")
  if (is.null(chosen)) return("")
  same <- function(name) {
    if (is.character(chosen)) return(chosen == paste0("contr.", name))
    usual <- get(paste0("contr.", name))(NROW(chosen))
    isTRUE(all.equal(unname(usual), unname(chosen), check.attributes = FALSE))
  }
  c(Filter(same, known), "custom")[[1]]
}

# The formula with each variable that uses a function outside `known`, such as cut(x, 3), turned
# into the name of a column; and those columns of the model frame `used`.
objects_computed <- function(form, used, known) {
  known <- c(known, strsplit("( + - * / ^ : %% %/% %in% < <= > >= == != & | !", " ")[[1]])
  foreign <- function(part) {
    is.call(part) && (!sub("^(gnm|stats|base)::", "", deparse1(part[[1]], backtick = FALSE)) %in% known ||
      any(vapply(as.list(part)[-1], foreign, NA)))
  }
  columns <- list()
  swap <- function(part) {
    if (!foreign(part)) return(part)
    name <- deparse1(part, width.cutoff = 500)
    if (!name %in% names(used)) return(as.call(c(part[[1]], lapply(as.list(part)[-1], swap))))
    columns[[name]] <<- used[[name]]
    if (identical(part[[1]], quote(offset))) call("offset", as.name(name)) else as.name(name)
  }
  swapped <- call("~", swap(form[[2]]), swap(form[[3]]))
  list(formula = swapped, columns = columns)
}

objects_read_glm <- function(fit, known) {
  by_gnm <- inherits(fit, "gnm")
  used <- if (is.null(fit$model)) model.frame(fit) else fit$model
  form <- formula(fit)
  if ("." %in% all.vars(form)) form <- formula(fit$terms)
  home <- environment(form)
  data <- fit$data
  table <- if (is.table(data)) data
  if (is.table(data)) data <- as.data.frame(data)
  find <- function(name) tryCatch(eval(as.name(name), data, home), error = function(error) NULL)
  response <- eval(form[[2]], data, home)
  size <- NROW(response)
  labels <- if (is.data.frame(data)) row.names(data) else rownames(as.matrix(response))
  rows <- match(row.names(used), if (is.null(labels)) seq_len(size) else labels)
  if (anyNA(rows)) return(list(refusal = "its rows repeat, or are no longer those of its data"))

  options <- Filter(Negate(is.null), as.list(fit$call)[c("weights", "offset", "eliminate")])
  computed <- objects_computed(form, used, known)
  form <- computed$formula
  wanted <- unique(c(all.vars(form), unlist(lapply(options, all.vars))))
  # The other columns are kept too, for fit.update().
  plain <- function(x) is.atomic(x) && length(x) == size && NROW(x) == size && !inherits(x, "integer64")
  found <- lapply(setNames(nm = union(if (is.data.frame(data)) names(data), wanted)), find)
  at <- match(seq_len(size), rows)
  found[names(computed$columns)] <- lapply(computed$columns, function(x) {
    if (is.matrix(x)) unclass(x)[at, , drop = FALSE] else x[at]
  })
  bare <- function(x) {
    if (is.matrix(x) || !is.factor(x)) return(as.vector(x))
    # A level that is NA is spelt "NA" in the names of R's coefficients.
    labels <- if ("NA" %in% levels(x)) levels(x) else replace(levels(x), is.na(levels(x)), "NA")
    structure(as.integer(x), levels = labels, class = c(if (is.ordered(x)) "ordered", "factor"))
  }
  columns <- lapply(Filter(plain, found), bare)
  frame <- structure(columns, class = "data.frame", row.names = seq_len(size))
  if (is.data.frame(data)) attr(frame, "row.names") <- attr(data, "row.names")
  others <- found[setdiff(intersect(wanted, names(found)), names(columns))]
  others <- Filter(function(x) is.numeric(x) || (is.character(x) && !anyNA(x)), others)

  factors <- Filter(function(x) is.factor(x) || is.character(x) || is.logical(x), used[-1])
  factors <- factors[!names(factors) %in% "(eliminate)"]
  chosen <- if (by_gnm) lapply(factors, attr, "contrasts") else as.list(fit$contrasts)
  values <- fit$coefficients
  numbers <- function(x) if (!is.null(x)) as.double(x)
  list(
    computed = as.character(names(computed$columns)),
    formula = objects_text(form), family = fit$family$family, link = fit$family$link,
    frame = objects_describe(frame), table = if (!is.null(table)) objects_describe(table),
    objects = others, options = lapply(options, objects_text), rows = rows,
    contrasts = lapply(chosen, objects_contrast), ordered = lapply(factors, is.ordered),
    weights = numbers(used[["(weights)"]]), offset = numbers(used[["(offset)"]]),
    eliminate = numbers(fit[["eliminate"]]),
    eliminated = numbers(attr(values, "eliminated")[as.integer(fit[["eliminate"]])]),
    names = as.character(names(values)), values = as.double(values),
    constrain = as.integer(fit[["constrain"]]), constrain_to = as.double(fit$constrainTo),
    y = numbers(fit[["y"]]), prior = as.double(fit$prior.weights),
    eta = as.double(if (by_gnm) fit$predictors else fit$linear.predictors),
    mean = as.double(fit$fitted.values), deviance = fit$deviance, rank = fit$rank,
    converged = isTRUE(as.vector(fit$converged)), iterations = max(0, fit$iter),
    tolerance = if (by_gnm) fit$tolerance else c(fit$control$epsilon, NA)[1],
    usual_method = by_gnm || identical(fit$method, "glm.fit")
  )
}

# Running one call twice gives deviances that agree to this share.
SAME_FIT <- 1e-12

# loglm keeps neither its table nor its fitted counts unless asked. As R's own fitted() does, this
# runs its call again, with its own tolerance; and it checks that the deviance is the same.
objects_read_loglm <- function(fit) {
  made <- fit$call
  made[[1]] <- quote(MASS::loglm)
  made$formula <- formula(fit$terms)
  made$fitted <- made$keep.frequencies <- TRUE
  made$param <- FALSE
  home <- environment(fit$terms)
  again <- tryCatch(eval(made, home), error = function(error) NULL)
  same <- !is.null(again) &&
    isTRUE(all.equal(again[c("lrt", "df")], fit[c("lrt", "df")], SAME_FIT))
  if (!same) {
    again <- fit
    whole <- length(fit$frequencies) == fit$nobs && is.null(made$start)
    if (!whole || is.null(fit$fitted)) {
      return(list(refusal = paste(
        "loglm did not keep its table, and the data have changed or gone since.",
        "Fit it again, with fitted = TRUE"
      )))
    }
  }
  counts <- again$frequencies
  start <- if (!is.null(made$start)) eval(made$start, home)
  records <- same && !is.array(eval(if (is.null(made$data)) made$formula[[2]] else made$data, home))
  if (records) {
    # loglm leaves out the cells that have no row.
    made$formula[[2]] <- call("+", call("*", 0, made$formula[[2]]), 1)
    start <- suppressWarnings(eval(made, home))$frequencies
  }
  axes <- function(margin) {
    if (is.character(margin)) match(margin, names(dimnames(counts))) else as.integer(margin)
  }
  margins <- unname(lapply(again$margin, axes))
  if (anyNA(unlist(margins)) || !all(lengths(margins)) || anyDuplicated(names(dimnames(counts)), "")) {
    return(list(refusal = "its margins do not name the table's variables. Give each a name"))
  }
  fitted <- array(as.double(again$fitted), dim(counts))
  eps <- if (is.null(made$eps)) 0.1 else eval(made$eps, home)
  gap <- function(margin) max(abs(apply(fitted - as.double(counts), margin, sum)))
  model <- list(shape = dim(counts), margins = margins, terms = objects_terms(margins, dim(counts)))
  list(
    table = objects_describe(counts), margins = margins, fitted = fitted,
    start = if (!is.null(start)) array(as.double(start), dim(counts)),
    deviance = fit$lrt, df = fit$df, tolerance = eps,
    converged = max(0, vapply(margins, gap, 0)) <= eps,
    rank = hierarchical_rank(model, fitted > 0)
  )
}

objects_terms <- function(margins, shape) {
  subsets <- function(axes) Reduce(function(sets, axis) c(sets, lapply(sets, c, axis)), axes, list(NULL))
  terms <- lapply(margins, function(axes) subsets(sort(axes[shape[axes] > 1]))[-1])
  terms <- unique(unlist(terms, recursive = FALSE))
  terms[order(lengths(terms))]
}
