"""A simulated share, with what so many trials can show of it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv


class Share(NamedTuple):
    share: Any
    standard_error: Any
    lower: Any  # with `upper`, Clopper and Pearson's exact 95% interval
    upper: Any


def binomial_share(hits: Any, trials: int) -> Share:
    # Where all trials agree, the error is the one that a single exception would give, since zero would be false.
    hedged = np.clip(hits / trials, min(0.5, 1 / trials), max(0.5, 1 - 1 / trials))
    misses = trials - hits
    lower = np.where(hits > 0, betaincinv(np.maximum(hits, 1), misses + 1, 0.025), 0.0)
    upper = np.where(misses > 0, betaincinv(hits + 1, np.maximum(misses, 1), 0.975), 1.0)
    return Share(hits / trials, np.sqrt(hedged * (1 - hedged) / trials), lower[()], upper[()])
