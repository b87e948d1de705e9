"""Read one sheet of an Excel or OpenDocument workbook."""

from __future__ import annotations

import functools
import io
import unicodedata
import zipfile
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from .. import limits
from ..errors import InputError, listed, quoted, unknown_name
from .cells import cell_text, trimmed
from .grid import Grid
from .sheet_surveys import Survey, survey_ods, survey_xlsx, xlsx_members
from .sources import EXPORT_REMEDY, SIZE_REMEDY, Format
from .xls_surveys import survey_xls

OPTION = "sheet= (--sheet)"


def read_sheet(content: bytes, kind: Format, sheet: str | int | None) -> Grid:
    try:
        return _read_sheet(content, kind, sheet)
    except (InputError, MemoryError):
        raise
    except BaseException as error:
        # Damage surfaces as almost any exception, and a panic in calamine is not even an Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"The workbook is damaged or incomplete ({quoted(error, 100)}). "
            "Open it in a spreadsheet program and save it again, or export it anew."
        ) from error


def _read_sheet(content: bytes, kind: Format, sheet: str | int | None) -> Grid:
    from python_calamine import CalamineWorkbook

    survey_of = _checked(survey_xls(content)) if kind == "xls" else _survey_archive(content)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = workbook.sheet_names
    if sheet is None:
        position = _only_sheet(names, lambda position: survey_of(position, names[position]))
    else:
        position = _named_sheet(names, sheet)
    survey = survey_of(position, names[position])
    if not survey.cells:
        raise InputError(
            f"Sheet {quoted(names[position])} is empty. Choose from {listed(names)} with {OPTION}."
        )
    survey.check_size()
    return _to_grid(workbook.get_sheet_by_index(position), survey)


def _checked(surveys: list[Survey]) -> Callable[[int, str], Survey]:
    """Calamine loads all the sheets of an .xls or .ods file as it opens it."""
    for survey in surveys:
        survey.check_size()
    limits.require_at_most(sum(map(Survey.area, surveys)), limits.TABLE_CELLS, "cells", SIZE_REMEDY)
    return lambda position, _: surveys[position]


def _survey_archive(content: bytes) -> Callable[[int, str], Survey]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    unpacked = sum(member.file_size for member in archive.infolist())
    limits.require_at_most(unpacked, limits.FILE_BYTES, "bytes in the unpacked workbook", SIZE_REMEDY)
    files = {name.replace("\\", "/").lower() for name in archive.namelist()}
    if "xl/workbook.bin" in files:
        raise InputError("The file is a binary workbook (.xlsb). Save it as .xlsx or CSV.")
    if "xl/workbook.xml" not in files and "content.xml" not in files:
        raise InputError(
            f"The file is a ZIP archive or a document, not a workbook. Unpack it. {EXPORT_REMEDY}"
        )
    if damaged := archive.testzip():  # also proves the sizes that the archive declares
        raise ValueError(f"{damaged} fails its checksum")
    if "xl/workbook.xml" not in files:
        return _checked(survey_ods(archive))
    members = xlsx_members(archive)
    return functools.cache(
        lambda _, name: survey_xlsx(archive, members[name], name) if name in members else Survey(name)
    )


def _only_sheet(names: list[str], survey_of: Callable[[int], Survey]) -> int:
    used = [position for position in range(len(names)) if survey_of(position).cells]
    if not used:
        raise InputError("The workbook is empty. It needs a row of column names, and the data below it.")
    if len(used) > 1:
        raise InputError(
            f"The workbook has {len(used)} sheets with content: {listed(names[p] for p in used)}. "
            f"Choose one by name or number with {OPTION}."
        )
    return used[0]


def _named_sheet(names: list[str], sheet: str | int) -> int:
    """A name wins over a number, so that a sheet called 2024 can be chosen."""
    if isinstance(sheet, str):
        if sheet in names:
            return names.index(sheet)
        *folded, wanted = (unicodedata.normalize("NFC", name).strip().casefold() for name in [*names, sheet])
        if folded.count(wanted) == 1:
            return folded.index(wanted)
        if not (wanted.isdecimal() and len(wanted) < 10):
            raise unknown_name("sheet", sheet, names)
    if not 1 <= int(sheet) <= len(names):
        raise InputError(
            f"There is no sheet number {sheet}. Give {OPTION} a number from 1 to {len(names)}, "
            f"or one of {listed(names)}."
        )
    return int(sheet) - 1


def _to_grid(sheet: Any, survey: Survey) -> Grid:
    height, width = survey.bottom - survey.top + 1, survey.right - survey.left + 1
    values = np.full((height, width), "", dtype=object)
    if rows := sheet.to_python(skip_empty_area=True):
        top, left = sheet.start[0] - survey.top, sheet.start[1] - survey.left
        if top < 0 or left < 0:
            raise ValueError("cells outside the sheet")
        values[top : top + len(rows), left : left + len(rows[0])] = np.array(rows, dtype=object)
    faults = {}
    for (row, column), fault in survey.faults.items():
        values[row - survey.top, column - survey.left] = fault
        if fault != "#N/A":
            faults[row + 1, column - survey.left] = fault
    merged: dict[int, list[tuple[int, int]]] = {}
    for (first, column), (last, _) in getattr(sheet, "merged_cell_ranges", None) or ():
        merged.setdefault(column - survey.left, []).append((first + 1, last + 1))
    flat = [*values.ravel().tolist(), ""]
    return Grid(
        cells=trimmed(pa.array(map(cell_text, flat), pa.large_string(), size=len(flat))),
        starts=np.arange(height) * width,
        widths=np.full(height, width),
        row_numbers=np.arange(height) + survey.top + 1,
        stored_numbers=np.array([type(value) in (int, float) for value in flat]),
        first_column=survey.left,
        faults=faults,
        merged=merged,
    )
