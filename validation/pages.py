"""Write a generated table into its place in a page of the docs."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd

DOCS = Path(__file__).resolve().parent.parent / "docs"


def markdown(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "\n".join("| " + " | ".join(str(cell).replace("|", r"\|") for cell in row) + " |" for row in rows)


def publish(page: str, name: str, content: pd.DataFrame | str) -> None:
    """Replace what stands between <!-- name --> and <!-- end -->, and print it."""
    text = content if isinstance(content, str) else markdown(content)
    path, place = DOCS / page, re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    updated, found = place.subn(
        lambda match: f"{match[1]}{text}\n{match[2]}", path.read_text(encoding="utf-8")
    )
    if found != 1:
        raise LookupError(f"{page} needs exactly one <!-- {name} --> marker.")
    path.write_text(updated, encoding="utf-8")
    print(f"{text}\n", flush=True)
