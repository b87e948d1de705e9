"""A fitted model, and the questions that can be put to it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .arguments import probability
from .diagnostics.results import Diagnostics
from .display import earned, html_lines, html_table, text_table
from .future.covariates import Covariates, average_covariates, future_covariates
from .future.target import Target
from .future.values import FutureValues
from .intervals.conformance import Conformance
from .intervals.context import Context
from .intervals.interval import Interval
from .intervals.population import Population
from .model.design import Design
from .model.identifiability import design_notes
from .model.priors import Priors, PriorsInForce
from .sampling.draws import Draws
from .sampling.effect_store import EffectStore
from .sampling.nuts import Settings
from .studies.comparison import classical_interval, sensitivity_table
from .studies.components import component_table
from .studies.request import Request
from .studies.shelf_life import ShelfLife, find_shelf_life

if TYPE_CHECKING:
    from .report.plots import Plots
    from .studies.calibration import Calibration


class Fit:
    """Made by `fit`, `fit_matrices` or `load`.

    diagnostics: the named checks. settings: engine, program, chains, draws and seed.
    versions: of the software that made the fit. created: when, in UTC.

    Wherever a method takes `**target`, it takes the arguments of `population`.
    """

    def __init__(
        self,
        design: Design,
        prior: Priors,
        draws: Draws,
        statistics: dict[str, Any],
        settings: Settings,
        diagnostics: Diagnostics,
        versions: dict[str, str],
        created: str,
    ) -> None:
        self._design, self._prior, self._draws, self._statistics = design, prior, draws, statistics
        self.settings, self.diagnostics, self.versions, self.created = (
            settings,
            diagnostics,
            versions,
            created,
        )
        self._effects = EffectStore(design, draws, settings.seed)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "idata"}

    @property
    def formula(self) -> str:
        return self._design.formula

    @property
    def data(self) -> pd.DataFrame:
        """The rows and columns that were fitted."""
        return self._design.table.to_frame()

    @property
    def dropped_rows(self) -> int:
        """How many rows were left out for a missing value."""
        return len(self._design.dropped_rows)

    @property
    def engine(self) -> str:
        return self.settings.engine

    @property
    def engine_version(self) -> str:
        return self.settings.engine_version

    @property
    def priors(self) -> dict[str, str]:
        """The prior in force for each parameter, in the data's units."""
        return PriorsInForce.resolve(self._prior, self._design).describe()

    @property
    def notes(self) -> list[str]:
        design = self._design
        notes = [*design.notes, *design_notes(design)]
        if design.log_base:
            notes.append(
                f"The model is for {design.response}. Limits and specifications are in the original units of "
                f"{design.quantity}."
            )
        elif design.encoder and design.encoder.formula.response.kind == "call":
            notes.append(
                f"Limits and specifications are on the scale of {design.response}, not in the original units."
            )
        return notes

    @cached_property
    def idata(self) -> Any:
        """The installed ArviZ's own container: posterior, sample statistics, predictions and observed data."""
        from .arviz_bridge import container
        from .io.inference_data import arviz_groups

        return container(arviz_groups(self))

    @property
    def plot(self) -> Plots:
        """The plots, as in `fit.plot.interval()`."""
        from .report.plots import Plots

        return Plots(self)

    def summary(self) -> pd.DataFrame:
        """Coefficients, standard deviations and correlations. With few batches, trust the median over the mean."""
        rows = {
            name: [
                values.mean(),
                values.std(ddof=1),
                *np.quantile(values, [0.025, 0.5, 0.975]),
                *self.diagnostics.convergence[name],
            ]
            for name, values in self._draws.parameters(self._design).items()
        }
        columns = ["mean", "sd", "2.5%", "median", "97.5%", "r_hat", "ess_bulk", "ess_tail"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("parameter")

    def _context(self) -> Context:
        return Context(
            quantity=self._design.quantity,
            log_base=self._design.log_base,
            checks=(*self.diagnostics.failures, *self.diagnostics.warnings),
            notes=tuple(self.notes),
            dropped_rows=self.dropped_rows,
            prior=self._prior.name,
            engine=self.engine,
            engine_version=self.engine_version,
        )

    def population(
        self,
        newdata: Any = None,
        *,
        u: Any = None,
        v: Any = None,
        exclude: Iterable[str] | None = None,
        average: Mapping[str, int] | None = None,
        given: Mapping[str, Any] | None = None,
    ) -> Population:
        """The posterior of (ν, τ) for future values. By default each is one unit from new levels of every term.

        newdata: their covariates, as a DataFrame or a dict of columns. Results then have one value a row.
        u, v: or their rows of U and V. v has a value for each random coefficient, or for each column of V.
        exclude: components left out of τ; ["Residual"] gives the true value of a new batch.
        average: a mean over this many levels of a component in all, such as {"run": 2, "Residual": 6}.
        given: a level in the data instead of a new one, such as {"Batch": "A"}.
        """
        target = Target.resolve(self._design, exclude, average, given)
        return self._population(target, future_covariates(self._design, newdata, u, v))

    def _population(self, target: Target, covariates: Covariates) -> Population:
        design, context = self._design, self._context()
        source = FutureValues(design, self._draws, covariates, target.weights, self._effects.at(target.given))
        notes = (*context.notes, *covariates.notes, *target.notes(design))
        return Population._from_source(
            source, replace(context, subject=target.subject(design), rows=covariates.rows, notes=notes)
        )

    def tolerance_interval(
        self,
        content: float = 0.99,
        confidence: float = 0.95,
        *,
        side: str = "two-sided",
        center: str | float = "mean",
        method: str = "exact",
        **target: Any,
    ) -> Interval:
        """See `Population.tolerance_interval`. For a one-way model, method="mls" gives the classical interval."""
        if method == "mls":
            return classical_interval(self, content, confidence, side, center, target)
        return self.population(**target).tolerance_interval(
            content, confidence, side=side, center=center, method=method
        )

    def prediction_interval(
        self, content: float = 0.99, *, side: str = "two-sided", **target: Any
    ) -> Interval:
        """See `Population.prediction_interval`."""
        return self.population(**target).prediction_interval(content, side=side)

    def conformance(
        self,
        lower: float | None = None,
        upper: float | None = None,
        *,
        confidence: float = 0.95,
        **target: Any,
    ) -> Conformance:
        """See `Population.conformance`."""
        return self.population(**target).conformance(lower, upper, confidence=confidence)

    def shelf_life(
        self,
        time: str,
        *,
        lower: float | None = None,
        upper: float | None = None,
        content: float = 0.99,
        confidence: float = 0.95,
        start: float | None = None,
        horizon: float | None = None,
        **target: Any,
    ) -> ShelfLife:
        """The first value of the covariate `time` at which a tolerance limit crosses the specification.

        One specification is compared with the one-sided limit, and two with the two-sided interval. The search
        runs from `start`, by default the earliest time in the data, to `horizon`, by default ten times as far
        as the data reach. `newdata` holds one value for each other covariate.
        """
        return find_shelf_life(self, time, lower, upper, content, confidence, start, horizon, target)

    def variance_components(self, level: float = 0.95, **target: Any) -> pd.DataFrame:
        """Each component's standard deviation and share of τ², with equal-tailed credible intervals.

        Without `newdata`, a term with slopes has its variance averaged over the rows of the data.
        """
        level = probability(level, "level")
        request = Request.of(target)
        design = self._design
        weights = Target.resolve(design, request.exclude, request.average, request.given).weights
        place = (request.newdata, request.u, request.v)
        averaged = all(value is None for value in place)
        covariates = average_covariates(design) if averaged else future_covariates(design, *place)
        return component_table(FutureValues(design, self._draws, covariates, weights, {}), level)

    def sensitivity(self, content: float = 0.99, confidence: float = 0.95, **options: Any) -> pd.DataFrame:
        """One interval under this fit's prior and under each preset. Takes `tolerance_interval`'s arguments."""
        return sensitivity_table(self, content, confidence, options)

    def calibrate(self, **options: Any) -> Calibration:
        """`calibrate` on this fit's design and prior. The truth is the posterior median, unless you give it."""
        from .studies.calibration import calibrate_fit

        return calibrate_fit(self, options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one NetCDF file, which `load` reopens and ArviZ reads as it is."""
        from .io.saved import save

        save(self, path)

    def report(
        self,
        path: str | os.PathLike[str],
        content: float = 0.99,
        confidence: float = 0.95,
        *,
        spec: Sequence[float | None] | None = None,
        time: str | None = None,
        title: str | None = None,
        **options: Any,
    ) -> None:
        """Write a self-contained HTML report. Takes `tolerance_interval`'s arguments.

        spec: (lower, upper), with None for a side that has no limit.
        time: a covariate to draw a band over. With `spec`, the report gives the shelf life too.
        Without `newdata`, the limits are at covariate settings that occur in the data.
        """
        from .report.html import write_report
        from .studies.analysis import Question, analyse, observed_settings, read_spec

        if time is None and all(options.get(name) is None for name in ("newdata", "u", "v")):
            options["newdata"] = observed_settings(self._design)
        request = Request.of({"content": content, "confidence": confidence} | options)
        question = Question(request, read_spec(spec), time, shelf_life=time is not None and spec is not None)
        write_report(analyse(self, question), path, title)

    def _heading(self) -> list[str]:
        design, settings = self._design, self.settings
        levels = {term.group: len(term.levels) for term in design.terms}
        sizes = [
            f"{len(design.y):,} rows",
            *(f"{count:,} levels of {group}" for group, count in levels.items()),
        ]
        sampling = "{engine_version}, {program}.stan, {chains} × {draws:,} draws, seed {seed}".format(
            **asdict(settings)
        )
        return [f"Model: {self.formula} ({', '.join(sizes)})", f"Engine: {settings.engine} ({sampling})"]

    def _verdict(self) -> list[str]:
        verdict = ["All sampler checks passed."] if self.diagnostics.ok else []
        return (
            verdict
            + [str(check) for check in self._context().checks]
            + [f"Note: {note}" for note in self.notes]
        )

    def _estimates(self) -> pd.DataFrame:
        """Medians and intervals, to two digits of the posterior's spread, beside the priors."""
        priors, rows = self.priors, []
        for name, (median, low, high) in self.summary()[["median", "2.5%", "97.5%"]].iterrows():
            rows.append(
                [name, *(earned(value, (high - low) / 40) for value in (median, low, high)), priors[name]]
            )
        return pd.DataFrame(rows, columns=["parameter", "median", "2.5%", "97.5%", "prior"])

    def __repr__(self) -> str:
        return "\n".join([*self._heading(), "", text_table(self._estimates()), "", *self._verdict()])

    def _repr_html_(self) -> str:
        return html_lines(self._heading()) + html_table(self._estimates()) + html_lines(self._verdict())
