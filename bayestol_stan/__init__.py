"""Bayesian tolerance intervals for linear mixed models, fitted in Stan.

import bayestol_stan as bt

fit = bt.fit("Yield ~ 1 + (1|Batch)", bt.load_dataset("dyestuff"))
print(fit.tolerance_interval(content=0.99, confidence=0.95))
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import DataWarning, EngineError, InputError

if TYPE_CHECKING:
    from .fitting import fit, fit_matrices
    from .intervals.population import Population
    from .io.examples import load_dataset
    from .io.reading.tables import read_table
    from .io.saved import load
    from .model.priors import LKJ, Flat, HalfNormal, HalfT, InverseGamma, Normal, Priors
    from .result import Fit
    from .studies.calibration import calibrate
    from .studies.planning import plan

__all__ = [
    "LKJ",
    "DataWarning",
    "EngineError",
    "Fit",
    "Flat",
    "HalfNormal",
    "HalfT",
    "InputError",
    "InverseGamma",
    "Normal",
    "Population",
    "Priors",
    "__version__",
    "calibrate",
    "fit",
    "fit_matrices",
    "load",
    "load_dataset",
    "plan",
    "read_table",
]

# Each name loads its module on first use, so that importing the package is instant.
_MODULES = {
    "fit": "fitting",
    "fit_matrices": "fitting",
    "Fit": "result",
    "Population": "intervals.population",
    "load_dataset": "io.examples",
    "load": "io.saved",
    "read_table": "io.reading.tables",
    "calibrate": "studies.calibration",
    "plan": "studies.planning",
} | dict.fromkeys(["Priors", "Flat", "Normal", "HalfNormal", "HalfT", "InverseGamma", "LKJ"], "model.priors")


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
