"""Tables of results, with the digits that each number has earned."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ..display import earned, significant
from ..intervals.conformance import ppm_text, share_text

_WRITERS: dict[str, Callable[[float], str]] = {
    "mcse": partial(significant, digits=2),
    "shelf_life_mcse": partial(significant, digits=2),
    "ppm": ppm_text,
    "ppk": significant,
    "ppk_lower": significant,
}
_SAID_IN_WORDS = [
    "share_lower_mcse",
    "lower_mcse",
    "upper_mcse",
    "content",
    "confidence",
    "side",
    "method",
    "warnings",
    "notes",
    "error",
]


def for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """A table of results with the digits that they have earned, less the columns that the text gives."""
    shown = table.drop(columns=_SAID_IN_WORDS, errors="ignore")
    for name in shown.columns:
        if name in ("lower", "upper", "width", "shelf_life", "share_lower") or name.startswith(
            ("classical_", "prediction_")
        ):
            error = next(e for e in (f"{name}_mcse", f"{name.split('_')[-1]}_mcse", "mcse") if e in table)
            write = share_text if name == "share_lower" else earned
            shown[name] = [
                "" if np.isnan(v) else write(v, e) for v, e in zip(table[name], table[error], strict=True)
            ]
        elif name in _WRITERS:
            shown[name] = ["" if np.isnan(value) else _WRITERS[name](value) for value in table[name]]
    return shown
