"""Read a laboratory's export as the table that a clean file would give, or say why that cannot be done."""

from __future__ import annotations

import functools
import numbers
import warnings
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..errors import DataWarning, InputError, listed, quoted
from . import headers, workbooks
from .cells import as_text, clean_name, convert
from .decoding import to_utf8
from .delimited import split_text
from .delimiters import checked_delimiter
from .grid import Grid, Positions, require_size
from .numerals import Notation, marks_shown
from .parquet import read_parquet
from .selection import select_columns
from .sheet_surveys import UNCALCULATED
from .sources import Source, detect_format, read_source
from .stray_rows import refuse_stray_rows

_EVIDENCE_ROWS = 5_000


def read_table(
    source: Source,
    *,
    sheet: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    labels: Iterable[str] = (),
    columns: Iterable[str] | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, OpenDocument or Parquet file. Whatever is not given is detected.

    Parameters
    ----------
    source
        A path, "-" for standard input, or an open file.
    sheet
        A workbook's sheet, by name or by number from 1. Needed if several have content.
    delimiter, encoding
        A text file's separator, such as ";" or "tab", and its encoding, such as "cp1252".
    decimal
        The decimal mark, "." or ",". Needed if the file does not settle what 1,234 means.
    header_row
        The row of column names, as the file numbers it.
    labels
        Columns to keep as text exactly as written, if the file has them.
    columns
        The only columns to convert and return.

    Returns
    -------
    DataFrame
        Indexed by "file row", the row's number in the file. A column is numeric if all its cells are numbers
        or missing and none of them could be altered by that, as 007 would be. Otherwise it is text.

    Raises
    ------
    InputError
        If the file cannot be read, or could be read in more than one way.
    """
    _check_options(sheet, decimal, encoding, header_row)
    delimiter = None if delimiter is None else checked_delimiter(delimiter)
    label_names = {clean_name(name) for name in _names(labels, "labels")}
    wanted = None if columns is None else _names(columns, "columns")
    expected = label_names.union(map(clean_name, wanted or ()))

    content = read_source(source)
    kind = detect_format(content)
    if sheet is not None and kind in ("text", "parquet"):
        raise InputError(f"The file is not a workbook, and has no sheets. Leave out {workbooks.OPTION}.")
    if isinstance(content, str) or kind == "text":
        grid = split_text(to_utf8(content, encoding, expected), delimiter, decimal, expected)
    elif kind == "parquet":
        return _to_frame(*read_parquet(content, decimal, label_names, wanted))
    else:
        grid = workbooks.read_sheet(content, kind, sheet)
    del content

    body, names, header_number = _split_off_header(grid, header_row, expected)
    notation = Notation(decimal, body.delimiter, functools.cache(lambda: _marks(body, names, label_names)))
    arrays = {
        name: _read_column(body, column, name, names[column] in label_names, notation)
        for name, column in select_columns(names, wanted, f"in row {header_number}").items()
    }
    return _to_frame(arrays, body.row_numbers)


def _is_whole(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def _check_options(sheet: object, decimal: object, encoding: object, header_row: int | None) -> None:
    if not (sheet is None or isinstance(sheet, str) or _is_whole(sheet)):
        raise InputError(f"{workbooks.OPTION} must be a name or a number from 1, not {quoted(sheet)}.")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal= (--decimal) must be '.' or ',', not {quoted(decimal)}.")
    if not (encoding is None or isinstance(encoding, str)):
        raise InputError(f"encoding= (--encoding) must be a name such as 'cp1252', not {quoted(encoding)}.")
    if header_row is not None and not (_is_whole(header_row) and header_row >= 1):
        raise InputError(f"{headers.OPTION} must be a row number from 1, not {quoted(header_row)}.")


def _names(names: Iterable[str], option: str) -> Sequence[str]:
    if not isinstance(names, Iterable):
        raise InputError(f"{option}= must be a list of column names, not {quoted(names)}.")
    return [names] if isinstance(names, str) else [str(name) for name in names]


def _split_off_header(
    grid: Grid, header_row: int | None, expected: Collection[str]
) -> tuple[Grid, dict[int, str], int]:
    """The data rows, the name of each column that is not empty, and the header's row number."""
    grid = grid.without_empty_rows()
    if not len(grid):
        raise InputError("The file is empty. It needs a row of column names, and the data below it.")
    position = headers.find_header(grid, header_row, expected)
    header, number = grid.row(position), int(grid.row_numbers[position])
    body = grid.select(slice(position + 1, None))
    if not len(body):
        raise InputError(
            f"There are no data below the header in row {number} ({listed(filter(None, header), 5)}). "
            f"Export the file again with its data, or give the right row with {headers.OPTION}."
        )
    require_size(len(body), len(header))
    refuse_stray_rows(body, header, number)
    names = {
        column: clean_name(name) or f"column {body.first_column + column + 1}"
        for column, name in enumerate(header)
        if name or body.is_filled[body.places(column)].any()
    }
    return body, names, number


def _marks(body: Grid, names: dict[int, str], labels: Collection[str]) -> set[str]:
    """The decimal marks that the file's columns prove. A workbook's stored numbers prove none."""
    sample, marks = body.select(slice(_EVIDENCE_ROWS)), set()
    for column, name in names.items():
        if name not in labels:
            places = sample.places(column)
            if body.stored_numbers is not None:
                places = places[~body.stored_numbers[places]]
            marks |= marks_shown(body.cells.take(places))
    return marks


def _read_column(body: Grid, column: int, name: str, is_label: bool, notation: Notation) -> pa.Array:
    rows, places = body.row_numbers, body.places(column)
    for (row, faulty_column), fault in body.faults.items():
        if faulty_column == column and row >= rows[0]:
            remedy = "Correct the formula, or empty the cell if the value is missing."
            if fault == UNCALCULATED:
                remedy = "Open the workbook in a spreadsheet program and save it, so that it is calculated."
            raise InputError(f"Column {quoted(name)} has {fault} in row {row}. {remedy}")
    if is_label:
        # A merged label stands for all its rows. A merged result is still one measurement.
        for first, last in body.merged.get(column, ()):
            start, stop = np.searchsorted(rows, [first, last + 1])
            if start < stop and rows[start] == first:
                places[start:stop] = places[start]
        return as_text(body.cells.take(places))
    stored = None if body.stored_numbers is None else body.stored_numbers[places]
    return convert(body.cells.take(places), name, rows, notation, stored)


def _to_frame(arrays: dict[str, pa.Array], rows: Positions) -> pd.DataFrame:
    columns = {
        name: values.to_pandas().array
        if pa.types.is_large_string(values.type)
        else values.to_numpy(zero_copy_only=False, writable=True)
        for name, values in arrays.items()
    }
    return pd.DataFrame(columns, index=pd.Index(rows, name="file row"), copy=False)


def read_with_notes(source: Any, **options: Any) -> tuple[pd.DataFrame, list[str]]:
    """A table, and the reader's warnings as notes that stay on the result."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        table = read_table(source, **options)
    return table, [str(warning.message) for warning in caught if warning.category is DataWarning]
