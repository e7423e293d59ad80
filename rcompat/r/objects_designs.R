# Survey designs between R and Python.

objects_read_design <- function(design) {
  if (!is.data.frame(design$variables)) return(list(refusal = "database"))
  if (inherits(design, "svyrep.design")) {
    return(list(
      frame = objects_describe(design$variables),
      weights = as.double(unlist(weights(design, "sampling"))),
      replicates = unname(as.matrix(weights(design, "analysis"))) + 0,
      factors = design$scale * design$rscales, mse = isTRUE(design$mse), df = degf(design)
    ))
  }
  refusal <- c(
    if (!is.null(design$pps) && !isFALSE(design$pps)) "pps",
    if (length(design$postStrata)) "calibrated",
    if (isTRUE(getOption("survey.adjust.domain.lonely"))) "domain_lonely"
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
