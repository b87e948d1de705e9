"""From a formula and a table to a design, and the priors on it."""
