# JAGS on the one-way model, perhaps censored, with the conjugate priors and centred effects that suit a Gibbs sampler.
# Arguments: data file, formula (unused), timed runs. Prints seconds, tail ESS of tau and divergences.
suppressMessages(library(rjags))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
invisible(posterior::ess_tail(rnorm(100)))
model <- "model {
  for (i in 1:length(y)) { y[i] ~ dnorm(level[group[i]], within) }
  for (j in 1:J) { level[j] ~ dnorm(mu, between) }
  mu ~ dnorm(0, 0.001)
  within ~ dgamma(0.001, 0.001)
  between ~ dgamma(0.001, 0.001)
  tau <- sqrt(1 / within + 1 / between)
}"
censored <- "censored" %in% names(data)
if (censored) {  # with a slope where there is an x
  model <- sub("y[i] ~ dnorm(level[group[i]], within)", fixed = TRUE, x = model,
               "y[i] ~ dnorm(level[group[i]] + slope * x[i], within); seen[i] ~ dinterval(y[i], floor)")
  model <- sub("mu ~", "slope ~ dnorm(0, 0.001); mu ~", model)
}
lengths <- if (nrow(data) < 1000) c(500, 20000) else c(100, 1000)  # burn-in and draws, for each chain

# Each core compiles the model once and runs two chains.
two_chains <- function(seed) {
  group <- as.integer(factor(data$a))
  values <- list(y = as.vector(scale(data$y)), group = group, J = max(group))
  if (censored) {
    x <- if (is.null(data$x)) 0 * data$y else as.vector(scale(data$x))
    values <- c(values, list(x = x, seen = 1 - data$censored, floor = values$y[data$censored == 1][1]))
    values$y[data$censored == 1] <- NA
    values$floor <- min(values$floor, min(values$y, na.rm = TRUE) - 1e-9)
  }
  starts <- lapply(1:2, function(k) {
    start <- list(within = k, between = 3 - k, .RNG.name = "base::Mersenne-Twister", .RNG.seed = 10 * seed + k)
    if (censored) start$y <- ifelse(data$censored == 1, values$floor - 0.1, NA)
    start
  })
  sampler <- jags.model(textConnection(model), values, starts, n.chains = 2, n.adapt = 0, quiet = TRUE)
  update(sampler, lengths[1], progress.bar = "none")
  jags.samples(sampler, "tau", lengths[2], progress.bar = "none")$tau[1, , ]
}

for (run in seq_len(as.integer(arguments[3]))) {
  start <- Sys.time()
  tau <- do.call(cbind, parallel::mclapply(2 * run + 0:1, two_chains, mc.cores = 2))
  invisible(c(posterior::rhat(tau), posterior::ess_bulk(tau)))
  ess <- posterior::ess_tail(tau)
  cat("RESULT", as.numeric(Sys.time() - start, units = "secs"), ess, 0, "\n")
}
cat("VERSION JAGS", as.character(jags.version()), "\n")
