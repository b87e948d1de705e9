"""The designs and true parameters of each study. The residual standard deviation is 1 unless stated."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

DATA_SETS = 1000
PAPER_SIZES = (2, 3, 4, 2, 3, 4)
MONTHS = (0, 3, 6, 9, 12, 18, 24)


@dataclass(frozen=True, eq=False)
class Setting:
    design: str
    truth: str
    formula: str
    layout: pd.DataFrame
    options: dict[str, Any] = field(default_factory=dict)  # for bt.calibrate
    data_sets: int = DATA_SETS


def targets(*inner: str) -> dict[str, dict[str, Any]]:
    """By symmetry an upper limit has the confidence of a lower one."""
    kinds = {"single value": [], "true batch mean": ["Residual", *inner]}
    return {
        f"{kind}, {side}": {"exclude": exclude, "side": side}
        for (kind, exclude), side in product(kinds.items(), ("two-sided", "lower"))
    }


def groups(sizes: Any) -> pd.DataFrame:
    return pd.DataFrame({"g": np.repeat(np.arange(len(sizes)), sizes)})


def by_correlation(correlation: float) -> dict[str, float]:
    """As in the paper: the group variance is 1, and the correlation is d² / (d² + σ²)."""
    return (
        {"g": 1.0, "Residual": (1 / correlation - 1) ** 0.5} if correlation else {"g": 0.0, "Residual": 1.0}
    )


def _each(designs: dict[str, Any], truths: Any) -> Iterator[tuple[str, Any, Any]]:
    """Each design with each of its own truths."""
    for (name, design), own in zip(designs.items(), truths, strict=True):
        yield from ((name, design, truth) for truth in own)


def paper() -> Iterator[Setting]:
    intervals = {
        "mean": {},
        "optimal": {"center": "optimal"},
        "wolfinger": {"method": "wolfinger"},
        "krishnamoorthy-mathew": {"method": "krishnamoorthy-mathew"},
    }
    for prior, correlation in product(("vanilla", "px"), (0.1, 0.3, 0.5, 0.7, 0.9)):
        options = {"sd": by_correlation(correlation), "prior": prior, "intervals": intervals}
        yield Setting(prior, str(correlation), "y ~ 1 + (1|g)", groups(PAPER_SIZES), options)


def large_samples() -> Iterator[Setting]:
    for copies in (1, 4, 16, 64):
        options = {"sd": by_correlation(0.7), "prior": "vanilla"}
        yield Setting(str(6 * copies), "0.7", "y ~ 1 + (1|g)", groups(PAPER_SIZES * copies), options)


def one_way() -> Iterator[Setting]:
    intervals = targets() | {"MLS": {"method": "mls"}}
    for correlation in (0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99):
        options = {"sd": by_correlation(correlation), "intervals": intervals}
        yield Setting(
            "the paper's 6 groups",
            f"correlation {correlation}",
            "y ~ 1 + (1|g)",
            groups(PAPER_SIZES),
            options,
        )
    designs = {
        "3 groups of 2, 3, 20": (2, 3, 20),
        "6 groups of 1 to 20": (1, 1, 2, 2, 10, 20),
        "12 groups of 1 to 30": (1, 1, 1, 1, 2, 2, 2, 3, 5, 8, 15, 30),
    }
    for (name, sizes), sd in product(designs.items(), (0, 0.7, 5)):
        options = {"sd": {"g": sd, "Residual": 1}, "intervals": intervals}
        yield Setting(name, f"sd {sd}", "y ~ 1 + (1|g)", groups(sizes), options)


def nested() -> Iterator[Setting]:
    designs = {  # the replicates in each cask of each batch; the prior was chosen on the first two
        "5 batches of 1 to 4 casks": ([3], [1, 2], [2, 2, 1], [1, 4], [3, 1, 2, 2]),
        "6 batches of 1 or 6 casks": ([6], [6], [6], [6], [1] * 6, [1] * 6),
        "8 batches of 1 to 5 casks": ([4], [8], [5], [3, 3], [6, 2], [1, 1, 1], [1, 2, 1, 1], [1] * 5),
        "3 batches of 1 to 6 casks": ([2], [1, 3], [2, 1, 4, 2, 3, 2]),
    }
    truths = (((0, 0), (1, 1), (4, 0), (0, 4), (6, 3)), [(6, 3)], ((4, 2), (8, 2)), ((4, 0), (6, 3)))
    for name, batches, (outer, inner) in _each(designs, truths):
        rows = [
            (a, b) for a, casks in enumerate(batches) for b, count in enumerate(casks) for _ in range(count)
        ]
        options = {"sd": {"a": outer, "a:b": inner, "Residual": 1}, "intervals": targets("a:b")}
        layout = pd.DataFrame(rows, columns=["a", "b"])
        yield Setting(name, f"sd {outer}, {inner}", "y ~ 1 + (1|a/b)", layout, options)


def crossed() -> Iterator[Setting]:
    gappy = pd.DataFrame(
        [(a, b) for a, b in product(range(8), range(4)) if (a + 2 * b) % 5], columns=["a", "b"]
    )
    for first, second in ((0, 0), (1, 1), (4, 0), (0, 4), (4, 4)):
        options = {"sd": {"a": first, "b": second, "Residual": 1}, "intervals": targets("b")}
        yield Setting(
            "8 × 4 with empty cells", f"sd {first}, {second}", "y ~ 1 + (1|a) + (1|b)", gappy, options
        )
    full = pd.DataFrame([cell for cell in product(range(5), range(3)) for _ in range(2)], columns=["a", "b"])
    for first, second, both in ((4, 0, 1), (1, 1, 4)):
        options = {
            "sd": {"a": first, "b": second, "a:b": both, "Residual": 1},
            "intervals": targets("b", "a:b"),
        }
        formula = "y ~ 1 + (1|a) + (1|b) + (1|a:b)"
        yield Setting("5 × 3 × 2 with interaction", f"sd {first}, {second}, {both}", formula, full, options)


def lots(pulls: Any) -> pd.DataFrame:
    """Each lot has the first few of MONTHS."""
    return pd.DataFrame(
        [(lot, t) for lot, count in enumerate(pulls) for t in MONTHS[:count]], columns=["lot", "t"]
    )


def slope_options(level: float, slope: float, correlation: float = 0) -> dict[str, Any]:
    covariance = np.outer([level, slope], [level, slope]) * [[1, correlation], [correlation, 1]]
    return {
        "sd": {"Residual": 1},
        "cov": {"lot": covariance},
        "intervals": targets(),
        "newdata": {"t": [0, 24, 36]},
    }


def slopes() -> Iterator[Setting]:
    designs = {
        "3 lots": (7, 7, 7),
        "6 lots": (7,) * 6,
        "3 lots, to 6, 12, 24 months": (3, 5, 7),
        "6 lots, to 0 to 24 months": (1, 2, 3, 5, 7, 7),  # the prior was tuned on this design alone
        "8 lots, to 3 to 24 months": (2, 2, 3, 3, 4, 5, 6, 7),
        "4 lots, to 0 to 24 months": (1, 3, 7, 7),
    }
    truths = ((0, 0), (4, 0), (0, 0.3), (3, 0.2, -0.5))
    for name, pulls, truth in _each(
        designs, (truths, truths, truths[1:], truths, [(0, 0.4), (4, 0)], [(0, 0.4), (4, 0.5, 0.5)])
    ):
        label = "sd {}, {}".format(*truth) + (f", correlation {truth[2]}" if len(truth) > 2 else "")
        yield Setting(name, label, "y ~ t + (t|lot)", lots(pulls), slope_options(*truth))


def other_slopes() -> Iterator[Setting]:
    at = {"newdata": {"t": [0, 24, 36]}}
    for pulls, level, slope in (
        ((4, 5, 7, 7), 2, 0.2),  # the prior for uncorrelated terms was chosen on these two designs
        ((7,) * 6, 1.3, 0.2),
        ((2, 4, 5, 7, 7), 2, 0.3),
        ((5,) * 10, 0, 0.2),
    ):
        options = at | {"sd": {"lot": level, "t|lot": slope, "Residual": 1}, "intervals": targets()}
        name = f"{len(pulls)} lots, uncorrelated"
        yield Setting(name, f"sd {level}, {slope}", "y ~ t + (t||lot)", lots(pulls), options)
    options = at | {
        "sd": {"lot": 3, "t|lot": 0.2, "I(t^2)|lot": 0.005, "Residual": 1},
        "intervals": targets(),
    }
    yield Setting(
        "6 lots, quadratic", "sd 3, 0.2, 0.005", "y ~ t + I(t^2) + (t + I(t^2)|lot)", lots((7,) * 6), options
    )
    packs = lots((7, 5, 7, 7, 4, 7, 5, 7)).assign(pack=lambda d: d.lot % 2, lot=lambda d: d.lot // 2)
    sd = {"lot": 3, "t|lot": 0.2, "lot:pack": 2, "t|lot:pack": 0.1, "Residual": 1}
    options = at | {"sd": sd, "intervals": targets("lot:pack")}
    yield Setting("4 lots of 2 packs, nested", "sd 3, 0.2, 2, 0.1", "y ~ t + (t|lot/pack)", packs, options)


def larger_runs() -> Iterator[Setting]:
    """The lowest setting, and the one furthest from the paper, on five times the data sets."""
    known = {(s.design, s.truth): s for study in (one_way, paper) for s in study()}
    for key in (("the paper's 6 groups", "correlation 0.7"), ("px", "0.5")):
        yield replace(known[key], data_sets=5 * DATA_SETS)


STUDIES = {
    "slopes": slopes,
    "crossed": crossed,
    "nested": nested,
    "other-slopes": other_slopes,
    "one-way": one_way,
    "paper": paper,
    "large-samples": large_samples,
    "larger-runs": larger_runs,
}
