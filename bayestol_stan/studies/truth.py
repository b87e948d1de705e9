"""True parameters for a design, and data simulated from them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import finite_array, mapping, positive_number, real_number
from ..arrays import Floats
from ..errors import InputError, listed, quoted, unknown_name
from ..model.design import RESIDUAL, Design, RandomTerm
from ..sampling.draws import Draws


@dataclass(frozen=True, eq=False)
class Truth:
    beta: Floats
    sigma: float
    roots: tuple[Floats, ...]  # L with D = L L', for each term

    @classmethod
    def stated(cls, design: Design, sd: Any, cov: Any, coefficients: Any) -> Truth:
        sd = mapping(sd, "sd", "{'Batch': 1.0, 'Residual': 1.0}")
        cov = mapping(cov, "cov", "{'lot': [[1, 0], [0, 0.01]]}")
        coefficients = mapping(coefficients, "coefficients", "{'Intercept': 100}")
        correlated = {term.group: term for term in design.terms if term.size > 1}
        for kind, named, known in (
            ("standard deviation", sd, design.components),
            ("grouping with correlated effects", cov, list(correlated)),
            ("coefficient", coefficients, list(design.fixed_names)),
        ):
            for name in named:
                if name not in known:
                    raise unknown_name(kind, name, known)
        if matrices := [name for name, value in sd.items() if np.ndim(value)]:
            raise InputError(
                f"sd takes single numbers. Give the covariance matrix of {quoted(matrices[0])} in cov."
            )
        by_matrix = [name for group in cov for name in correlated[group].components]
        if twice := [name for name in by_matrix if name in sd]:
            raise InputError(f"{listed(twice)} is in both sd and cov. Keep one.")
        if absent := [name for name in design.components if name not in sd and name not in by_matrix]:
            raise InputError(
                f"Give the true standard deviation of {listed(absent)} in sd, or its term's matrix in cov."
            )
        roots = tuple(
            _root(cov[term.group], term)
            if term.components[0] in by_matrix
            else np.diag([_sd(sd, n) for n in term.components])
            for term in design.terms
        )
        beta = np.array([real_number(coefficients.get(name, 0.0), name) for name in design.fixed_names])
        return cls(beta, positive_number(sd[RESIDUAL], "The residual standard deviation"), roots)

    def as_draw(self) -> Draws:
        beta = self.beta[None, None]
        return Draws(beta, beta, np.full((1, 1), self.sigma), tuple(root[None, None] for root in self.roots))

    def simulate(self, design: Design, rng: np.random.Generator) -> tuple[Floats, dict[RandomTerm, Floats]]:
        """A response, and the effects (level, coefficient) behind it."""
        y, effects = design.U @ self.beta + self.sigma * rng.standard_normal(len(design.y)), {}
        for term, root in zip(design.terms, self.roots, strict=True):
            effects[term] = rng.standard_normal((len(term.levels), term.size)) @ root.T
            y += (effects[term][term.codes] * term.covariates).sum(axis=1)
        return y, effects


def _sd(stated: dict[str, Any], name: str) -> float:
    value = real_number(stated[name], f"The standard deviation of {quoted(name)}")
    if value < 0:
        raise InputError(f"The standard deviation of {quoted(name)} cannot be negative.")
    return value


def _root(stated: Any, term: RandomTerm) -> Floats:
    matrix = finite_array(stated, f"The covariance of {quoted(term.group)}")
    if matrix.shape == (term.size, term.size) and (np.diag(matrix) >= 0).all():
        scale = np.sqrt(np.diag(matrix))
        correlation = matrix / np.outer(*(np.where(scale > 0, scale, 1.0),) * 2)
        values, vectors = np.linalg.eigh(correlation)
        if np.allclose(correlation, correlation.T) and values[0] > -1e-9:
            return np.asarray(scale[:, None] * vectors * np.sqrt(np.maximum(values, 0)))
    raise InputError(
        f"The covariance of {quoted(term.group)} must be a symmetric, positive semi-definite "
        f"{term.size} × {term.size} matrix, for {listed(term.names)}."
    )
