"""Each variance component's share of τ²."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import InputError
from ..future.values import FutureValues


def component_table(source: FutureValues, level: float) -> pd.DataFrame:
    if len(source.covariates.u) > 1:
        raise InputError("Variance components are for one future value. Give new data with one row.")
    variances = source.variances(slice(None))
    total = np.asarray(sum(variances.values()))
    if not total.all():
        raise InputError("No component varies for this target, so there are no shares. Keep at least one.")
    ends = [(1 - level) / 2, (1 + level) / 2]
    rows = {
        name: [
            np.mean(part / total),
            *np.quantile(part / total, ends),
            *np.sqrt(np.quantile(part, [0.5, *ends])),
        ]
        for name, part in variances.items()
    }
    columns = ["share", "share_lower", "share_upper", "sd", "sd_lower", "sd_upper"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("component")
