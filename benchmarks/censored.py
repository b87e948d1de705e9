"""Censored data: tail effective draws of τ per second beside Bambi and JAGS, and the time at size."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
import pandas as pd

import bayestol_stan as bt

from .against_peers import compare
from .cases import Case
from .measuring import fit, record, timed, verdict, warm_engines


def _case(values: pd.Series, floor: float, lots: pd.Series, months: pd.Series | None) -> tuple[Case, Case]:
    """Logarithms, with the floor written as a value: for `below`, and for the peers with a column that marks it."""
    table = pd.DataFrame(
        {"y": np.log(values.fillna(floor)), "a": lots, "censored": values.isna().astype(int)}
    )
    formula, newdata = "y ~ 1 + (1|a)", None
    if months is not None:
        table["x"], formula, newdata = months, "y ~ x + (1|a)", {"x": 24}
    bounds = table.y.astype(object).mask(values.isna(), f"<{float(np.log(floor))!r}")
    return Case(formula, table.assign(y=bounds), newdata), Case(formula, table, newdata)


def _large() -> Case:
    """10,000 rows in 1,000 lots, a third of them censored."""
    rng, lots, x = np.random.default_rng(1), np.repeat(np.arange(1000), 10), np.tile(np.arange(10), 1000)
    y = pd.Series(rng.normal(size=1000)[lots] + 0.1 * x + rng.normal(size=10_000))
    floor = round(y.quantile(1 / 3), 2)
    return Case(
        "y ~ x + (1|a)", pd.DataFrame({"y": y.astype(object).mask(y < floor, f"<{floor}"), "x": x, "a": lots})
    )


def run() -> None:
    engines, impurity = warm_engines(), bt.load_dataset("simulated_impurity")
    measured = pd.to_numeric(impurity.impurity, errors="coerce")
    cases = {"simulated_impurity": (_case(measured, 0.05, impurity.lot, impurity.month), 20)}
    if (file := Path(os.environ.get("BAYESTOL_PUBLISHED_DATA", "."), "zagar2022_tablets.csv")).exists():
        tablets = pd.read_csv(file)
        measured = tablets.impurities_total.where(tablets.impurities_total > 0.05)
        cases["tablets"] = (_case(measured, 0.055, tablets.api_batch, None), 5)
    rows = []
    for label, ((ours, theirs), target) in cases.items():
        for engine in engines:
            fit(ours, engine, draws=100)
        peers = {"Bambi + nutpie": 2, "JAGS": 3}
        rows.append(compare(label, ours, peers, target, engines, set(), theirs, against="Bambi + nutpie"))
    record("censored", rows)
    seconds, result = timed(lambda: fit(_large(), "embedded"))
    row = {
        "Data": "10,000 rows in 1,000 lots, a third censored",
        "Draws a chain": f"{result.settings.draws:,}",
    }
    row["Time"] = f"{seconds:.0f} s" + ("" if result.diagnostics.ok else ", unreliable")
    record("censored-size", [row | {"Target": f"about a minute, {verdict(seconds < 70)}"}])
