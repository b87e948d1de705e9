"""One interval to ask of a fit. It can be checked against a design before anything is sampled."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from ..errors import InputError, unknown_name
from ..future.covariates import Covariates, future_covariates
from ..future.target import Target
from ..intervals.interval import Interval
from ..intervals.population import Population, check_request
from ..model.design import Design
from ..posterior import Posterior
from .classical import check_classical, classical_interval

_TARGET = ("newdata", "u", "v", "exclude", "average", "given")


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `Fit.tolerance_interval`. The method "expectation" asks for the prediction interval."""

    content: float = 0.99
    confidence: float = 0.95
    side: str = "two-sided"
    center: str | float = "mean"
    method: str = "exact"
    newdata: Any = None
    u: Any = None
    v: Any = None
    exclude: Any = None
    average: Any = None
    given: Any = None

    @classmethod
    def of(cls, options: Mapping[str, Any], **more: Any) -> Request:
        known = [field.name for field in fields(cls)]
        for name in options:
            if name not in known:
                raise unknown_name("option", name, known)
        return cls(**options, **more)

    @classmethod
    def of_target(cls, target: Mapping[str, Any], **more: Any) -> Request:
        """For a decision that chooses the side and method itself, and must not ignore one that is given."""
        for name in target:
            if name not in _TARGET:
                raise unknown_name("option", name, _TARGET)
        return cls(**target, **more)

    def __post_init__(self) -> None:
        own_solver = self.method in ("mls", "expectation")
        check_request(
            self.content, self.confidence, self.side, self.center, "exact" if own_solver else self.method
        )
        if own_solver and self.center != "mean":
            raise InputError(f"The method {self.method!r} has no choice of centre. Leave center out.")

    @property
    def target(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _TARGET}

    @property
    def names_covariates(self) -> bool:
        return any(value is not None for value in (self.newdata, self.u, self.v))

    def resolve(self, design: Design) -> tuple[Target, Covariates]:
        if self.method == "mls":
            check_classical(design, self.side, self.center, self.target)
        target = Target.resolve(design, self.exclude, self.average, self.given)
        return target, future_covariates(design, self.newdata, self.u, self.v)

    def population(self, posterior: Posterior) -> Population:
        return posterior.population(*self.resolve(posterior.design))

    def interval(self, posterior: Posterior, resolved: tuple[Target, Covariates] | None = None) -> Interval:
        """A study passes `resolved`, since its fits share one layout."""
        if self.method == "mls":
            return classical_interval(
                posterior, self.content, self.confidence, self.side, self.center, self.target
            )
        population = posterior.population(*resolved) if resolved else self.population(posterior)
        if self.method == "expectation":
            return population.prediction_interval(self.content, side=self.side)
        return population.tolerance_interval(
            self.content, self.confidence, side=self.side, center=self.center, method=self.method
        )
