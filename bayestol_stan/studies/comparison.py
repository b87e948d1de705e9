"""Set a fit's interval beside others: under the preset priors, and by the classical method."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..intervals.classical import mls_limits
from ..intervals.interval import Interval
from ..intervals.population import check_request
from ..model.design import Design
from ..model.priors import PRESETS, Priors
from ..sampling.nuts import Options

if TYPE_CHECKING:
    from ..result import Fit


def check_classical(design: Design, side: str, center: Any, target: dict[str, Any]) -> None:
    one_way = len(design.terms) == 1 and design.terms[0].is_intercept and (design.U == 1).all()
    if not one_way or side != "two-sided" or center != "mean" or any(v is not None for v in target.values()):
        raise InputError(
            "The classical MLS interval is the two-sided one for single future values in the one-way model, "
            "y ~ 1 + (1|g). For anything else use the Bayesian interval."
        )


def classical_interval(
    fit: Fit, content: float, confidence: float, side: str, center: Any, target: dict[str, Any]
) -> Interval:
    design = fit._design
    content, confidence = check_request(content, confidence)
    check_classical(design, side, center, target)
    context = fit.population().context
    limits = np.array(mls_limits(design.y, design.terms[0].codes, content, confidence))
    lower, upper = context.to_data_scale(limits, np.zeros(2))[0].tolist()
    about_the_model = tuple(check for check in context.checks if check.kind == "model")
    context = replace(context, checks=about_the_model, prior=None, engine=None, engine_version=None)
    return Interval(lower, upper, 0.0, 0.0, content, confidence, side, center, "mls", context)


def sensitivity_table(fit: Fit, content: float, confidence: float, options: dict[str, Any]) -> pd.DataFrame:
    from ..fitting import fit_design

    settings = fit.settings
    intervals = {fit._prior.name: fit.tolerance_interval(content, confidence, **options)}
    for preset in PRESETS:
        if preset not in intervals:
            same = Options(settings.engine, settings.chains, settings.draws, settings.seed)
            refit = fit_design(fit._design, Priors(preset), same, settings.program)
            intervals[preset] = refit.tolerance_interval(content, confidence, **options)
    frames = {name: interval.to_frame() for name, interval in intervals.items()}
    table = pd.concat(frames, names=["prior", None]).droplevel(1)
    table.insert(
        table.columns.get_loc("mcse"), "width", table["upper"] - table["lower"], allow_duplicates=True
    )
    return table.drop(columns=["lower_mcse", "upper_mcse", "side", "method", "notes"])
