# lme4's point estimate. Arguments: data file, formula, timed runs. Prints the seconds of each.
suppressMessages(library(lme4))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
for (name in setdiff(names(data), c("y", "x"))) data[[name]] <- factor(data[[name]])
invisible(lmer(Yield ~ 1 + (1 | Batch), Dyestuff))  # loads its methods

for (run in seq_len(as.integer(arguments[3]))) {
  start <- Sys.time()
  suppressWarnings(suppressMessages(lmer(as.formula(arguments[2]), data)))
  cat("RESULT", as.numeric(Sys.time() - start, units = "secs"), "\n")
}
