"""The time of a confidence curve, against a plain fit."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayestol_stan.confidence.curves import confidence_curves
from bayestol_stan.decisions.request import Request
from bayestol_stan.model.priors import Priors
from bayestol_stan.studies.calibration import layout_design
from validation.pages import publish
from validation.settings import lots

from .cases import classic, million
from .measuring import fit


def _cpu_time(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def run() -> None:
    dyestuff = classic("dyestuff")
    yardstick = statistics.median(_cpu_time(partial(fit, dyestuff, "embedded"))[0] for _ in range(7))
    six_lots = "y ~ t + (t|lot)", lots((7,) * 6)
    cases = {
        "Dyestuff": (*dyestuff[:2], None),
        "A million rows in 50,000 unequal groups": (*million(nested=False, balanced=False)[:2], None),
        "Pastes, nested": (*classic("pastes")[:2], None),
        "6 lots with correlated slopes": (*six_lots, {"t": [24]}),
        "The same, at 5 months in one call": (*six_lots, {"t": np.linspace(0, 36, 5)}),
    }
    rows = []
    for name, (formula, data, newdata) in cases.items():
        design = layout_design(formula, data)
        asked = Request(newdata=newdata).resolve(design)
        seconds, curves = _cpu_time(
            partial(confidence_curves, design, Priors(), *asked, 0.9, 0.95, "two-sided", 1)
        )
        rows.append(
            {
                "Design": name,
                "CPU time": f"{seconds:.1f} s",
                "In Dyestuff fits": f"{seconds / yardstick:.0f}",
                "Largest standard error": f"{max(curve.standard_error.max() for curve in curves):.4f}",
                "That of the lowest": f"{max(curve.lowest.error for curve in curves):.4f}",
            }
        )
    publish("confidence.md", "time", pd.DataFrame(rows))
