"""The main job: table + formula → design → Stan data → engine → fit."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import Any

import pandas as pd
from threadpoolctl import ThreadpoolController

from ._version import __version__
from .diagnostics.battery import diagnose
from .errors import DataWarning
from .io.reading.tables import read_table
from .model.columns import as_frame
from .model.design import Design, build_design
from .model.formula import parse_formula
from .model.matrices import design_from_matrices
from .model.priors import Priors, PriorsInForce, as_priors
from .result import Fit
from .sampling.engine import available_cores
from .sampling.nuts import Options, sample
from .sampling.programs import prepare


def fit(
    formula: str,
    data: Any,
    *,
    prior: str | Priors = "default",
    engine: str = "auto",
    chains: int = 4,
    draws: int | None = None,
    seed: int | None = None,
    progress: bool = True,
    program: str = "auto",
) -> Fit:
    """Fit a linear mixed model in Stan.

    formula: in lme4's style, such as "Yield ~ 1 + (1|Batch)".
    data: a DataFrame, a dict of columns, or the path of a file that `read_table` can read.
    prior: "default", the paper's "vanilla" or "px", or a `Priors`.
    engine: "cmdstan", "embedded", or "auto" for CmdStan where a usable one is installed.
    draws: for each chain. The default is 5,000, or 600 for a costly design with hundreds of levels in
        every term, whose posterior is narrow.
    seed: the same seed and engine give the same draws. Without one, `fit.settings.seed` has the one used.
    program: "general" forces the general Stan program on any model with a random term.

    >>> from bayestol_stan import load_dataset
    >>> result = fit("Yield ~ 1 + (1|Batch)", load_dataset("dyestuff"), seed=1, engine="embedded")
    >>> round(result.tolerance_interval(content=0.90, confidence=0.95).upper, -2)
    1700.0
    """
    options, priors = Options(engine, chains, draws, seed, progress), as_priors(prior)
    parsed = parse_formula(formula)
    notes: list[str] = []
    if isinstance(data, str | os.PathLike) or hasattr(data, "read"):
        data, notes = read_with_notes(data, labels=parsed.label_columns(), columns=parsed.columns())
    design = build_design(parsed, as_frame(data, "the data"), notes)
    for note in design.notes:
        warnings.warn(note, DataWarning, stacklevel=2)
    return fit_design(design, priors, options, program)


def fit_matrices(
    y: Any,
    U: Any,
    V: Any = None,
    blocks: Mapping[str, int | tuple[int, int]] | None = None,
    *,
    prior: str | Priors = "default",
    engine: str = "auto",
    chains: int = 4,
    draws: int | None = None,
    seed: int | None = None,
    progress: bool = True,
    program: str = "auto",
) -> Fit:
    """Fit y = Uβ + Vγ + e, with γ ~ N(0, D). V may be sparse. The other arguments are those of `fit`.

    blocks: the structure of D, in the order of V's columns. {"lot": 6} is six independent effects with one
        variance. {"lot": (6, 2)} is six levels with two adjacent, correlated effects each. Without it, all
        of V is one block of the first kind.
    """
    options, priors = Options(engine, chains, draws, seed, progress), as_priors(prior)
    return fit_design(design_from_matrices(y, U, V, blocks), priors, options, program)


def read_with_notes(source: Any, **options: Any) -> tuple[pd.DataFrame, list[str]]:
    """A table, and the reader's warnings as notes that stay on the result."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        table = read_table(source, **options)
    return table, [str(warning.message) for warning in caught if warning.category is DataWarning]


@cache
def software_versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("arviz", "numpy", "scipy", "pandas", "formulaic")}
    return {"bayestol-stan": __version__, "python": python_version()} | libraries


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def fit_design(
    design: Design, prior: Priors, options: Options, program: str = "auto", layout_checked: bool = False
) -> Fit:
    priors = PriorsInForce.resolve(prior, design)
    # Threaded BLAS would compete with the chains, and its rounding would depend on the number of cores.
    with _thread_pools().limit(limits=1, user_api="blas"):
        problem = prepare(design, priors, program, layout_checked)
        draws, statistics, settings = sample(problem, options)
        diagnostics = diagnose(
            problem.reduced, priors, draws, statistics, options.threads or available_cores()
        )
    created = datetime.now(UTC).isoformat(timespec="seconds")
    return Fit(design, prior, draws, statistics, settings, diagnostics, dict(software_versions()), created)
