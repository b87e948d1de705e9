# rstanarm. Arguments: data file, formula, timed runs. Prints seconds, tail ESS of tau and divergences.
suppressMessages(library(rstanarm))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
invisible(posterior::ess_tail(rnorm(100)))  # its models are compiled already, so this is all the warming it needs

for (seed in seq_len(as.integer(arguments[3]))) {
  start <- Sys.time()
  fit <- suppressWarnings(stan_lmer(as.formula(arguments[2]), data, chains = 4, cores = 2, seed = seed, refresh = 0))
  draws <- as.array(fit)
  variance <- draws[, , "sigma"]^2
  for (name in grep("^Sigma", dimnames(draws)[[3]], value = TRUE)) {
    weight <- if (grepl(":x,x", name)) 81 else if (grepl(":x,", name)) 18 else 1  # at x = 9
    variance <- variance + weight * draws[, , name]
  }
  tau <- sqrt(variance)
  invisible(c(posterior::rhat(tau), posterior::ess_bulk(tau)))
  ess <- posterior::ess_tail(tau)
  cat("RESULT", as.numeric(Sys.time() - start, units = "secs"), ess, rstan::get_num_divergent(fit$stanfit), "\n")
}
cat("VERSION rstanarm", as.character(packageVersion("rstanarm")), "\n")
