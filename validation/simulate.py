"""Run one study through `bt.calibrate`, and keep its summary in results/."""

from __future__ import annotations

import zlib
from pathlib import Path

import numpy as np
import pandas as pd

import bayestol_stan as bt

from .settings import DATA_SETS, STUDIES, Setting

RESULTS = Path(__file__).parent / "results"
PROGRESS = Path(__file__).parent / ".progress"
CONTENT, CONFIDENCE = 0.90, 0.95


def run_setting(setting: Setting) -> pd.DataFrame:
    repeat = "" if setting.data_sets == DATA_SETS else f" {setting.data_sets}"  # shares no data set
    seed = zlib.crc32(f"{setting.design} {setting.truth}{repeat}".encode())
    PROGRESS.mkdir(exist_ok=True)
    study = bt.calibrate(
        setting.formula,
        setting.layout,
        content=CONTENT,
        confidence=CONFIDENCE,
        replicates=setting.data_sets,
        draws=1000,
        seed=seed,
        checkpoint=PROGRESS / f"{seed}.jsonl",
        progress=False,
        **setting.options,
    )
    table = study.to_frame().drop(columns=["content", "nominal"])
    # The paper's Table 1: each interval's length against the first one's, over the data sets.
    ratios = np.nanquantile(study.scores[..., 3] / study.scores[:, :1, 3], [0, 0.25, 0.5, 0.75], axis=0)
    if "optimal" in study.intervals:
        table[["ratio_min", "ratio_25", "ratio_50", "ratio_75"]] = ratios.T
    table.insert(0, "design", setting.design)
    table.insert(1, "truth", setting.truth)
    return table.assign(data_sets=study.replicates, failed=study.failed, unreliable=study.unreliable)


def run_study(name: str) -> None:
    tables = []
    for setting in STUDIES[name]():
        tables.append(run_setting(setting))
        worst = tables[-1].loc[tables[-1]["confidence"].idxmin()]
        print(
            f"{name}: {worst.design}; {worst.truth}: lowest {worst.confidence:.3f} ({worst.interval})",
            flush=True,
        )
    RESULTS.mkdir(exist_ok=True)
    pd.concat(tables).to_csv(RESULTS / f"{name}.csv", index=False, float_format="%.5g")
