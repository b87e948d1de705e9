"""The table that some formulas need, from a file or from memory."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..tables.loading import is_source, load_table
from .columns import as_frame
from .formula import Formula


def model_table(
    data: Any, formulas: Sequence[Formula], by: Sequence[str] = (), **reading: Any
) -> tuple[pd.DataFrame, list[str]]:
    """With the reader's notes. `by` names more columns of labels."""
    return load_table(
        data if is_source(data) else as_frame(data, "the data"),
        response=list(dict.fromkeys(name for formula in formulas for name in formula.response.columns())),
        columns=[name for formula in formulas for name in formula.columns()],
        labels=[*(name for formula in formulas for name in formula.label_columns()), *by],
        **reading,
    )
