"""The interval solvers, and start-up."""

from __future__ import annotations

import tracemalloc

import numpy as np
from scipy.special import ndtr

import bayestol_stan as bt

from .cases import classic
from .measuring import fit, median_time, record, verdict


def _population(count: int) -> bt.Population:
    rng = np.random.default_rng(1)
    tau = np.sqrt(5 / rng.chisquare(5, (4, count // 4)))
    return bt.Population(tau * (0.2 + rng.normal(size=tau.shape) / 2.5), tau)


def _against(task: str, seconds: float, yardstick: float, name: str, target: int) -> dict[str, str]:
    ratio = seconds / yardstick
    return {
        "Task": task,
        "Time": f"{1000 * seconds:.1f} ms",
        "Remark": f"{ratio:.1f}× {name}",
        "Target": f"under {target}×, {verdict(ratio < target)}",
    }


def _band(result: bt.Fit, points: int) -> dict[str, str]:
    def solve() -> None:
        result.tolerance_interval(newdata={"x": np.linspace(0, 9, points)})

    seconds = median_time(solve, 3)
    tracemalloc.start()
    solve()
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return {
        "Task": f"Band of {points:,} points, 20,000 draws",
        "Time": f"{1000 * seconds:,.0f} ms",
        "Remark": f"peak memory {peak:.0f} MiB",
    }


def run() -> None:
    large, usual = _population(1_000_000), _population(20_000)
    values = large.nu.ravel()
    yardstick = median_time(lambda: ndtr(values), 15) + median_time(lambda: np.quantile(values, 0.95), 15)
    fixed = median_time(usual.tolerance_interval, 51)
    shortest = median_time(lambda: usual.tolerance_interval(center="optimal"), 15)
    sleepstudy = fit(classic("sleepstudy"), "embedded")
    rows = [
        _against(
            "A million draws",
            median_time(large.tolerance_interval, 15),
            yardstick,
            "one `ndtr` and one quantile",
            10,
        ),
        _against("Shortest interval, 20,000 draws", shortest, fixed, "the fixed-centre time", 50),
        _band(sleepstudy, 200),
        _band(sleepstudy, 2000),
    ]
    record("solver", rows)
