"""Run every check on a fit's draws."""

from __future__ import annotations

from typing import Any

from ..future.values import typical_value
from ..model.priors import PriorsInForce
from ..sampling.draws import Draws
from ..sampling.elimination import Elimination
from .normality import normality_check, standardised_estimates
from .prior import prior_checks
from .results import Diagnostics
from .sampler import convergence_table, sampler_checks


def diagnose(
    reduced: Elimination, priors: PriorsInForce, draws: Draws, statistics: dict[str, Any], threads: int
) -> Diagnostics:
    design = reduced.standard.design
    nu, tau = typical_value(design, draws)
    table = convergence_table(
        draws.parameters(design) | {"ν (typical value)": nu, "τ (typical value)": tau}, threads
    )
    checks = [
        *sampler_checks(table, statistics),
        *prior_checks(reduced, priors, draws, tau),
        normality_check(standardised_estimates(reduced, draws)),
    ]
    return Diagnostics(tuple(checks), int(statistics["diverging"].sum()), table)
