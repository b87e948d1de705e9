"""How time and memory grow with the data."""

from __future__ import annotations

import tempfile
from pathlib import Path

import pandas as pd

from .cases import Case, classic, groups, million
from .measuring import fit, in_new_process, median_time, peak_memory, record, timed, verdict, warm_engines


def _tenfold(
    label: str, small: Case, large: Case, target: float, engine: str, repeats: int
) -> dict[str, str]:
    draws = fit(large, engine).settings.draws  # the same on both sides
    first, second = (
        median_time(lambda c=case: fit(c, engine, draws=draws), repeats) for case in (small, large)
    )
    return {
        "Model": label,
        "Engine": engine,
        "Smaller": f"{first:.2f} s",
        "Ten times the groups": f"{second:.2f} s",
        "Ratio": f"{second / first:.1f}",
        "Target": f"under {target}, {verdict(second / first < target)}",
    }


def _from_file(formula: str, file: Path, engine: str) -> tuple[float, float, float, bool]:
    """Runs in a new process, whose peak memory is then this fit's."""
    dyestuff = classic("dyestuff")
    fit(dyestuff, engine)
    yardstick = median_time(lambda: fit(dyestuff, engine), 3) + median_time(lambda: pd.read_csv(file), 3)
    seconds, result = timed(lambda: fit(Case(formula, file), engine))
    return seconds, yardstick, peak_memory(), result.diagnostics.ok


def _million_rows(engines: list[str]) -> list[dict[str, str]]:
    rows = []
    for label, case in (
        ("one-way, unbalanced", million(nested=False, balanced=False)),
        ("nested, balanced", million(nested=True, balanced=True)),
        ("nested, unbalanced", million(nested=True, balanced=False)),
    ):
        with tempfile.TemporaryDirectory() as folder:
            case.data.to_csv(file := Path(folder, "data.csv"), index=False)
            for engine in engines:
                seconds, yardstick, peak, ok = in_new_process(_from_file, case.formula, file, engine)
                rows.append(
                    {
                        "Model": label,
                        "Engine": engine,
                        "Time": f"{seconds:.1f} s" + ("" if ok else ", unreliable"),
                        "Yardstick": f"{yardstick:.2f} s",
                        "Ratio": f"{seconds / yardstick:.1f}",
                        "Peak memory": f"{peak:.0f} MiB",
                        "Target": f"ratio under 10, {verdict(seconds < 10 * yardstick)}; "
                        f"under 1 GiB, {verdict(peak < 1024)}",
                    }
                )
    return rows


def run() -> None:
    engines, rows = warm_engines(), []
    for engine in engines:
        for label, slopes in (("one-way, 1,000 groups", False), ("slopes, 1,000 groups", True)):
            rows.append(_tenfold(label, groups(1000, slopes), groups(10_000, slopes), 2, engine, 3))
        own = groups(200, True, own_covariates=True), groups(2000, True, own_covariates=True)
        rows.append(_tenfold("slopes, 200 groups with their own times", *own, 10, engine, 1))
    record("growth", rows)
    record("million", _million_rows(engines))
