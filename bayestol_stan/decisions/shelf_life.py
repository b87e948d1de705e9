"""Shelf life: the first time at which a tolerance limit crosses the specification."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import real_number, specification
from ..arrays import Floats
from ..display import earned, percent, significant
from ..errors import InputError, unknown_name
from ..intervals.context import Context, Result
from ..intervals.interval import Interval, describe_specification
from ..model.columns import as_frame
from ..model.design import Design
from ..posterior import Posterior
from .request import Request

_REACH = 10  # the default horizon, in lengths of the study
_POINTS = 100


@dataclass(frozen=True, eq=False, repr=False)
class ShelfLife(Result):
    """`status` is one of these:

    "crosses": within the times of the data.
    "extrapolated": it crosses beyond them.
    "fails-at-release": it is outside already at the start, which is then the `value`.
    "never-crosses": not by the `horizon`; the `value` is infinite.
    """

    value: float
    mcse: float
    status: str
    limit: str | None  # "lower" or "upper", the one that crosses
    time: str
    specification: tuple[float, float]
    content: float
    confidence: float
    horizon: float
    context: Context

    def _columns(self) -> dict[str, Any]:
        rest = {name: getattr(self, name) for name in ("mcse", "status", "limit", "content", "confidence")}
        return {"shelf_life": self.value} | rest

    def sentences(self) -> list[str]:
        limits = describe_specification(self.specification)
        claim = (
            f"at least {percent(self.content)} of {self.context.subject}{self.context.place(0)} lie {limits}"
        )
        confidence = f"{percent(self.confidence)} confidence"
        if self.status == "fails-at-release":
            return [
                f"No shelf life: the {self.limit} tolerance limit fails at release. At {self.time} = {self.value:g} "
                f"it cannot be said with {confidence} that {claim}."
            ]
        if self.status == "never-crosses":
            return [
                f"The tolerance limit never crosses the specification up to {self.time} = {self.horizon:g}, where the "
                f"search ends. At each time until then, with {confidence}, {claim}."
            ]
        beyond = ", beyond the data" if self.status == "extrapolated" else ""
        return [
            f"The shelf life is {self.time} = {earned(self.value, self.mcse)}{beyond} (Monte Carlo standard error "
            f"{significant(self.mcse, 2)}), where the {self.limit} tolerance limit crosses the specification. At each "
            f"time until then, with {confidence}, {claim}."
        ]


def time_range(design: Design, time: str) -> list[float]:
    ranges = design.encoder.ranges if design.encoder else {}
    if time not in ranges:
        raise unknown_name("numeric covariate", time, ranges)
    return ranges[time]


def side_for(spec: tuple[float, float]) -> str:
    return "upper" if math.isinf(spec[0]) else "lower" if math.isinf(spec[1]) else "two-sided"


def along(time: str, times: Any, others: Any) -> pd.DataFrame:
    """New data that vary in `time` alone."""
    frame = pd.DataFrame() if others is None else as_frame(others, "newdata")
    if len(frame) > 1 or time in frame.columns:
        raise InputError(f"Here newdata holds one value for each covariate other than {time!r}.")
    return pd.DataFrame(
        {time: np.atleast_1d(times)} | {name: column.iloc[0] for name, column in frame.items()}
    )


def find_shelf_life(
    posterior: Posterior,
    time: str,
    lower: float | None,
    upper: float | None,
    content: float,
    confidence: float,
    start: float | None,
    horizon: float | None,
    target: dict[str, Any],
) -> ShelfLife:
    from scipy.optimize import brentq

    spec, (first, last) = specification(lower, upper), time_range(posterior.design, time)
    start = first if start is None else real_number(start, "start")
    horizon = (
        max(start, first) + _REACH * (last - first) if horizon is None else real_number(horizon, "horizon")
    )
    if horizon <= start:
        raise InputError(f"The horizon, {horizon:g}, must be later than the start, {start:g}.")
    low, high = posterior.context.specification_on_model_scale(spec)
    side = side_for((low, high))
    request = Request.of(target, content=content, confidence=confidence, side=side)

    def band(times: Any) -> Interval:
        return replace(request, newdata=along(time, times, request.newdata)).interval(posterior)

    def margins(interval: Interval) -> Floats:
        """How far inside the specification the (lower, upper) limits are."""
        free = np.full_like(interval.lower, np.inf)
        return np.array(
            [
                free if side == "upper" else interval.lower - spec[0],
                free if side == "lower" else spec[1] - interval.upper,
            ]
        )

    def result(value: float, mcse: float, status: str, limit: int | None) -> ShelfLife:
        context = band(min(value, horizon)).context
        context = replace(
            context, rows={name: column for name, column in context.rows.items() if name != time}
        )
        name = None if limit is None else ("lower", "upper")[limit]
        return ShelfLife(value, mcse, status, name, time, spec, content, confidence, horizon, context)

    # The points crowd towards the start, where the data are and where a brief crossing could hide.
    times = start + (horizon - start) * np.linspace(0, 1, _POINTS) ** 2
    for begin in range(0, _POINTS, 20):
        found = margins(band(times[begin : begin + 20]))
        if (outside := found.min(axis=0) < 0).any():
            index = begin + int(outside.argmax())
            break
    else:
        return result(math.inf, 0.0, "never-crosses", None)
    if index == 0:
        return result(start, 0.0, "fails-at-release", int(found[:, 0].argmin()))
    before, after = times[index - 1 : index + 1]
    value = float(brentq(lambda t: margins(band(t)).min(), before, after, xtol=1e-7 * (after - before)))
    # The limit is rough on a fine scale, so its slope is taken over a tenth of the study.
    step = (last - first) / 20
    around = np.array([max(start, value - step), value, value + step])
    interval = band(around)
    limit = int(margins(interval)[:, 1].argmin())
    slope = np.diff(margins(interval)[limit, ::2])[0] / (around[2] - around[0])
    error = (interval.lower_mcse, interval.upper_mcse)[limit][1]
    return result(value, float(error / abs(slope)), "extrapolated" if value > last else "crosses", limit)
