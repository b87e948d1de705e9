"""Checks on the prior: a preset whose units steer the answer, and a stated prior at odds with the data."""

from __future__ import annotations

import numpy as np
from scipy import linalg, special

from ..arrays import Floats, group_sums
from ..checks import Check
from ..errors import listed
from ..model.priors import HalfNormal, HalfT, InverseGamma, Normal, PriorsInForce, ScalePrior
from ..sampling.draws import Draws
from ..sampling.elimination import Elimination

_WIDTH_SENSITIVITY = 0.05  # change in E(log τ) for each unit of log scale
_PULL = 0.3  # of a coefficient, in posterior standard deviations
_CONFLICT = 3.0  # in standard deviations of the prior and the data together
_RARE = 0.002


def prior_checks(reduced: Elimination, priors: PriorsInForce, draws: Draws, tau: Floats) -> list[Check]:
    steering, conflicting = _steering(reduced, priors, draws, tau), _conflicting(reduced, priors, draws)
    return [
        Check(
            "prior_scale",
            "prior",
            not steering,
            f"The {priors.request.preset} prior is tied to units, and at this data's scale it steers the answer "
            f"through {listed(steering)}."
            if steering
            else "No preset prior's scale is steering the answer.",
            "Use the default prior, which is free of units, or state priors on the data's scale.",
        ),
        Check(
            "prior_conflict",
            "prior",
            not conflicting,
            f"The data are far in the tail of the prior stated for {listed(conflicting)}."
            if conflicting
            else "The data conflict with no stated prior.",
            "Check that prior's units, and compare with fit.sensitivity().",
        ),
    ]


def _steering(reduced: Elimination, priors: PriorsInForce, draws: Draws, tau: Floats) -> list[str]:
    """Stretch a prior by a factor c. Then d E(log τ) / d log c is the covariance of log τ with the score."""
    names, request = [], priors.request
    for j, (name, prior) in enumerate(priors.coefficients.items()):
        if isinstance(prior, Normal) and name not in request.coefficients:
            narrowing = draws.beta[..., j].std() / prior.sd
            if narrowing * max(1, abs(reduced.standard.least_squares[j] - prior.mean) / prior.sd) > _PULL:
                names.append(name)
    if request.preset == "default":
        return names
    centred, sensitivity = np.log(tau) - np.log(tau).mean(), {}
    for name, sd in draws.standard_deviations(reduced.standard.design).items():
        scale_prior = priors.sd[name]
        if name in request.sd:
            continue
        if isinstance(scale_prior, InverseGamma):
            sensitivity[f"sd({name})"] = np.mean(centred * -2 * scale_prior.scale / sd**2)
        elif isinstance(scale_prior, HalfT):
            score = (scale_prior.df + 1) / (1 + scale_prior.df * (scale_prior.scale / sd) ** 2)
            sensitivity[f"sd({name})"] = np.mean(centred * score)
    if abs(sum(sensitivity.values())) > _WIDTH_SENSITIVITY:
        names += [
            name for name, value in sensitivity.items() if abs(value) >= _WIDTH_SENSITIVITY / len(sensitivity)
        ]
    return names


def _conflicting(reduced: Elimination, priors: PriorsInForce, draws: Draws) -> list[str]:
    standard, request, names = reduced.standard, priors.request, []
    if request.coefficients:
        errors = _least_squares_errors(reduced)
        for j, name in enumerate(standard.design.fixed_names):
            prior = request.coefficients.get(name)
            if isinstance(prior, Normal):
                distance = abs(standard.least_squares[j] - prior.mean) / np.hypot(prior.sd, errors[j])
                names += [name] * bool(distance > _CONFLICT)
    if request.sd:
        sds = draws.standard_deviations(standard.design)
        names += [
            f"sd({name})"
            for name, prior in request.sd.items()
            if _is_rare(prior, float(np.median(sds[name])))
        ]
    return names


def _least_squares_errors(reduced: Elimination) -> Floats:
    """Rough standard errors of the least-squares coefficients, which owe nothing to the prior."""
    standard = reduced.standard
    covariance = reduced.unit**2 * len(standard.X) * np.eye(len(standard.T))
    for term in standard.terms:
        for z, variance in zip(term.Z.T, np.diag(term.rough_covariance), strict=True):
            sums = group_sums(term.term.codes, standard.X * z[:, None], len(term.term.levels))
            covariance += variance * sums.T @ sums
    to_beta = linalg.solve_triangular(standard.T, np.eye(len(standard.T))) / len(standard.X)
    return np.sqrt(np.diag(to_beta @ covariance @ to_beta.T))


def _is_rare(prior: ScalePrior, sd: float) -> bool:
    match prior:
        case HalfNormal(scale):
            return bool(2 * special.ndtr(-sd / scale) < _RARE)
        case HalfT(df, scale):
            return bool(2 * special.stdtr(df, -sd / scale) < _RARE)
        case InverseGamma(shape, scale):
            return not _RARE < special.gammainc(shape, scale / sd**2) < 1 - _RARE
