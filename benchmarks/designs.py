"""Nested and crossed designs: a whole diagnosed posterior, beside lme4's point estimate."""

from __future__ import annotations

import statistics
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from .against_peers import run_peer
from .cases import PRECISION_FORMULA, Case, classic, crossed, nested_slopes, precision_study
from .measuring import fit, in_new_process, peak_memory, record, tail_draws, timed, verdict, warm_engines

_PRECISION_STUDY = Path(__file__).parent.parent / "tests" / "cases" / "site_lot_day_run.csv"


class _Measured(NamedTuple):
    seconds: float
    tail_draws: float
    memory: float
    program: str
    reliable: bool


def _measure(case: Case, engine: str, repeats: int) -> _Measured:
    """Runs in a new process, whose peak memory is then this fit's."""
    fit(classic("dyestuff"), engine, draws=100)
    runs = [timed(lambda seed=seed: fit(case, engine, seed)) for seed in range(1, repeats + 1)]
    return _Measured(
        statistics.median(seconds for seconds, _ in runs),
        statistics.median(tail_draws(each, case) for _, each in runs),
        peak_memory(),
        runs[0][1].settings.program,
        all(each.diagnostics.ok for _, each in runs),
    )


def _targets(found: list[_Measured], lme4: list[float]) -> list[str]:
    small, longer, _, large, second = found[:5]
    return [
        f"20 times lme4, {verdict(small.seconds <= 20 * lme4[0])}",
        f"under twice the row above, {verdict(longer.seconds < 2 * small.seconds)}",
        "none",
        f"8 times lme4, {verdict(large.seconds <= 8 * lme4[3])}; 1,000 tail draws, "
        f"{verdict(large.tail_draws >= 1000)}; under 1 GiB, {verdict(large.memory < 1024)}",
        f"no slower than the row above, {verdict(second.seconds <= large.seconds)}",
        *["none"] * len(found[5:]),
    ]


def run() -> None:
    cases = {
        "Days and runs under sites × lots, 720 rows": Case(PRECISION_FORMULA, pd.read_csv(_PRECISION_STUDY)),
        "Ten times the days": precision_study(days=200),
        "Slopes for 60 packs in 20 lots": nested_slopes(),
        "3,000 × 1,100 crossed, 73,000 rows": crossed(3000, 1100, 73_000),
        "2,000 × 400 crossed, 100,000 rows": crossed(2000, 400),
        "2,000 × 50 crossed, 100,000 rows": crossed(2000, 50),
    }
    repeats = [5 if len(case.data) < 10_000 else 1 for case in cases.values()]
    lme4 = [
        statistics.median(seconds for (seconds,) in run_peer("lme4", case, count, set()))
        for case, count in zip(cases.values(), repeats, strict=True)
    ]
    rows = []
    for engine in warm_engines():
        fit(crossed(400, 200, 5000), engine, draws=20, program="crossed")
        found = [
            in_new_process(_measure, case, engine, count)
            for case, count in zip(cases.values(), repeats, strict=True)
        ]
        for label, ours, theirs, target in zip(cases, found, lme4, _targets(found, lme4), strict=True):
            rows.append(
                {
                    "Design": label,
                    "Engine": engine,
                    "Program": ours.program,
                    "Time": f"{ours.seconds:.1f} s" + ("" if ours.reliable else ", unreliable"),
                    "lme4": f"{theirs:.2f} s",
                    "Ratio": f"{ours.seconds / theirs:.1f}",
                    "Tail draws of τ": f"{ours.tail_draws:,.0f}",
                    "Peak memory": f"{ours.memory:.0f} MiB",
                    "Target": f"{target} on {engine}",
                }
            )
    record("designs", rows)
