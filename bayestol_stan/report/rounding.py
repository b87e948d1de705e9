"""Rounding in a chosen direction, so that a printed figure never claims more than the exact one."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

_DIGITS = 4


def _rounded(value: float, error: float, direction: str) -> str:
    if not math.isfinite(value) or value == error == 0:
        return f"{value:g}"
    exact = Decimal(f"{value:.14g}")
    place = (
        max(math.floor(math.log10(error)), exact.adjusted() - 13) if error else exact.adjusted() + 1 - _DIGITS
    )
    return f"{exact.quantize(Decimal(1).scaleb(place), direction) + 0:f}"


def rounded_down(value: float, error: float = 0) -> str:
    """To the place of the standard error's first digit, or without one to four digits."""
    return _rounded(value, error, ROUND_FLOOR)


def rounded_up(value: float, error: float = 0) -> str:
    return _rounded(value, error, ROUND_CEILING)
