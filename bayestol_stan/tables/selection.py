"""Match the columns that were asked for with those that a file has."""

from __future__ import annotations

from collections.abc import Sequence

from ..errors import InputError, quoted, unknown_name
from .cells import clean_name


def select_columns(names: dict[int, str], columns: Sequence[str] | None, where: str) -> dict[str, int]:
    """Each wanted column's position, under the name that it was asked for by. `names` are by position."""
    positions: dict[str, list[int]] = {}
    for position, name in names.items():
        positions.setdefault(name, []).append(position)
    selected = {}
    for name in positions if columns is None else columns:
        found = positions.get(clean_name(name))
        if found is None:
            raise unknown_name("column", name, positions)
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are named {quoted(name)} {where}. Rename all but one.")
        selected[name] = found[0]
    return selected
