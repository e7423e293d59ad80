# Objects between R and Python. A value travels as its `kind`, `values` and `attributes`, which is
# what pyloglin/files/rdata/values.py holds.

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
