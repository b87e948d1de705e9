"""The random effects, from their normal distribution given the data, β and the variances."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from scipy import sparse

from ..arrays import Floats, Integers, chunks
from ..model.design import RandomTerm
from .draws import Draws
from .elimination import Elimination
from .general import precision_entries
from .nested import innermost_means, parent_codes

# Takes weights that turn [X y] into a residual (draw, p + 1), each term's root of G, and a source of
# residual-sized noise. Gives each term's effects as (draw, level, coefficient), all in standard units.
Noise = Callable[..., Floats]
Solver = Callable[[Floats, list[Floats], Noise], list[Floats]]


def conditional_effects(
    reduced: Elimination,
    draws: Draws,
    rng: np.random.Generator | None,
    only: Mapping[RandomTerm, int] | None = None,
) -> dict[RandomTerm, Floats]:
    """Effects as (chain, draw, level, coefficient): draws, or with no `rng` the conditional means.

    `only` names one level for some of the terms, and spares the work for the other levels.
    """
    standard, unit = reduced.standard, reduced.unit
    if not standard.terms:
        return {}
    terms = [term.term for term in standard.terms]
    as_tree = len(terms) > standard.first and not reduced.others
    solve, values_each = (_tree_solver if as_tree else _block_solver)(reduced, only)
    sigma = draws.sigma.reshape(-1)
    beta = draws.beta.reshape(len(sigma), -1)
    roots = dict(zip(standard.design.terms, draws.roots, strict=True))
    result = {t: np.empty((len(sigma), 1 if only else len(t.levels), t.size)) for t in only or terms}
    for part in chunks(len(sigma), values_each):
        b = (beta[part] - standard.least_squares) @ standard.T.T / unit
        relative = [
            term.M @ roots[term.term].reshape(-1, *term.M.shape)[part] / sigma[part, None, None]
            for term in standard.terms
        ]

        def noise(*shape: int, scale: Floats = sigma[part] / unit) -> Floats:
            values = rng.standard_normal((len(scale), *shape)) if rng else np.zeros((len(scale), *shape))
            return values * scale.reshape(-1, *(1,) * len(shape))

        effects = solve(np.column_stack([-b, np.ones(len(b))]), relative, noise)
        for term, values in zip(standard.terms, effects, strict=True):
            if term.term in result:
                result[term.term][part] = unit * values @ np.linalg.inv(term.M).T
    return {term: values.reshape(*draws.sigma.shape, *values.shape[1:]) for term, values in result.items()}


def _block_solver(reduced: Elimination, only: Mapping[RandomTerm, int] | None) -> tuple[Solver, int]:
    """The dense block first, with the first grouping integrated out; then that grouping given the rest."""
    standard, others = reduced.standard, reduced.others
    first, q = standard.first, reduced.R.shape[1]
    chosen = [only.get(term.term, 0) for term in standard.terms] if only else []
    levels = np.array(chosen[:1]) if only else np.arange(len(reduced.classes))
    classes, class_of = np.unique(reduced.classes[levels], return_inverse=True)
    C, C_other = reduced.C[levels], [block[levels] for block in reduced.C_other]
    between = reduced.between()[:, :, :others] if others else np.zeros(0)
    entries = precision_entries(standard, others)

    def dense_effects(weights: Floats, L: Floats, noise: Noise) -> Floats:
        seen = reduced.R @ L[:, None, :q, :q]
        inverses = np.linalg.inv(np.eye(q) + seen @ seen.mT)[(..., *np.tril_indices(q))]
        W = reduced.within[:others] + np.tensordot(inverses.mT, between, 2)
        root_precision = np.linalg.inv(L)
        precision = np.pad((root_precision.mT @ root_precision).reshape(len(L), -1), ((0, 0), (1, 0)))
        precision = W[..., :others] + precision[:, entries]
        shift = W[..., others:] @ weights[..., None] + np.linalg.cholesky(precision) @ noise(others, 1)
        return np.linalg.solve(precision, shift)[..., 0]

    def solve(weights: Floats, roots: list[Floats], noise: Noise) -> list[Floats]:
        L = np.zeros((len(weights), standard.spans[-1].stop, standard.spans[-1].stop))
        for root, span in zip(roots, standard.spans, strict=True):
            L[:, span, span] = root
        residual, effects = np.tensordot(weights, C, (1, 2)), []
        if others:
            dense, start = dense_effects(weights, L, noise), 0
            residual -= np.stack([(block @ dense.T).T for block in C_other], axis=-1)
            for t, term in enumerate(standard.terms[first:], start=first):
                count = len(term.term.levels) * term.term.size
                values = dense[:, start : start + count].reshape(len(dense), -1, term.term.size)
                effects.append(values[:, [chosen[t]]] if only else values)
                start += count
        own = L[:, None, :q, :q]
        seen = reduced.R[classes] @ own
        factor = np.linalg.inv(np.linalg.cholesky(np.eye(q) + seen.mT @ seen))
        standardised = np.einsum("dlij,dlj->dli", (factor @ seen.mT)[:, class_of], residual)
        values = np.einsum(
            "dlij,dlj->dli", (own @ factor.mT)[:, class_of], standardised + noise(len(levels), q)
        )
        return [values[..., span] for span in standard.spans[:first]] + effects

    return solve, (len(levels) + (len(reduced.R) if others else 0)) * q * q + len(reduced.within) ** 2


def _tree_solver(reduced: Elimination, only: Mapping[RandomTerm, int] | None) -> tuple[Solver, int]:
    """Nested intercepts: pass means and precisions up the tree, then draw from the top down."""
    terms = reduced.standard.terms
    parents, means, counts = parent_codes(reduced), innermost_means(reduced), terms[0].term.counts
    chosen: list[Integers | slice] = [slice(None)] * len(terms)
    if only:
        term, level = next(iter(only.items()))
        top = terms[-1].term.codes
        kept = [np.flatnonzero(top[t.term.sample_rows] == top[term.sample_rows[level]]) for t in terms]
        parents = [np.searchsorted(kept[i + 1], parent[kept[i]]) for i, parent in enumerate(parents)]
        chosen = [np.searchsorted(k, [only.get(t.term, k[0])]) for t, k in zip(terms, kept, strict=True)]
        means, counts = means[kept[0]], counts[kept[0]]
    sums = [sparse.csr_array((np.ones(len(p)), p, np.arange(len(p) + 1))) for p in parents]

    def solve(weights: Floats, roots: list[Floats], noise: Noise) -> list[Floats]:
        ratios = [root[:, 0] ** 2 / term.typical_rows for root, term in zip(roots, terms, strict=True)]
        mean, precision = [weights @ means.T], [counts[None].astype(float)]
        for ratio, total in zip(ratios, sums, strict=False):
            weight = 1 / (1 / precision[-1] + ratio)
            precision.append(weight @ total)
            mean.append((weight * mean[-1]) @ total / precision[-1])
        effects: list[Floats] = []
        above: Floats | float = 0.0
        for level in reversed(range(len(terms))):
            variance = 1 / (precision[level] + 1 / ratios[level])
            effect = variance * precision[level] * (mean[level] - above)
            effect += np.sqrt(variance) * noise(effect.shape[1])
            effects.insert(0, effect[:, chosen[level], None] * terms[level].M[0, 0])
            above = (above + effect)[:, parents[level - 1]] if level else 0.0
        return effects

    return solve, 2 * len(counts)
