"""Find the row that names the columns."""

from __future__ import annotations

import re
import statistics
import warnings
from collections.abc import Collection

import numpy as np

from ..errors import DataWarning, InputError, listed
from .cells import MISSING_MARKERS, clean_name
from .grid import ROWS_ABOVE_DATA, Grid
from .numerals import is_value

OPTION = "header_row= (--header-row)"
_RESULT = re.compile(r"[<>≤≥~#].+|[-+−]?[0-9][^/^]*|n[./]?[dt]\.?|b?lo[qd]|blq|bql|not? .*|-?inf", re.I)


def is_result(text: str) -> bool:
    """Whether a cell is what a laboratory writes in a column of numbers, such as 1.5, <0.05, ND or NA."""
    return is_value(text) or text.casefold() in MISSING_MARKERS or _RESULT.fullmatch(text) is not None


def find_header(grid: Grid, header_row: int | None, names: Collection[str]) -> int:
    """The header's position in a grid that has no empty rows."""
    if header_row is not None:
        if header_row > int(grid.row_numbers[-1]) or header_row not in grid.row_numbers:
            raise InputError(
                f"Row {header_row} is empty or past the end, so it cannot be the header. The file has text "
                f"in rows {grid.row_numbers[0]} to {grid.row_numbers[-1]}; correct {OPTION}."
            )
        return int(np.searchsorted(grid.row_numbers, header_row))
    for depth in (100, ROWS_ABOVE_DATA):
        rows = grid.first_rows(depth)
        guess = _by_shape(grid, rows)
        named = _by_names(rows, names, guess) if names else None
        if named is not None:
            guess = named
            break
        if guess is not None and not names and any(is_value(cell) for row in rows for cell in row):
            break
    if guess is None:
        first = max(range(len(rows)), key=lambda position: _filled(rows[position]))
        raise InputError(
            f"No row of column names was found: row {grid.row_numbers[first]} has {listed(rows[first], 5)}, "
            f"which looks like data. Add a header, or give its row number with {OPTION}."
        )
    _warn_of_data_above(grid, rows, guess)
    return guess


def _warn_of_data_above(grid: Grid, rows: list[list[str]], header: int) -> None:
    """Titles are skipped quietly, but several rows of numbers could be an earlier table."""
    above = [row for row in rows[:header] if any(map(is_value, row)) and not _is_remark(row)]
    if len(above) > 2:
        warnings.warn(
            f"Row {grid.row_numbers[header]} was taken as the header, so {len(above):,} rows with numbers "
            f"above it were not read. Confirm or correct that with {OPTION}.",
            DataWarning,
            stacklevel=2,
        )


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _by_names(rows: list[list[str]], names: Collection[str], guess: int | None) -> int | None:
    def found(position: int) -> int:
        return len({clean_name(cell) for cell in rows[position]}.intersection(names))

    def rank(position: int) -> tuple[int, bool, int]:
        return found(position), position == guess, _filled(rows[position])

    best = max(range(len(rows)), key=rank)
    if not found(best) or (found(best) == 1 < len(names) and any(map(is_value, rows[best]))):
        return None
    # Of identical rows take the first, so that a repeated header cannot hide the data above it.
    return rows.index(rows[best])


def _is_remark(row: list[str]) -> bool:
    first = next(cell for cell in row if cell)
    return first.endswith(":") or (first.startswith("# ") and len(first) > 2)


def _by_shape(grid: Grid, rows: list[list[str]]) -> int | None:
    """The first row above the numbers that is as wide as the data."""
    with_numbers = {position for position, row in enumerate(rows) if any(map(is_value, row))}
    data = [rows[position] for position in sorted(with_numbers)] or rows
    width = statistics.median_high(_filled(row) for row in data[len(data) // 3 :])
    full = (p for p in sorted(with_numbers) if _filled(rows[p]) >= width and not _is_remark(rows[p]))
    above_data = [position for position in range(next(full, len(rows))) if position not in with_numbers]
    left = min(next(column for column, cell in enumerate(row) if cell) for row in data)

    def coverage(position: int) -> int:
        row = rows[position]
        unnamed_index = len(row) > left and not row[left]  # as R and pandas write it
        return min(_filled(row) + unnamed_index, width)

    candidates = [position for position in above_data if 2 * coverage(position) > width]
    if not candidates:
        # Data that are wider than every row above them get a better message once the header is set.
        return above_data[-1] if above_data and _filled(rows[above_data[-1]]) > 1 else None
    header = max(candidates, key=lambda position: (not _is_remark(rows[position]), coverage(position)))
    for position in candidates if with_numbers else ():
        starts_block = position > header and grid.follows_gap(position) and not grid.follows_gap(position + 1)
        as_wide = _filled(rows[position]) >= min(width, _filled(rows[header]))
        if starts_block and as_wide and not any(map(is_result, rows[position])):
            header = position
    return header
