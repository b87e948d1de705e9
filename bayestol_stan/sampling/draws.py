"""Posterior draws of a model's parameters, in the data's units and the user's coding."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..model.design import RESIDUAL, Design


@dataclass(frozen=True, eq=False)
class Draws:
    """Every array starts with (chain, draw)."""

    beta: Floats
    beta_mean: Floats  # E(β | variances, y), whose average is stable where β has heavy tails
    sigma: Floats
    roots: tuple[Floats, ...]  # for each term, a matrix L with D = L L'

    def every(self, step: int) -> Draws:
        roots = tuple(root[:, ::step] for root in self.roots)
        return Draws(self.beta[:, ::step], self.beta_mean[:, ::step], self.sigma[:, ::step], roots)

    def standard_deviations(self, design: Design) -> dict[str, Floats]:
        named = {
            name: np.linalg.norm(root[..., k, :], axis=-1)
            for term, root in zip(design.terms, self.roots, strict=True)
            for k, name in enumerate(term.components)
        }
        return named | {RESIDUAL: self.sigma}

    def correlations(self, design: Design) -> dict[str, Floats]:
        named = {}
        for term, root in zip(design.terms, self.roots, strict=True):
            directions = root / np.linalg.norm(root, axis=-1, keepdims=True)
            for name, (i, j) in term.pairs.items():
                named[name] = (directions[..., i, :] * directions[..., j, :]).sum(axis=-1)
        return named

    def parameters(self, design: Design) -> dict[str, Floats]:
        """Every parameter, by the name that it has in a summary."""
        return (
            {name: self.beta[..., j] for j, name in enumerate(design.fixed_names)}
            | {f"sd({name})": values for name, values in self.standard_deviations(design).items()}
            | {f"cor({name})": values for name, values in self.correlations(design).items()}
        )
