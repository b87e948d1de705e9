"""What is asked of one fit, settled against its design before anything is sampled."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import specification
from ..errors import InputError
from ..intervals.context import Context
from ..model.columns import as_frame, column_names
from ..model.design import Design
from .request import Request
from .shelf_life import along, side_for, time_range

_MOST_DEFAULT_ROWS = 12


def read_spec(spec: Any) -> tuple[float, float] | None:
    if spec is None:
        return None
    if np.shape(spec) != (2,):
        raise InputError("spec must be (lower, upper), with None for a side that has no limit.")
    return specification(*spec)


@dataclass(frozen=True, eq=False)
class Question:
    request: Request
    spec: tuple[float, float] | None = None
    time: str | None = None  # a covariate for the band and, with a specification, the shelf life
    shelf_life: bool = False
    classical: bool = False
    prediction: bool = False
    components: bool = False

    def others(self) -> pd.DataFrame | None:
        """The one setting of the covariates other than time."""
        if self.request.newdata is None:
            return None
        frame = as_frame(self.request.newdata, "newdata")
        kept = frame.loc[:, [name != self.time for name in column_names(frame)]]
        return kept.drop_duplicates() if len(kept.columns) else None

    def settled(self, design: Design) -> Question:
        """With the times filled in, and checked against the design."""
        request = self.request
        if self.shelf_life and not self.spec:
            raise InputError(
                "A shelf life needs a specification. Add --spec LOW HIGH, with 'none' for an open side."
            )
        if self.spec:
            context = Context(quantity=design.quantity, log_base=design.log_base)
            side = side_for(context.specification_on_model_scale(self.spec))
            if self.shelf_life:
                if request.side not in (side, "two-sided"):
                    raise InputError(
                        f"A shelf life compares this specification with the {side} limit. Leave side out."
                    )
                if request.center != "mean" or request.method != "exact":
                    raise InputError(
                        "A shelf life uses the exact interval about the mean. Leave center and method out."
                    )
                request = replace(request, side=side)
        if self.time:
            first, last = time_range(design, self.time)
            times = np.unique(design.table.numbers[self.time])
            newdata = along(
                self.time,
                times if len(times) <= _MOST_DEFAULT_ROWS else np.linspace(first, last, 7),
                self.others(),
            )
            if request.newdata is None or self.time not in column_names(as_frame(request.newdata, "newdata")):
                request = replace(request, newdata=newdata)
        request.resolve(design)
        if self.classical:
            replace(request, method="mls").resolve(design)
        return replace(self, request=request)


def observed_settings(design: Design) -> pd.DataFrame | None:
    """The data's distinct covariate settings, or an even choice of them. None where there are no covariates."""
    names = design.encoder.formula.covariate_columns() if design.encoder else []
    if not names:
        return None
    distinct = design.table.to_frame()[names].drop_duplicates().sort_values(names)
    chosen = np.linspace(0, len(distinct) - 1, min(len(distinct), _MOST_DEFAULT_ROWS)).round().astype(int)
    return distinct.iloc[chosen]
