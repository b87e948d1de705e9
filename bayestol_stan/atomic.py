"""Write a file whole or not at all."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError


def writable(path: str | os.PathLike[str]) -> Path:
    """The path, once it is clear that a file can be written there."""
    target = Path(path).expanduser().resolve()
    if target.is_dir() or (target.exists() and not target.is_file()):
        raise InputError(f"Cannot write {path}: it is a folder or a device. Give a file name.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {target.parent} does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: no permission. Choose another folder.")
    return target


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yields a path to write to, which takes the target's place only if the block succeeds."""
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """`replacing`, for a path that the user chose."""
    target = writable(path)
    try:
        with replacing(target) as partial:
            yield partial
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error}. Choose another place.") from error


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with writing(path) as partial:
        partial.write_text(text, encoding="utf-8")
