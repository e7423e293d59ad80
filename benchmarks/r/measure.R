# Rscript measure.R WORKLOAD.R DATA.csv REPEATS
# The workload's script sees the data as `frame` and defines `run()`, which returns named answers.
# Only `run()` is timed.
arguments <- commandArgs(trailingOnly = TRUE)
frame <- read.csv(arguments[2], stringsAsFactors = TRUE)
source(arguments[1])

seconds <- numeric()
# As in measure.py: a quick job is repeated for a second, and a slow one stops after twenty.
while (sum(seconds) < 1 || (length(seconds) < as.integer(arguments[3]) && sum(seconds) < 20)) {
  started <- Sys.time()
  answers <- run()
  seconds <- c(seconds, as.numeric(Sys.time() - started, units = "secs"))
}

peak_mb <- NaN
if (file.exists("/proc/self/status")) {
  line <- grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)
  peak_mb <- as.numeric(gsub("[^0-9]", "", line)) / 1024
}
results <- c(list(seconds = seconds, peak_mb = peak_mb), as.list(answers))
for (name in names(results)) cat(name, sprintf("%.15g", as.numeric(results[[name]])), "\n")
