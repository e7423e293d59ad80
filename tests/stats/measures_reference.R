# Measures for the records in the CSV file named first, from cor, vcd, vcdExtra and survey.
d <- read.csv(commandArgs(TRUE)[1])
counts <- table(d$y, d$x)
gamma <- vcdExtra::GKgamma(counts)
taus <- cor(d[c("y", "x", "u", "v")], method = "kendall")
d$cell <- factor(letters[1 + (d$x >= 2) + 2 * (d$y >= 2)])
cells <- survey::svymean(~cell, survey::svydesign(~psu, weights = ~w, data = d))
yule <- quote((cella * celld - cellb * cellc) / (cella * celld + cellb * cellc))
q <- survey::svycontrast(cells, yule)
cat(sprintf("%.15g", c(
  gamma$gamma, gamma$sigma, taus[1, 2], vcd::assocstats(counts)$cramer,
  -cov2cor(solve(taus))[1, 2], coef(q), survey::SE(q)
)))
