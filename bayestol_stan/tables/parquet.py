"""Read a Parquet file into the same column types as a text file gives."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import limits
from ..errors import InputError, quoted
from .cells import as_text, cell_text, clean_name, convert, trimmed
from .grid import Positions, require_size
from .numerals import Notation
from .selection import select_columns
from .sources import SIZE_REMEDY


def read_parquet(
    content: bytes, decimal: str | None, labels: Collection[str], columns: Sequence[str] | None
) -> tuple[dict[str, pa.Array], Positions]:
    try:
        stored, count = _load(content, columns)
        rows, notation = np.arange(1, count + 1), Notation(decimal, None, set)
        return {
            name: _convert(values, name, clean_name(name) in labels, rows, notation)
            for name, values in stored.items()
        }, rows
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"The Parquet file is damaged or incomplete ({quoted(error, 100)}). Export it again."
        ) from error


def _require_bytes(size: int) -> None:
    limits.require_at_most(size, limits.FILE_BYTES, "bytes in the unpacked Parquet file", SIZE_REMEDY)


def _load(content: bytes, columns: Sequence[str] | None) -> tuple[dict[str, pa.Array], int]:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(content))
    metadata, schema = file.metadata, file.schema_arrow
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    count = sum(group.num_rows for group in groups)
    require_size(count, metadata.num_columns)
    _require_bytes(sum(group.total_byte_size for group in groups))
    if not count:
        raise InputError("The Parquet file has column names but no rows. Export it again with the data.")
    names = {position: clean_name(name) for position, name in enumerate(schema.names)}
    fields = {name: schema.field(p) for name, p in select_columns(names, columns, "in the file").items()}
    for name, field in fields.items():
        if pa.types.is_nested(field.type) or pa.types.is_fixed_size_binary(field.type):
            raise InputError(
                f"Column {quoted(name)} holds {field.type}. Put one number or label in each cell."
            )
    size = 8 * count * len(fields)
    _require_bytes(size)

    # Text stays in its dictionary until it is known what its repeats add up to.
    wanted = list(dict.fromkeys(field.name for field in fields.values()))
    table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=wanted).read(wanted, use_threads=False)
    table.validate(full=True)
    stored = {}
    for name, field in fields.items():
        values = table[field.name]
        if pa.types.is_dictionary(values.type):
            for chunk in values.chunks:
                size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
            _require_bytes(size)
            values = values.cast(pa.large_string())
        stored[name] = values.combine_chunks()
    return stored, count


def _convert(values: pa.Array, name: str, is_label: bool, rows: Positions, notation: Notation) -> pa.Array:
    kind = values.type
    if pa.types.is_floating(kind) and kind != pa.float64():  # 62.8, not 62.79999923706055
        values = values.cast(pa.float32()).cast(pa.string()).cast(pa.float64())
    if not is_label and (pa.types.is_floating(kind) or (kind == pa.int64() and not values.null_count)):
        return values
    if pa.types.is_integer(kind) or pa.types.is_null(kind):
        texts = values.cast(pa.large_string()).fill_null("")
    else:
        encoded = values.dictionary_encode()
        distinct = pa.array([cell_text(value) for value in encoded.dictionary.to_pylist()], pa.large_string())
        texts = trimmed(distinct).take(encoded.indices).fill_null("")
    if is_label:
        return as_text(texts)
    is_numeric = pa.types.is_integer(kind) or pa.types.is_decimal(kind)
    return convert(texts, name, rows, Notation(".", None, set) if is_numeric else notation)
