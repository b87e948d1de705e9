"""What `Fit.confidence_curve` returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..confidence.curves import Curve, confidence_curves
from ..display import earned, percent, significant
from ..errors import InputError
from ..future.covariates import Covariates
from ..future.target import Target
from ..intervals.context import Context, Result
from ..model.design import RESIDUAL
from ..posterior import Posterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class ConfidenceCurve(Result):
    """How often the plain interval holds its content on this design, at every true variance ratio.

    `to_frame()` has the confidence at each set of ratios tried. `lowest` allows for the noise in those, so it
    can lie a little above the table's lowest.
    """

    content: float
    confidence: float  # the nominal one
    side: str
    context: Context
    _curve: Curve
    _posterior: Posterior
    _covariates: Covariates
    _target: Target

    @property
    def lowest(self) -> float:
        return self._curve.lowest.value

    @property
    def standard_error(self) -> float:
        """The simulation error of `lowest`."""
        return self._curve.lowest.error

    @property
    def data_sets(self) -> int:
        """How many were simulated."""
        return self._curve.data_sets

    def _ratios(self) -> dict[str, Floats]:
        columns = {}
        for term, D in zip(self._posterior.design.terms, self._curve.covariances, strict=True):
            sd = np.sqrt(np.maximum(np.diagonal(D, 0, 1, 2), 0))
            for k, name in enumerate(term.components):
                columns[f"sd({name})/sd({RESIDUAL})"] = sd[:, k]
            for name, (i, j) in term.pairs.items():
                scale = sd[:, i] * sd[:, j]
                columns[f"cor({name})"] = np.clip(D[:, i, j] / np.where(scale > 0, scale, np.nan), -1, 1)
        return columns

    def to_frame(self) -> pd.DataFrame:
        """One row for each set of true ratios."""
        curve = self._curve
        return pd.DataFrame(
            self._ratios() | {"confidence": curve.confidence, "standard_error": curve.standard_error}
        )

    def _interval(self) -> str:
        kind = "two-sided tolerance interval" if self.side == "two-sided" else f"{self.side} tolerance limit"
        return (
            f"The {kind} for {percent(self.content)} of {self.context.subject}{self.context.place(0)}, "
            f"at a nominal confidence of {percent(self.confidence)},"
        )

    def _lowest(self) -> str:
        error = max(100 * self.standard_error, 1e-3)
        return f"{earned(100 * self.lowest, error)}% (simulation error {significant(error, 1)} points)"

    def sentences(self) -> list[str]:
        if not self.data_sets:
            return [f"{self._interval()} has exactly that confidence, since the model has no random term."]
        worst = int(self._curve.confidence.argmin())
        where = ", ".join(
            f"{name} = {float(f'{values[worst]:.2g}'):g}"
            for name, values in self._ratios().items()
            if not np.isnan(values[worst])
        )
        return [
            f"{self._interval()} has on this design a lowest true confidence of {self._lowest()}, near {where}. "
            f"That is from {self.data_sets:,} data sets simulated from the model, at "
            f"{len(self._curve.confidence):,} settings of the variance ratios from zero to dominant."
        ]

    def plot(self, ax: Axes | None = None) -> Axes:
        """The confidence against the size of the random variation, with the posterior of that size marked."""
        from ..report.curve_plot import confidence_curve

        design, draws = self._posterior.design, self._posterior.draws
        kept = [group for group in design.groups if self._target.weights[group]] or design.groups
        sizes, posterior_sizes = np.zeros(len(self._curve.confidence)), np.zeros(draws.sigma.shape)
        for term, v, D, root in zip(
            design.terms, self._covariates.v, self._curve.covariances, draws.roots, strict=True
        ):
            if term.group in kept:
                sizes += np.maximum(np.tensordot(D, v[0].T @ v[0], 2), 0)
                posterior_sizes += ((v[0] @ root) ** 2).sum(axis=(-2, -1)) / draws.sigma**2
        verdict = f"has a lowest true confidence of {self._lowest()}" if self.data_sets else "is exact"
        return confidence_curve(
            ax,
            self._curve,
            self.confidence,
            np.sqrt(sizes),
            np.sqrt(posterior_sizes),
            f"{self._interval()} {verdict}",
            f"True sd of {' and '.join(kept)}{self.context.place(0)}, over the residual sd",
            self,
        )


def confidence_curve(
    posterior: Posterior,
    target: Target,
    covariates: Covariates,
    content: float,
    confidence: float,
    side: str,
    seed: int,
    progress: bool,
) -> ConfidenceCurve:
    if len(covariates.u) != 1:
        raise InputError(
            f"A confidence curve is for one row of covariates, not {len(covariates.u):,}. Ask for each in turn."
        )
    design = posterior.design
    (curve,) = confidence_curves(
        design, posterior.prior, target, covariates, content, confidence, side, seed, progress
    )
    # The curve owes nothing to the draws, but it assumes the model.
    context = posterior.population(target, covariates).context
    context = replace(context, checks=tuple(check for check in context.checks if check.kind != "sampler"))
    return ConfidenceCurve(
        float(content), float(confidence), side, context, curve, posterior, covariates, target
    )
