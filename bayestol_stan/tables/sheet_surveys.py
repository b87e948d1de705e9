"""Look through an .xlsx or .ods sheet before calamine loads it.

Calamine allocates the whole rectangle around a sheet's cells, and gives error cells and formulas that were
never calculated as blanks. So the rectangle is measured, and those cells are noted, beforehand.
"""

from __future__ import annotations

import functools
import posixpath
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from xml.parsers import expat

from .. import limits
from ..errors import InputError, quoted
from .grid import require_size

UNCALCULATED = "a formula with no saved result"
_SMALL_AREA = 2_000_000
_MOST_AREA_PER_CELL = 50

Attributes = dict[str, str]


@dataclass
class Survey:
    """Rows and columns count from 0."""

    name: str
    cells: int = 0
    top: int = 1 << 62
    left: int = 1 << 62
    bottom: int = -1
    right: int = -1
    faults: dict[tuple[int, int], str] = field(default_factory=dict)

    def add(self, row: int, column: int, height: int = 1, width: int = 1) -> None:
        self.cells += height * width
        if row < self.top:
            self.top = row
        if column < self.left:
            self.left = column
        if row + height > self.bottom:
            self.bottom = row + height - 1
        if column + width > self.right:
            self.right = column + width - 1

    def area(self) -> int:
        return (self.bottom - self.top + 1) * (self.right - self.left + 1) if self.cells else 0

    def check_size(self) -> None:
        if not self.cells:
            return
        remedy = (
            f"Sheet {quoted(self.name)} has cells as far as row {self.bottom + 1} and column "
            f"{column_letters(self.right)}. Delete those outside the table, or copy it to a new workbook."
        )
        require_size(self.bottom - self.top + 1, self.right - self.left + 1, remedy)
        most = max(_SMALL_AREA, _MOST_AREA_PER_CELL * self.cells)
        limits.require_at_most(self.area(), most, "cells for a sheet that is almost empty", remedy)


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


@functools.lru_cache(maxsize=1024)
def _column_index(letters: str) -> int:
    if not (letters.isascii() and letters.isalpha() and len(letters) < 8):
        raise ValueError("bad cell reference")
    return functools.reduce(lambda index, letter: 26 * index + ord(letter) - 64, letters.upper(), 0) - 1


def _parse(
    archive: zipfile.ZipFile,
    member: str,
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> None:
    def refuse_entities(*_: object) -> None:
        raise ValueError("a workbook has no document type declaration")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    parser.StartDoctypeDeclHandler = refuse_entities
    parser.buffer_text = True
    spelled = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    with archive.open(spelled[member.lower()]) as stream:
        while chunk := stream.read(1 << 20):
            parser.Parse(chunk)
    parser.Parse(b"", True)


def xlsx_members(archive: zipfile.ZipFile) -> dict[str, str]:
    """The archive member that holds each sheet."""
    targets, members = {}, {}

    def relationship(_: str, attributes: Attributes) -> None:
        if "Target" in attributes:
            targets[attributes["Id"]] = posixpath.normpath(posixpath.join("/xl", attributes["Target"]))[1:]

    def sheet(tag: str, attributes: Attributes) -> None:
        keys = [value for key, value in attributes.items() if key.endswith(":id")]
        if tag.rpartition(":")[2] == "sheet" and keys and keys[0]:
            members[attributes["name"]] = targets[keys[0]]

    _parse(archive, "xl/_rels/workbook.xml.rels", relationship)
    _parse(archive, "xl/workbook.xml", sheet)
    return members


def survey_xlsx(archive: zipfile.ZipFile, member: str, name: str) -> Survey:
    survey = Survey(name)
    row = column = -1
    kind = value = ""
    has_formula = in_value = False

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal row, column, kind, value, has_formula, in_value
        tag = tag.rpartition(":")[2]
        if tag == "c":
            kind, value, has_formula = attributes.get("t", "n"), "", False
            if reference := attributes.get("r"):
                letters = reference.rstrip("0123456789")
                row, column = int(reference[len(letters) :]) - 1, _column_index(letters)
            else:
                column += 1
        elif tag == "v":
            in_value = True
        elif tag == "is":
            value = "inline text"
        elif tag == "f":
            has_formula = True
        elif tag == "row":
            row, column = int(attributes.get("r", row + 2)) - 1, -1

    def text(characters: str) -> None:
        nonlocal value
        if in_value:
            value = characters

    def end(tag: str) -> None:
        nonlocal in_value
        in_value = False
        if (tag == "c" or tag.endswith(":c")) and (value or has_formula or kind == "str"):
            survey.add(row, column)
            if kind == "e":
                survey.faults[row, column] = value or UNCALCULATED
            elif not value and kind != "str":  # a formula's text result may be empty
                survey.faults[row, column] = UNCALCULATED

    _parse(archive, member, start, end, text)
    return survey


def survey_ods(archive: zipfile.ZipFile) -> list[Survey]:
    surveys: list[Survey] = []
    row = column = 0
    height = width = 1
    fault: str | None = None
    is_cell = ("table:table-cell", "table:covered-table-cell").__contains__

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal row, column, height, width, fault
        if tag == "table:table":
            surveys.append(Survey(attributes.get("table:name", "")))
            row = 0
        elif tag == "table:table-row":
            height, column = max(int(attributes.get("table:number-rows-repeated", 1)), 1), 0
        elif is_cell(tag):
            width = max(int(attributes.get("table:number-columns-repeated", 1)), 1)
            has_value = any(key.startswith("office:") and "value" in key for key in attributes)
            if has_value or "table:formula" in attributes:
                surveys[-1].add(row, column, height, width)
                fault = "" if attributes.get("calcext:value-type") == "error" or not has_value else None
        elif tag == "text:p" and fault == "":
            fault = " "  # a result was saved, even if it is empty text

    def text(characters: str) -> None:
        nonlocal fault
        if fault == " ":
            fault = characters

    def end(tag: str) -> None:
        nonlocal row, column, fault
        if tag == "table:table-row":
            row += height
        elif is_cell(tag):
            if fault is not None and fault != " ":
                surveys[-1].check_size()
                if height * width > _SMALL_AREA:
                    raise InputError(
                        f"Sheet {quoted(surveys[-1].name)} is full of error cells. Correct them."
                    )
                for place in range(height * width):
                    surveys[-1].faults[row + place // width, column + place % width] = fault or UNCALCULATED
            column, fault = column + width, None

    _parse(archive, "content.xml", start, end, text)
    return surveys
