"""Bambi with nutpie. Arguments: data file, formula, timed runs. Prints seconds, tail ESS of τ and divergences."""

import sys
import time

import arviz as az
import bambi
import numpy as np
import pandas as pd

file, formula, runs = sys.argv[1:]
data = pd.read_csv(file, dtype={"a": str, "b": str})
if "censored" in data:
    data["side"] = np.where(data["censored"], "left", "none")
    formula = formula.replace("y ~", "censored(y, side) ~")

for seed in range(int(runs) + 1):  # the first run fills the compiler's caches
    start = time.perf_counter()
    idata = bambi.Model(formula, data).fit(
        inference_method="nutpie", chains=4, cores=2, draws=1000, random_seed=seed + 1, progressbar=False
    )
    sds = {name: values.to_numpy() for name, values in idata.posterior.items() if name.endswith("sigma")}
    tau = np.sqrt(sum((9 * sd if name.startswith("x|") else sd) ** 2 for name, sd in sds.items()))
    az.rhat(tau), az.ess(tau, method="bulk")
    ess = float(az.ess(tau, method="tail", prob=(0.05, 0.95)))
    if seed:
        print("RESULT", time.perf_counter() - start, ess, int(idata.sample_stats["diverging"].sum()))
print("VERSION", f"Bambi {bambi.__version__}")
