# Objects between R and Python. A value travels as its `kind`, `values` and `attributes`, which is
# what pyloglin/files/rdata_values.py holds.

objects_describe <- function(x) {
  kind <- typeof(x)
  if (!kind %in% c("logical", "integer", "double", "character", "list")) return(list(kind = kind))
  own <- attributes(x)
  made <- if (inherits(x, "xtabs") && is.call(own[["call"]])) own[["call"]]
  attributes(x) <- NULL
  values <- switch(kind, list = lapply(x, objects_describe), character = enc2utf8(x), as.double(x))
  own <- lapply(own, objects_describe)
  # The call that an xtabs remembers travels as bytes, and is never run.
  if (!is.null(made)) own$call <- list(kind = "call", values = as.double(serialize(made, NULL)))
  list(kind = kind, values = values, attributes = own)
}

objects_build <- function(value) {
  if (value$kind == "NULL") return(NULL)
  if (value$kind == "call") return(unserialize(as.raw(value$values)))
  x <- if (value$kind == "list") {
    lapply(value$values, objects_build)
  } else {
    `is.na<-`(as.vector(value$values, value$kind), which(value$missing))
  }
  for (name in names(value$attributes)) attr(x, name) <- objects_build(value$attributes[[name]])
  x
}

objects_make <- function(value) opaque(objects_build(value))

objects_classes <- function(x) class(x)

# Survey designs.

objects_read_design <- function(design) {
  if (!is.data.frame(design$variables)) return(list(refusal = "it keeps its records in a database"))
  if (inherits(design, "svyrep.design")) {
    return(list(
      frame = objects_describe(design$variables),
      weights = as.double(unlist(weights(design, "sampling"))),
      replicates = unname(as.matrix(weights(design, "analysis"))) + 0,
      factors = design$scale * design$rscales, mse = isTRUE(design$mse), df = degf(design)
    ))
  }
  refusal <- c(
    if (length(design$postStrata)) "it is calibrated, raked or post-stratified",
    if (!is.null(design$pps) && !isFALSE(design$pps)) "it is a pps design",
    if (isTRUE(getOption("survey.adjust.domain.lonely"))) "survey.adjust.domain.lonely is set"
  )
  if (length(refusal)) return(list(refusal = refusal))
  sizes <- design$fpc
  first_only <- is.null(sizes$popsize) || isTRUE(getOption("survey.ultimate.cluster"))
  stages <- lapply(seq_len(if (first_only) 1 else ncol(design$cluster)), function(at) {
    codes <- function(x) match(x[[at]], unique(x[[at]]))
    sampled <- as.double(sizes$sampsize[, at])
    population <- if (is.null(sizes$popsize)) Inf else as.double(sizes$popsize[, at])
    list(
      unit = codes(design$cluster), stratum = codes(design$strata),
      sampled = sampled, fraction = sampled / population
    )
  })
  list(
    frame = objects_describe(design$variables), weights = 1 / as.double(design$prob),
    stages = stages, lonely = getOption("survey.lonely.psu", "fail")
  )
}

objects_make_design <- function(frame, weights, domain, stages, replicates, df) {
  records <- objects_build(frame)
  if (is.null(replicates)) {
    by_stage <- function(part) {
      as.data.frame(lapply(stages, `[[`, part), col.names = paste0(part, seq_along(stages)))
    }
    units <- by_stage("unit")
    strata <- if (length(stages) > 1 || any(stages[[1]]$stratum > 1)) by_stage("stratum")
    populations <- by_stage("population")
    if (!any(is.finite(populations[[1]]))) populations <- NULL
    design <- svydesign(units, strata = strata, fpc = populations, weights = weights, data = records)
  } else {
    design <- with(replicates, svrepdesign(
      data = records, weights = full, repweights = columns, combined.weights = TRUE,
      type = "other", scale = 1, rscales = factors, mse = mse
    ))
  }
  if (!all(domain)) design <- design[domain, ]
  if (!is.null(replicates)) design$degf <- df
  opaque(design)
}

# The objects behind the R engine's fits.

# `names` are those of the parameters, in the order of the object's coefficients.
objects_rename <- function(object, names) {
  old <- names(object$coefficients)
  new <- function(labels) ifelse(labels %in% old, names[match(labels, old)], labels)
  for (part in c("coefficients", "effects", "ofInterest")) {
    if (length(object[[part]])) names(object[[part]]) <- new(names(object[[part]]))
  }
  for (part in c("x", "R")) {
    if (length(object[[part]])) colnames(object[[part]]) <- new(colnames(object[[part]]))
  }
  if (length(object[["R"]])) rownames(object$R) <- colnames(object$R)
  if (length(object[["qr"]]$qr)) colnames(object$qr$qr) <- new(colnames(object$qr$qr))
  list(object = opaque(object), deviance = object$deviance)
}

objects_general <- function(described, values, names) {
  object <- general_object(described, values)[[1]]
  at <- as.integer(sub("^.*b([0-9]+)`?$", "\\1", names(object$coefficients)))
  objects_rename(object, names[at])
}

# The glm that an R user would fit to the table, started from R's own fitted counts.
objects_hierarchical <- function(levels, terms, counts, weights, start, fitted, names) {
  cells <- expand.grid(levels, KEEP.OUT.ATTRS = FALSE, stringsAsFactors = TRUE)
  # A formula gives ".", "..." and "..1" meanings of their own.
  labels <- make.unique(c(sub("^(\\.+[0-9]*)$", "X\\1", names(levels)), "Freq", "weight", "start"))
  cells <- setNames(cbind(cells, counts, weights * (fitted > 0), ifelse(start > 0, start, 1)), labels)
  symbols <- lapply(labels, as.name)
  own <- setNames(symbols[-seq_along(levels)], c("count", "weight", "start"))
  chain <- function(operator, parts) Reduce(function(x, y) call(operator, x, y), parts)
  right <- chain("+", lapply(terms, function(axes) chain(":", symbols[axes])))
  home <- list2env(list(cells = cells), parent = asNamespace("stats"))
  made <- call("glm", call("~", own$count, if (is.null(right)) 1 else right))
  made$family <- quote(poisson)
  made$data <- quote(cells)
  if (any(cells[[length(levels) + 2]] != 1)) made$weights <- own$weight
  if (any(cells[[length(levels) + 3]] != 1)) made$offset <- call("log", own$start)
  started <- made
  started$mustart <- ifelse(fitted > 0, fitted, 1)
  object <- eval(started, home)
  object$call <- made
  objects_rename(object, names)
}
