"""`bayestol doctor`: an installation qualification."""

from __future__ import annotations

import platform
from argparse import Namespace
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..api.fit import fit
from ..display import earned, text_table
from ..errors import EngineError, InputError
from ..inference import software_versions
from ..sampling.cmdstan import CmdStan, cache_folder
from ..tables.examples import load_dataset
from .output import print_json
from .status import FAILED

_ALLOWED_ERRORS = 4
_ROUNDING = 5e-5  # the known answers have five significant digits


class _Case(NamedTuple):
    """A two-sided (0.90, 0.95) interval that is known without sampling."""

    data: str
    formula: str
    prior: str
    newdata: dict[str, float] | None
    lower: float
    upper: float


_TEN_VALUES = "ten values"  # of mean 0 and standard deviation 1, so the limits are the exact k factor
_CASES = (  # the rest are by quadrature
    _Case(_TEN_VALUES, "y ~ 1", "default", None, -2.8563, 2.8563),
    _Case("dyestuff", "Yield ~ 1 + (1|Batch)", "default", None, 1339.4, 1715.6),
    _Case("pastes", "strength ~ 1 + (1|batch/cask)", "default", None, 52.555, 67.552),
    _Case("penicillin", "diameter ~ 1 + (1|plate) + (1|sample)", "vanilla", None, 15.524, 30.372),
    _Case("sleepstudy", "Reaction ~ Days + (Days|Subject)", "default", {"Days": 9}, 194.48, 496.74),
)


def _run(case: _Case, engine: str) -> dict[str, Any]:
    ten = np.arange(10) - 4.5
    data = {"y": ten / ten.std(ddof=1)} if case.data == _TEN_VALUES else load_dataset(case.data)
    row = {"engine": engine, "case": case.data, "known": f"{case.lower} to {case.upper}"}
    try:
        result = fit(case.formula, data, prior=case.prior, engine=engine, seed=1, progress=False)
    except EngineError as error:
        return row | {"found": str(error), "program": "", "result": "FAILED"}
    interval = result.tolerance_interval(0.90, 0.95, newdata=case.newdata)
    found, errors = (
        np.ravel([interval.lower, interval.upper]),
        np.ravel([interval.lower_mcse, interval.upper_mcse]),
    )
    known = np.array([case.lower, case.upper])
    passed = (
        interval.reliable
        and (np.abs(found - known) <= _ALLOWED_ERRORS * errors + _ROUNDING * np.abs(known)).all()
    )
    return row | {
        "found": " to ".join(map(earned, found, errors)),
        "program": result.settings.program,
        "result": "passed" if passed else "FAILED",
    }


def doctor(arguments: Namespace) -> int:
    engines, usable = {"embedded": f"stanli {version('stanli')}"}, ["embedded"]
    try:
        cmdstan = CmdStan()
        engines["cmdstan"] = f"{cmdstan.version}, in {cmdstan.home}; programs are cached in {cache_folder()}"
        usable.append("cmdstan")
    except InputError as error:
        engines["cmdstan"] = f"not available (cmdstanpy {version('cmdstanpy')}). {error}"
    checks = pd.DataFrame([_run(case, engine) for engine in usable for case in _CASES])
    passed = bool((checks["result"] == "passed").all())
    versions = software_versions() | {"platform": platform.platform()}
    if arguments.json:
        print_json(
            {
                "passed": passed,
                "versions": versions,
                "engines": engines,
                "default_engine": usable[-1],
                "checks": checks,
            }
        )
    else:
        print(", ".join(f"{name} {number}" for name, number in versions.items()))
        print(*(f"Engine {name}: {found}" for name, found in engines.items()), sep="\n")
        print(f"The default engine here is {usable[-1]}.\n\n{text_table(checks)}\n")
        verdict = "All checks passed: each limit is" if passed else "FAILED: not every limit is reliable and"
        print(f"{verdict} within {_ALLOWED_ERRORS} Monte Carlo standard errors of its known value.")
    return 0 if passed else FAILED
