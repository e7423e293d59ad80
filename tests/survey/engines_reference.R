# What plain survey gives for the designs of test_engines.py. Run from fixtures/.
source("r/report.R")
suppressPackageStartupMessages(library(survey))
options(warn = -1)
folder <- commandArgs(trailingOnly = TRUE)
load <- function(name) read.csv(file.path(folder, paste0(name, ".csv")), stringsAsFactors = TRUE)
strat <- load("strat")
clus1 <- load("clus1")
clus2 <- load("clus2")
halves <- load("halves")
tight <- glm.control(1e-13)

regress <- function(case, design, formula = api00 ~ ell, family = gaussian()) {
  fit <- do.call(svyglm, list(formula, design, family = family, control = tight))
  report(case, coef = coef(fit), se = SE(fit), df = degf(fit$survey.design))
}
jackknife <- function(design) as.svrepdesign(design, mse = TRUE)

stratified <- svydesign(~1, strata = ~stype, weights = ~pw, fpc = ~fpc, data = strat)
clustered <- svydesign(~dnum, weights = ~pw, fpc = ~fpc, data = clus1)
regress("size", stratified)
regress("fraction", svydesign(~1, strata = ~stype, fpc = ~fraction, data = strat))
regress("two stages", svydesign(~ dnum + snum, fpc = ~ fpc1 + fpc2, data = clus2))
regress("two stages replaced", svydesign(~ dnum + snum, weights = ~pw, data = clus2))
regress("nested", svydesign(~unit, strata = ~stype, weights = ~pw, data = strat, nest = TRUE))
regress("domain", subset(clustered, stype == "H"))
regress("domain jackknife", subset(jackknife(clustered), stype == "H"))
regress("missing", clustered, api00 ~ patchy)
regress("zero weights", svydesign(~dnum, weights = ~some, data = clus1))
regress("binomial", clustered, I(api00 > 650) ~ ell, quasibinomial())
regress("probit jackknife", jackknife(clustered), I(api00 > 650) ~ ell, quasibinomial("probit"))
regress("poisson", stratified, emer ~ ell, quasipoisson())

for (rule in c("remove", "certainty", "adjust", "average")) {
  options(survey.lonely.psu = rule)
  design <- svydesign(~unit, strata = ~lonely, weights = ~pw, fpc = ~fpc, data = strat, nest = TRUE)
  regress(rule, design)
  if (rule %in% c("remove", "certainty")) regress(paste(rule, "jackknife"), jackknife(design))
  if (rule %in% c("remove", "certainty")) {
    regress(paste(rule, "later"), svydesign(~ dnum + snum, fpc = ~ fpc1 + more, data = clus2))
  }
}

given <- function(data, pattern, ..., mse = TRUE) {
  svrepdesign(data = data, weights = ~pw, repweights = pattern, ..., mse = mse)
}
regress("brr", given(halves, "brr[0-9]", type = "BRR"))
regress("fay", given(halves, "fay[0-9]", type = "Fay", rho = 0.3))
regress("sdr", given(halves, "fay[0-9]", type = "successive-difference"))
regress("bootstrap", given(halves, "brr[0-9]", type = "bootstrap"))
regress("centred", given(halves, "brr[0-9]", type = "BRR", mse = FALSE))
regress("jk1", given(clus1, "jk[0-9]", type = "JK1", scale = 14 / 15))
regress("jkn", given(clus1, "jk[0-9]", type = "JKn", scale = 1, rscales = 1:15 / 15))

for (mse in c(TRUE, FALSE)) {
  shares <- svymean(~stype, given(halves, "brr[0-9]", type = "BRR", mse = mse))
  report(mse, shares = c(vcov(shares)))
}
