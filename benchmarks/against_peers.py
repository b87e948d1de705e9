"""Tail effective draws of τ per second, for this package and its peers, in one run."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from validation.pages import publish

from .cases import Case, classic, groups
from .measuring import fit, record, tail_draws, timed, verdict, warm_engines

_FOLDER = Path(__file__).parent / "peers"
_PEERS = {
    "Bambi + nutpie": [os.environ.get("BAMBI_PYTHON", sys.executable), _FOLDER / "bambi_nutpie.py"],
    "rstanarm": ["Rscript", _FOLDER / "rstanarm.R"],
    "JAGS": ["Rscript", _FOLDER / "jags.R"],
    "lme4": ["Rscript", _FOLDER / "lme4.R"],
}
_TARGETS = {"dyestuff": 100, "pastes": 100, "penicillin": 30, "sleepstudy": 100}
Runs = list[tuple[float, float, float]]  # seconds, tail ESS and divergences


def _ours(case: Case, engine: str) -> Runs:
    runs = []
    for seed in range(1, 6):
        seconds, result = timed(lambda seed=seed: fit(case, engine, seed))
        runs.append((seconds, tail_draws(result, case), result.diagnostics.divergences))
    return runs


def run_peer(name: str, case: Case, runs: int, versions: set[str]) -> Runs:
    with tempfile.TemporaryDirectory() as folder:
        case.data.to_csv(file := Path(folder, "data.csv"), index=False)
        done = subprocess.run([*_PEERS[name], file, case.formula, str(runs)], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(
            f"{name} did not run. See docs/performance.md for what it needs.\n{done.stderr[-1500:]}"
        )
    lines = [line.split() for line in done.stdout.splitlines()]
    versions.update(" ".join(line[1:]) for line in lines if line[:1] == ["VERSION"])
    return [tuple(map(float, line[1:])) for line in lines if line[:1] == ["RESULT"]]


def compare(
    label: str,
    case: Case,
    peers: dict[str, int],
    target: float,
    engines: list[str],
    versions: set[str],
    peers_case: Case | None = None,
    against: str | None = None,
) -> dict:
    """The ratio is to the best of the peers, or to the one named in `against`."""
    runs = {engine: _ours(case, engine) for engine in engines}
    runs |= {name: run_peer(name, peers_case or case, count, versions) for name, count in peers.items()}
    rates = {name: np.median([ess / seconds for seconds, ess, _ in found]) for name, found in runs.items()}
    row = {"Data": label} | {
        name: f"{rates[name]:,.0f} ({np.median(found, axis=0)[2]:.0f})" for name, found in runs.items()
    }
    verdicts = []
    for engine in engines:
        ratio = rates[engine] / (rates[against] if against else max(rates[name] for name in peers))
        row[f"Ratio, {engine}"] = f"{ratio:,.{1 if ratio < 10 else 0}f}×"
        verdicts.append(f"{verdict(ratio >= target)} on {engine}")
    row["Target"] = f"{target}×, {', '.join(verdicts)}"
    print(row, flush=True)
    return row


def run() -> None:
    engines, versions = warm_engines(), set()
    general = {"Bambi + nutpie": 2, "rstanarm": 2}
    rows = [
        compare(name, classic(name), general, target, engines, versions) for name, target in _TARGETS.items()
    ]
    record("peers", rows)
    large = groups(11_765, slopes=False)
    rows = [
        compare("dyestuff", classic("dyestuff"), {"JAGS": 5}, 1, engines, versions),
        compare(f"one-way, {len(large.data):,} rows", large, {"JAGS": 1}, 100, engines, versions),
    ]
    record("jags", rows)
    ours = [fit(classic("dyestuff"), engine, draws=100).engine_version for engine in engines]
    publish("performance.md", "versions", "; ".join(ours + sorted(versions)) + ".")
