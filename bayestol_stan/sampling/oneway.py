"""The likelihood's data for oneway.stan."""

from __future__ import annotations

from typing import Any

import numpy as np

from .elimination import Elimination


def oneway_data(reduced: Elimination) -> dict[str, Any]:
    width = len(reduced.within)
    if not reduced.standard.terms:
        return {
            "K": 0,
            "inverse_size": [],
            "groups": [],
            "between": np.zeros((width**2, 0)),
            "within": reduced.within,
        }
    sizes = reduced.R[:, 0, 0] ** 2 * reduced.standard.terms[0].typical_rows
    return {
        "K": len(sizes),
        "inverse_size": 1 / sizes,
        "groups": np.bincount(reduced.classes).astype(float),
        "between": reduced.between()[0].reshape(len(sizes), -1).T / sizes,
        "within": reduced.within,
    }
