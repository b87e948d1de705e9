"""Turn a column of cells into numbers where nothing is lost by that, and otherwise keep it as text."""

from __future__ import annotations

import datetime
import decimal
import unicodedata
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError, quoted
from .grid import Mask, Positions, to_mask
from .numerals import Notation, Spellings, decimal_mark, marks_shown, matches, numbers_under, plain_spelling

# Dashes and "none" are left out: laboratories also write them for "not detected" and for a dose of zero.
MISSING_MARKERS = frozenset(
    {"na", "n/a", "n.a.", "n.a", "nan", "-nan", "#n/a", "#na", "#nv", "<na>", "null", "(null)", "\\n", "."}
)

_SPACES = " \t\n\r\v\f\x85\xa0\u1680\u202f\u205f\u2060\u3000\ufeff" + "".join(map(chr, range(0x2000, 0x2010)))
_EXACT_INTEGERS = 2**53
_SAMPLE = 500


def trimmed(texts: pa.Array) -> pa.Array:
    return pc.utf8_trim(texts, _SPACES)


def clean_name(name: str) -> str:
    """A column name with its line breaks and runs of spaces as single spaces."""
    return " ".join(unicodedata.normalize("NFC", name).strip(_SPACES).split())


def cell_text(value: Any) -> str:
    """A value that a workbook or Parquet file stores with a type, as a clean text file would spell it."""
    if isinstance(value, str):
        return value if value.isascii() else unicodedata.normalize("NFC", value)
    if isinstance(value, float):
        if value.is_integer() and abs(value) < _EXACT_INTEGERS:
            return str(int(value))
        return repr(value) if value == value else ""
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, decimal.Decimal):
        return format(value, "f")
    return "" if value is None else str(value)


def as_text(texts: pa.Array) -> pa.Array:
    """The cells as they are, with the empty ones missing."""
    filled = pc.cast(pc.binary_length(texts), pa.bool_())
    return texts if filled.false_count == 0 else pc.if_else(filled, texts, pa.scalar(None, texts.type))


def convert(
    texts: pa.Array, name: str, rows: Positions, notation: Notation, stored_numbers: Mask | None = None
) -> pa.Array:
    """The column as integers, floats or text. `stored_numbers` marks cells whose spelling is beyond doubt."""
    if stored_numbers is not None:
        typed = pc.if_else(stored_numbers, pa.scalar("0", texts.type), texts)
        plain, numeric = _respell(typed, name, rows, notation)
        texts = pc.if_else(stored_numbers, texts, plain)
    elif (values := _plain_floats(texts, notation)) is not None:
        return _narrowest(texts, values)
    else:
        texts, numeric = _respell(texts, name, rows, notation)
    if not numeric:
        return as_text(texts)
    return _narrowest(texts, pc.cast(_without_markers(texts), pa.float64()))


def _is_missing(texts: pa.Array) -> Mask:
    markers = pa.array(["", *MISSING_MARKERS], texts.type)
    return to_mask(pc.is_in(pc.ascii_lower(texts), value_set=markers))


def _without_markers(texts: pa.Array) -> pa.Array:
    return pc.if_else(_is_missing(texts), pa.scalar(None, texts.type), texts)


def _plain_floats(texts: pa.Array, notation: Notation) -> pa.Array | None:
    """The quick way for a clean column, whose first cells already prove the decimal point."""
    sample = texts[:_SAMPLE]
    if len(texts) <= _SAMPLE or notation.decimal == ",":
        return None
    if not (notation.decimal or marks_shown(sample) == {"."}):
        return None
    try:
        pc.cast(_without_markers(sample), pa.float64())  # a cast that fails is slow on a long column
        values = pc.cast(_without_markers(texts), pa.float64())
    except pa.ArrowInvalid:
        return None
    return values if pc.all(pc.is_finite(values)).as_py() else None


def _respell(texts: pa.Array, name: str, rows: Positions, notation: Notation) -> tuple[pa.Array, bool]:
    """The column with its numbers in plain form, and whether it has only numbers and missing cells."""
    encoded = texts.dictionary_encode()
    distinct, codes = encoded.dictionary, encoded.indices.to_numpy()
    under = {mark: numbers_under(distinct, mark) for mark in ".,"}
    missing, counts = _is_missing(distinct), np.bincount(codes)
    if 2 * counts[under["."] | under[","]].sum() < counts[~missing].sum():
        return texts, False
    column = Spellings(name, distinct, under, lambda code: int(rows[(codes == code).argmax()]))
    mark = decimal_mark(column, notation)
    _refuse_other_mark(column, mark)
    plain = plain_spelling(distinct, mark, under[mark])
    return texts if plain.equals(distinct) else plain.take(codes), bool((under[mark] | missing).all())


def _refuse_other_mark(column: Spellings, mark: str) -> None:
    """Left as text, 1.5 would later be taken for a number beside 1.500 read as thousands."""
    if (others := column.under["," if mark == "." else "."] & ~column.under[mark]).any():
        raise InputError(
            f"Column {quoted(column.name)} has {column.first(others)}, which is not a number with "
            f"decimal={mark!r} (--decimal). Correct the cell or the option."
        )


def _narrowest(plain: pa.Array, floats: pa.Array) -> pa.Array:
    """Integers or floats, unless either would alter or merge what may be labels."""
    values = floats.to_numpy(zero_copy_only=False)
    if np.isinf(values).any() or _has_leading_zero(plain) or _has_two_spellings(plain, floats, values):
        return as_text(plain)
    if (values == np.rint(values)).all():
        digits = pc.ascii_ltrim(plain, "+-")
        if pc.all(pc.ascii_is_decimal(digits)).as_py():
            try:
                return pc.cast(pc.ascii_ltrim(plain, "+"), pa.int64())
            except pa.ArrowInvalid:
                return as_text(plain)
    large = np.abs(values) >= _EXACT_INTEGERS
    return as_text(plain) if large.any() and matches(plain.filter(large), "[-+]?[0-9]+").any() else floats


def _has_leading_zero(plain: pa.Array) -> bool:
    suspects = plain.filter(pc.and_not(pc.starts_with(plain, "0"), pc.starts_with(plain, "0.")))
    return bool(matches(pc.unique(suspects), "0[0-9].*").any())


def _has_two_spellings(plain: pa.Array, floats: pa.Array, values: Any) -> bool:
    """Whether values repeat as labels do, and one of them is written in two ways, as 1.1 and 1.10."""
    ordered = np.sort(values)[: len(values) - floats.null_count]
    distinct = np.count_nonzero(ordered[1:] != ordered[:-1]) + 1
    if 2 * distinct > len(ordered):
        return False
    return bool(len(pc.unique(plain.filter(floats.is_valid()) if floats.null_count else plain)) > distinct)
