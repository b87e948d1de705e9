"""The interface that both Stan engines share, and the choice between them."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from ..arguments import one_of
from ..arrays import Floats
from ..errors import EngineError, InputError

ENGINES = ("auto", "cmdstan", "embedded")
MAX_TREE_DEPTH = 10
OUTPUTS = ("log_variance", "root", "beta")
STATISTICS = {  # ArviZ's name for each of Stan's columns
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}


@dataclass(frozen=True)
class Run:
    """One run of NUTS with a dense metric: a chain for each starting point."""

    starts: list[dict[str, Any]]
    warmup: int
    draws: int
    target_acceptance: float
    seed: int
    threads: int


Report = Callable[[int], None]  # takes the number of iterations done, over all chains


class Engine(Protocol):
    name: str
    version: str

    def sample(
        self, program: str, data: dict[str, Any], run: Run, report: Report | None
    ) -> dict[str, Floats]:
        """The OUTPUTS that are not empty, and the STATISTICS, as (chain, draw, ...) arrays."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def choose_engine(name: str, program: str) -> Engine:
    """An engine that is ready to run `program`."""
    if one_of(name, "engine", ENGINES) != "embedded":
        from .cmdstan import CmdStan

        try:
            engine = CmdStan()
            engine.executable(program)
            return engine
        except InputError:
            if name == "cmdstan":
                raise
        except EngineError as error:
            if name == "cmdstan":
                raise
            warnings.warn(f"Using the embedded engine. {error}", RuntimeWarning, stacklevel=4)

    from .embedded import Embedded

    return Embedded()
