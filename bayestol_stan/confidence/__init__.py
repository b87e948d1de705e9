"""The true confidence of an interval over all variance ratios, and the posterior level that makes it enough."""
