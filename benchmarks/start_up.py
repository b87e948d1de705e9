"""A whole command in a new process, beside the imports that it cannot avoid and beside R with lme4."""

from __future__ import annotations

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from .measuring import record, timed, verdict

_FORMULA = "Yield ~ 1 + (1|Batch)"
_ROUNDS = 7


def run() -> None:
    ours = [sys.executable, "-m", "bayestol_stan"]
    fit = [*ours, "fit", "dyestuff.csv", _FORMULA, "--engine", "embedded"]
    with tempfile.TemporaryDirectory() as folder:
        commands = {
            "`import pandas, scipy.special`": ([sys.executable, "-c", "import pandas, scipy.special"], None),
            "R: lme4's point estimate": (
                ["Rscript", "-e", f"library(lme4); lmer({_FORMULA}, Dyestuff)"],
                None,
            ),
            "`bayestol --help`": ([*ours, "--help"], None),
            "`bayestol fit`": (fit, 2),
            "`bayestol fit --report`": ([*fit, "--report", str(Path(folder, "report.html"))], 5),
        }
        times: dict[str, list[float]] = {name: [] for name in commands}
        for _ in range(_ROUNDS):  # in turns, so that a drift in the machine's speed touches all alike
            for name, (command, _) in commands.items():
                times[name].append(
                    timed(lambda c=command: subprocess.run(c, capture_output=True, check=True))[0]
                )
    medians = {name: statistics.median(seconds) for name, seconds in times.items()}
    imports, lme4 = list(medians.values())[:2]
    rows = []
    for name, (_, target) in commands.items():
        ratio = medians[name] / imports
        row = {"Command": name, "Time": f"{medians[name]:.2f} s", "Over that import": f"{ratio:.1f}"}
        if target:
            row["Target"] = f"{target}×, {verdict(ratio <= target)}"
        if target == 2:
            row["Target"] += f"; no slower than R, {verdict(medians[name] <= lme4)}"
        rows.append(row)
    record("start-up", rows)
