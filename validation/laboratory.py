"""The confidence reached with censored, rounded and unequal-variance data."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr

import bayestol_stan as bt

from .pages import publish
from .simulate import PROGRESS, RESULTS

DATA_SETS = 500
_MONTHS = np.array([0, 3, 6, 9, 12, 18, 24])
_ONE_WAY = {"formula": "y ~ 1 + (1|batch)", "layout": {"batch": np.repeat(np.arange(8), 4)}}
_STABILITY = {
    "formula": "y ~ month + (1|lot)",
    "layout": {"lot": np.repeat(np.arange(6), 7), "month": np.tile(_MONTHS, 6)},
}
_SIDES = {"upper": {"side": "upper"}, "two-sided": {}}
_SLOPE = 0.1


def _floor(means: Any, sd: float, share: float) -> float:
    return brentq(lambda limit: np.mean(ndtr((limit - means) / sd)) - share, -20, 20)


def settings() -> Iterator[tuple[str, dict[str, Any]]]:
    one_way = _ONE_WAY | {"sd": {"batch": 1.0, "Residual": 1.0}}
    stability = _STABILITY | {"sd": {"lot": 1.0, "Residual": 1.0}, "coefficients": {"month": _SLOPE}}
    stability["newdata"] = {"month": 24}
    for share in (0.1, 0.3, 0.6):
        yield f"One-way, {share:.0%} censored", one_way | {"below": _floor(0.0, 2**0.5, share)}
        yield (
            f"Stability, {share:.0%} censored",
            stability | {"below": _floor(_SLOPE * _MONTHS, 2**0.5, share)},
        )
    for step, words in ((1.0, "one residual sd"), (2.0, "two residual sds")):
        yield f"One-way, rounded to {words}", one_way | {"rounded": step, "coefficients": {"Intercept": 0.3}}
        yield f"Stability, rounded to {words}", stability | {"rounded": step}
    levels = {"run": np.repeat(np.arange(8), 6), "level": np.tile(np.repeat(["low", "mid", "high"], 2), 8)}
    yield (
        "8 runs, sd 0.5, 1 and 2 by level",
        {
            "formula": "y ~ level + (1|run)",
            "layout": levels,
            "sigma": "~ level",
            "sd": {"run": 1.0}
            | {f"Residual at level {k}": v for k, v in (("low", 0.5), ("mid", 1), ("high", 2))},
            "newdata": {"level": ["low", "high"]},
        },
    )
    sd = {"lot": 0.6, "Residual at month 0": 0.3, "Residual at month 24": 1.2}
    rising = stability | {"sigma": "~ month", "sd": sd, "newdata": {"month": [0, 24]}}
    yield "Stability, sd 0.3 to 1.2 over time", rising
    yield "The same, on 2,000 other data sets", rising | {"replicates": 2000}


def run() -> None:
    tables = []
    PROGRESS.mkdir(exist_ok=True)
    for name, options in settings():
        seed = zlib.crc32(name.encode())
        study = bt.calibrate(
            intervals=_SIDES,
            draws=1000,
            seed=seed,
            checkpoint=PROGRESS / f"{seed}.jsonl",
            progress=False,
            **{"replicates": DATA_SETS} | options,
        )
        tables.append(study.to_frame().assign(setting=name, failed=study.failed, unreliable=study.unreliable))
        print(name, study, sep="\n", flush=True)
        pd.concat(tables).to_csv(RESULTS / "laboratory.csv", index=False, float_format="%.5g")


def table() -> None:
    rows = []
    for name, part in pd.read_csv(RESULTS / "laboratory.csv").groupby("setting", sort=False):
        row = {"Setting": name}
        for side in _SIDES:
            found = part.confidence[part.interval.str.startswith(side)]
            row[side.capitalize()] = ", ".join(f"{confidence:.3f}" for confidence in found)
        rows.append(row | {"Refused": part.failed.iloc[0], "Failed a sampler check": part.unreliable.iloc[0]})
    publish("validation.md", "laboratory", pd.DataFrame(rows))
