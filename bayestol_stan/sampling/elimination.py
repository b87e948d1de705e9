"""Reduce the data to cross-products by eliminating the first grouping, level by level.

A level's covariates are Z = Q R, with Q orthonormal. Whatever lies outside Q's span is `within`. The
rest, C = Q'[other effects, X, y], has covariance I + R G R'. Both parts are sums of squares, so a
large variance cancels nothing. Levels with the same R form a class.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .. import limits
from ..arrays import Floats, Integers, group_sums, pooled_products, row_classes
from ..model.identifiability import check_residual
from ..model.standard import StandardDesign, StandardTerm, effect_columns

_RANK = 1e-10


@dataclass(frozen=True, eq=False)
class Elimination:
    """The response is divided by `unit`, the residual standard deviation of the all-fixed fit."""

    standard: StandardDesign
    unit: float
    residual_df: int
    classes: Integers  # (level,)
    R: Floats  # (class, q, q)
    C: Floats  # (level, q, p + 1), for [X y]
    C_other: list[sparse.csr_array]  # q matrices (level, other effect)
    within: Floats  # (m, m), for [other effects, X, y]

    @property
    def others(self) -> int:
        return len(self.within) - self.C.shape[2]

    def between(self) -> Floats:
        """Each class's cross-products of C, as (pair, class, m, m), for the pairs of a lower triangle."""
        count, q = self.R.shape[:2]
        pairs = list(zip(*np.tril_indices(q), strict=True))
        m = len(self.within)
        limits.require_at_most(
            len(pairs) * count * m * (m + 1) // 2,
            limits.POOLED_VALUES,
            "pooled cross-products",
            "Use fewer fixed effects or crossed levels, or round covariates so that groups share a design.",
        )
        if not self.others and count > m * m:
            products = np.stack(
                [pooled_products(self.classes, self.C[:, a], self.C[:, b], count) for a, b in pairs]
            )
        else:
            products = np.empty((len(pairs), count, m, m))
            members = np.split(
                np.argsort(self.classes, kind="stable"), np.cumsum(np.bincount(self.classes))[:-1]
            )
            for k, levels in enumerate(members):
                C = [self.rows(a, levels) for a in range(q)]
                products[:, k] = [C[a].T @ C[b] for a, b in pairs]
        for pair, (a, b) in enumerate(pairs):
            if a != b:
                products[pair] += products[pair].transpose(0, 2, 1).copy()
        return products

    def rows(self, coefficient: int, levels: Integers) -> Floats:
        """One row of C for each of these levels."""
        own = self.C[levels, coefficient]
        return np.hstack([self.C_other[coefficient][levels].toarray(), own]) if self.others else own


def eliminate(standard: StandardDesign, keep_others: bool) -> Elimination:
    """Nested intercepts lie in the span of the innermost one, and need no columns of their own."""
    data = np.column_stack([standard.X, standard.residuals])
    rows, width = data.shape
    if standard.terms:
        codes = standard.terms[0].term.codes
        Z = np.hstack([term.Z for term in standard.terms[: standard.first]])
        classes, R, Q = _orthonormal_bases(Z, codes)
        C = np.stack([group_sums(codes, data * q[:, None], len(classes)) for q in Q.T], axis=1)
        for a, q in enumerate(Q.T):
            data -= C[codes, a] * q[:, None]
        eliminated_rank = int(R.any(axis=2).sum(axis=1)[classes].sum())
    else:
        classes, R, C, eliminated_rank = np.zeros(0, int), np.zeros((0, 1, 1)), np.zeros((0, 1, width)), 0

    within, sizes, C_other = data.T @ data, np.full(width - 1, float(rows)), []
    others = standard.terms[standard.first :] if keep_others else ()
    if others:
        V = _dense_columns(others)
        bases = [sparse.csr_array((q, codes, np.arange(rows + 1)), shape=(rows, len(classes))) for q in Q.T]
        C_other = [(basis.T @ V).tocsr() for basis in bases]
        raw, cross = (V.T @ V).toarray(), V.T @ data
        within = np.block(
            [[raw - sum((block.T @ block).toarray() for block in C_other), cross], [cross.T, within]]
        )
        sizes = np.concatenate([np.diag(raw), sizes])

    weights, rank = _least_squares(within, sizes)
    left = data[:, -1] - data[:, :-1] @ weights[len(weights) - width + 1 :]
    if others:
        effects = weights[: V.shape[1]]
        left -= V @ effects - sum(
            basis @ (block @ effects) for basis, block in zip(bases, C_other, strict=True)
        )
    df, sum_of_squares = rows - eliminated_rank - rank, float(left @ left)
    check_residual(standard, sum_of_squares, df)

    unit = float(np.sqrt(sum_of_squares / df))
    C[..., -1] /= unit
    within[-1] /= unit
    within[:, -1] /= unit
    return Elimination(standard, unit, df, classes, R, C, C_other, within)


def _orthonormal_bases(Z: Floats, codes: Integers) -> tuple[Integers, Floats, Floats]:
    """Each level's class, each class's R, and each row of Q. Directions a level cannot see are zero."""
    levels = int(codes.max()) + 1
    products = pooled_products(codes, Z, Z, levels)
    flat = products.reshape(levels, -1)
    _, exponent = np.frexp(np.abs(flat).max(axis=1, keepdims=True))
    classes, examples = row_classes(np.hstack([exponent, np.round(np.ldexp(flat, -exponent), 13)]))
    values, vectors = np.linalg.eigh(products[examples])
    seen = values > _RANK * values[:, -1:]
    roots = np.sqrt(np.where(seen, values, 1.0))
    R = (vectors * (roots * seen)[:, None, :]).transpose(0, 2, 1)
    inverses, row_class = vectors * (seen / roots)[:, None, :], classes[codes]
    Q = sum(Z[:, [a]] * inverses[row_class, a] for a in range(Z.shape[1]))
    return classes, R, np.asarray(Q)


def _dense_columns(terms: tuple[StandardTerm, ...]) -> sparse.csr_array:
    limits.require_at_most(
        sum(len(standard.term.levels) * standard.term.size for standard in terms),
        limits.DENSE_BLOCK,
        "effects outside the largest grouping (the dense block)",
        "Merge levels of the smaller factors, or fit a part of the data.",
    )
    return effect_columns(terms)


def _least_squares(products: Floats, sizes: Floats) -> tuple[Floats, int]:
    """Weights and rank for the last column on the others, whose squared lengths were `sizes` at first."""
    scale = 1 / np.sqrt(np.where(sizes > 0, sizes, 1.0))
    values, vectors = np.linalg.eigh(products[:-1, :-1] * np.outer(scale, scale))
    kept = vectors[:, values > _RANK] * scale[:, None]
    return kept @ (kept.T @ products[:-1, -1] / values[values > _RANK]), kept.shape[1]
