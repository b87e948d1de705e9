"""The one-way default prior's confidence without Stan, on enough data sets to tell a low cell from chance."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special, stats

from .pages import publish
from .settings import PAPER_SIZES, by_correlation
from .simulate import CONFIDENCE, CONTENT

_DATA_SETS = 20_000
_THETA = np.exp(np.linspace(-7, 7, 90))[:, None]
_OFFSETS = np.linspace(0, 8, 801)
_RADII = np.sqrt(stats.ncx2.ppf(CONTENT, 1, _OFFSETS**2))
_ONE_SIDED = special.ndtri(CONTENT)


def _radius(offset: float) -> float:
    """In units of τ, the half-length that an interval needs when its centre is `offset` from ν."""
    return float(np.interp(offset, _OFFSETS, _RADII)) if offset < _OFFSETS[-1] else offset + _ONE_SIDED


def holds(sizes: np.ndarray, means: np.ndarray, within: float, sd: dict[str, float]) -> list[bool]:
    """Whether the two-sided intervals, for single values and true batch means, hold their content when ν = 0."""
    df, precisions = sizes.sum() - 1, 1 / (1 / sizes + _THETA**2)
    total = precisions.sum(axis=1, keepdims=True)
    mean = (precisions @ means)[:, None] / total
    squares = within + (precisions * (means - mean) ** 2).sum(axis=1, keepdims=True)
    log_weight = 0.5 * (np.log(precisions).sum(axis=1, keepdims=True) - np.log(total) - df * np.log(squares))
    log_weight += np.log(_THETA) - 0.5 * np.log1p(len(sizes) / np.sum(1 / sizes) * _THETA**2)
    chi2 = df * np.exp(np.linspace(-6, 4, 24) * np.sqrt(2 / df))  # of squares/σ², given θ
    weight = special.softmax(log_weight + df / 2 * np.log(chi2) - chi2 / 2)
    sigma, centre = np.sqrt(squares / chi2), float(np.sum(weight * mean))
    held = []
    for tau, true in ((sigma * np.hypot(1, _THETA), np.hypot(*sd.values())), (sigma * _THETA, sd["g"])):
        # The interval holds if the half-length that the truth needs has too little posterior confidence.
        ratio = true * _radius(abs(centre) / true) / tau
        reach = tau * np.where(ratio < _RADII[-1], np.interp(ratio, _RADII, _OFFSETS), ratio - _ONE_SIDED)
        upper, lower = (special.ndtr((centre + s * reach - mean) * np.sqrt(total) / sigma) for s in (1, -1))
        held.append(bool(np.sum(weight * (upper - lower)) <= CONFIDENCE))
    return held


def run() -> None:
    sizes, rng, rows = np.array(PAPER_SIZES), np.random.default_rng(1), []
    for correlation in (0.5, 0.7, 0.9):
        sd = by_correlation(correlation)
        spread = np.sqrt(sd["g"] ** 2 + sd["Residual"] ** 2 / sizes)
        means = rng.normal(size=(_DATA_SETS, len(sizes))) * spread
        within = sd["Residual"] ** 2 * rng.chisquare(sizes.sum() - len(sizes), _DATA_SETS)
        single, true = np.mean([holds(sizes, *data, sd) for data in zip(means, within, strict=True)], axis=0)
        rows.append([correlation, f"{single:.3f}", f"{true:.3f}"])
    columns = ["Correlation", "Single values", "True batch means"]
    publish("validation.md", "quadrature", pd.DataFrame(rows, columns=columns))
