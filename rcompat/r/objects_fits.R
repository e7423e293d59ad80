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
  list(object = opaque(object), deviance = object$deviance, df = object$df.residual)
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
