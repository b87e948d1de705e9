"""Numbers and tables as people read them. Users' text stays text in every form."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_NUMERIC = re.compile(r"[-+.\de%]*|-?inf")


def percent(share: float) -> str:
    return f"{100 * share:.12g}%"


def earned(value: float, error: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """The value, with its last digit in the place of its standard error's first."""
    if not math.isfinite(value):
        return str(value)
    exact = Decimal(repr(float(value)))
    if not (math.isfinite(error) and error > 0):
        return f"{float(Context(12, rounding).plus(exact)):.12g}"
    place = max(math.floor(math.log10(error)), exact.adjusted() - 14 if value else -400)
    rounded = exact.quantize(Decimal(1).scaleb(place), rounding) + 0  # adding zero drops the sign of -0
    if not -9 <= place < 6 or abs(rounded) >= 1e15:
        return f"{float(rounded):.{max(0, rounded.adjusted() - place) if rounded else 0}e}"
    return f"{rounded:.{max(0, -place)}f}"


def rounded_down(value: float, error: float) -> str:
    """For a lower bound or a shelf life, which must not be printed higher than it is."""
    return earned(value, error, ROUND_FLOOR)


def rounded_up(value: float, error: float) -> str:
    return earned(value, error, ROUND_CEILING)


def significant(value: float, digits: int = 3, rounding: str = ROUND_HALF_EVEN) -> str:
    return earned(value, abs(value) * 10.0 ** (1 - digits) * (1 + 1e-12), rounding)


def exactly(value: float) -> str:
    """A number that the user gave, such as a specification, with every digit that it has."""
    return repr(float(value)).removesuffix(".0")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"
    return str(value)


def text_table(frame: pd.DataFrame) -> str:
    """Numbers to the right of their columns, and words to the left."""
    columns = []
    for name, column in frame.items():
        cells = [str(name), *map(_cell, column)]
        width = max(map(len, cells))
        numeric = all(_NUMERIC.fullmatch(cell) for cell in cells[1:])
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def html_table(frame: pd.DataFrame) -> str:
    return str(
        frame.map(_cell).to_html(index=False, border=0, escape=True, justify="left", classes="tex2jax_ignore")
    )


def html_lines(lines: Iterable[str]) -> str:
    """Paragraphs for a notebook, with warnings set off. The classes keep MathJax off labels like $x$."""
    alert = ' style="border-left: 4px solid #D55E00; padding-left: 0.6em"'
    paragraphs = []
    for line in lines:
        style = alert if line.startswith(("UNRELIABLE", "Warning")) else ""
        paragraphs.append(f"<p{style}>{escape(line)}</p>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(paragraphs)}</div>'


def csv_text(frame: pd.DataFrame) -> str:
    """CSV in which no text can become a spreadsheet formula."""

    def inert(value: object) -> object:
        risky = isinstance(value, str) and (
            value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r")
        )
        return f"'{value}" if risky else value

    return str(frame.astype(object).map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\n"))
