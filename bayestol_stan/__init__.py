"""Bayesian tolerance intervals for linear mixed models, fitted in Stan."""
