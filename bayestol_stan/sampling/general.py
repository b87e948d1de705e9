"""The likelihood's data for general.stan."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Integers
from ..model.standard import StandardDesign
from .elimination import Elimination


def general_data(reduced: Elimination) -> dict[str, Any]:
    standard, R = reduced.standard, reduced.R
    count, q = R.shape[:2]
    m = len(reduced.within)
    a, b = np.tril_indices(q)
    lower = np.tril_indices(m)
    return {
        "T": len(standard.terms),
        "term_size": [term.term.size for term in standard.terms],
        "q": q,
        "place": _packed_places(q),
        "K": count,
        "count": np.bincount(reduced.classes).astype(float),
        "identity": np.repeat((a == b).astype(float), count),
        "noise_map": np.einsum("kec,ked->ekcd", R[:, a], R[:, b]).reshape(-1, q * q),
        "m": m,
        "within": reduced.within[lower],
        "between": reduced.between()[..., lower[0], lower[1]].reshape(len(a) * count, -1).T,
        "dense_levels": [
            len(term.term.levels) * (t >= standard.first) for t, term in enumerate(standard.terms)
        ],
        "precision_entry": precision_entries(standard, m)[lower] + 1,
        "unpack": _packed_places(m).ravel(),
    }


def _packed_places(size: int) -> Integers:
    places, lower = np.zeros((size, size), int), np.tril_indices(size)
    places[lower] = places.T[lower] = np.arange(len(lower[0])) + 1
    return places


def precision_entries(standard: StandardDesign, m: int) -> Integers:
    """Where the inverse of G adds to the dense matrix: 1 + an index into it when flattened, or 0."""
    total = sum(term.term.size for term in standard.terms)
    places = 1 + np.arange(total * total).reshape(total, total)
    entries, start = np.zeros((m, m), int), 0
    for term, span in list(zip(standard.terms, standard.spans, strict=True))[standard.first :]:
        block = np.kron(np.eye(len(term.term.levels), dtype=int), places[span, span])
        entries[start : start + len(block), start : start + len(block)] = block
        start += len(block)
    return entries
