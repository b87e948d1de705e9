"""JSON and CSV for other programs."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from ..atomic import write_text
from ..display import csv_text


def _plain(value: Any) -> Any:
    """JSON has no infinity or NaN, so they become null."""
    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(record: dict[str, Any]) -> None:
    print(json.dumps(_plain(record), indent=2, allow_nan=False))


def write_csv(table: pd.DataFrame, path: str | None) -> None:
    if path:
        write_text(path, csv_text(table))
