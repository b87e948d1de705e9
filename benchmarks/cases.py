"""The data that the benchmarks fit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

import bayestol_stan as bt

PRECISION_FORMULA = "y ~ 1 + (1|site) + (1|lot) + (1|site:lot:day) + (1|site:lot:day:run)"


class Case(NamedTuple):
    formula: str
    data: pd.DataFrame
    newdata: dict[str, float] | None = None


def classic(name: str) -> Case:
    """With the columns renamed, so that each peer needs one model of each kind."""
    formula, columns = {
        "dyestuff": ("y ~ 1 + (1|a)", ["a", "y"]),
        "pastes": ("y ~ 1 + (1|a) + (1|b)", ["y", "a", "cask", "b"]),
        "penicillin": ("y ~ 1 + (1|a) + (1|b)", ["y", "a", "b"]),
        "sleepstudy": ("y ~ x + (x|a)", ["y", "x", "a"]),
    }[name]
    return Case(
        formula, bt.load_dataset(name).set_axis(columns, axis=1), {"x": 9} if "x" in columns else None
    )


def groups(count: int, slopes: bool, own_covariates: bool = False) -> Case:
    """Groups of 6 to 11 rows, measured at times 0, 1, 2, … or at times of their own."""
    rng = np.random.default_rng(count)
    a = np.repeat(np.arange(count), rng.integers(6, 12, count))
    x = pd.Series(a).groupby(a).cumcount().to_numpy() + own_covariates * rng.random(len(a))
    y = rng.normal(size=count)[a] + slopes * 0.3 * rng.normal(size=count)[a] * x + rng.normal(size=len(a))
    data = pd.DataFrame({"y": y, "x": x, "a": a})
    return Case("y ~ x + (x|a)", data, {"x": 9}) if slopes else Case("y ~ 1 + (1|a)", data)


def million(nested: bool, balanced: bool) -> Case:
    """A million rows in 50,000 groups, which sit ten each in 5,000 outer groups."""
    rng = np.random.default_rng(1)
    b = np.repeat(np.arange(50_000), 20) if balanced else rng.integers(0, 50_000, 1_000_000)
    y = rng.normal(size=50_000)[b] + nested * rng.normal(size=5000)[b // 10] + rng.normal(size=len(b))
    if nested:
        return Case("y ~ 1 + (1|a/b)", pd.DataFrame({"y": y.round(4), "a": b // 10, "b": b % 10}))
    return Case("y ~ 1 + (1|a)", pd.DataFrame({"y": y.round(4), "a": b}))


def crossed(first: int, second: int, rows: int = 100_000) -> Case:
    rng = np.random.default_rng(second)
    a, b = rng.integers(0, first, rows), rng.integers(0, second, rows)
    y = rng.normal(size=first)[a] + rng.normal(size=second)[b] + rng.normal(size=rows)
    return Case("y ~ 1 + (1|a) + (1|b)", pd.DataFrame({"y": y, "a": a, "b": b}))


def precision_study(days: int) -> Case:
    """Three sites × three lots, with two runs a day in duplicate."""
    rng, shape = np.random.default_rng(days), (3, 3, days, 2, 2)
    site, lot, day, run, _ = (index.ravel() for index in np.indices(shape))
    y = rng.normal(size=3)[site] + rng.normal(size=3)[lot] + rng.normal(size=len(site))
    y += rng.normal(size=shape[:3])[site, lot, day] + 0.5 * rng.normal(size=shape[:4])[site, lot, day, run]
    return Case(PRECISION_FORMULA, pd.DataFrame({"y": y, "site": site, "lot": lot, "day": day, "run": run}))


def nested_slopes() -> Case:
    """20 lots of three packs, each at seven times."""
    rng = np.random.default_rng(1)
    lot, pack, x = (index.ravel() for index in np.indices((20, 3, 7)))
    lines = rng.normal(size=(20, 2))[lot] + 0.7 * rng.normal(size=(20, 3, 2))[lot, pack]
    y = lines[:, 0] + 0.3 * lines[:, 1] * x + rng.normal(size=len(x))
    return Case("y ~ x + (x|lot/pack)", pd.DataFrame({"y": y, "x": x, "lot": lot, "pack": pack}), {"x": 6})
