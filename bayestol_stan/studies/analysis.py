"""Everything that the command line or a report asks of one fit, answered from the same draws."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..arguments import specification
from ..display import earned, significant
from ..errors import InputError
from ..intervals.conformance import Conformance, ppm_text, share_text
from ..intervals.context import Context, Result
from ..intervals.interval import Interval
from ..model.columns import as_frame, column_names
from ..model.design import Design
from .request import Request
from .shelf_life import ShelfLife, along, side_for, time_range

if TYPE_CHECKING:
    from ..result import Fit

_MOST_DEFAULT_ROWS = 12
_WRITERS: dict[str, Callable[[float], str]] = {
    "mcse": partial(significant, digits=2),
    "shelf_life_mcse": partial(significant, digits=2),
    "ppm": ppm_text,
    "ppk": significant,
    "ppk_lower": significant,
}
_SAID_IN_WORDS = [
    "share_lower_mcse",
    "lower_mcse",
    "upper_mcse",
    "content",
    "confidence",
    "side",
    "method",
    "warnings",
    "notes",
    "error",
]


def read_spec(spec: Any) -> tuple[float, float] | None:
    if spec is None:
        return None
    if np.shape(spec) != (2,):
        raise InputError("spec must be (lower, upper), with None for a side that has no limit.")
    return specification(*spec)


@dataclass(frozen=True, eq=False)
class Question:
    request: Request
    spec: tuple[float, float] | None = None
    time: str | None = None  # a covariate for the band and, with a specification, the shelf life
    shelf_life: bool = False
    classical: bool = False
    prediction: bool = False

    def others(self) -> pd.DataFrame | None:
        """The one setting of the covariates other than time."""
        if self.request.newdata is None:
            return None
        frame = as_frame(self.request.newdata, "newdata")
        kept = frame.loc[:, [name != self.time for name in column_names(frame)]]
        return kept.drop_duplicates() if len(kept.columns) else None

    def settled(self, design: Design) -> Question:
        """With the times filled in, and checked against the design."""
        request = self.request
        if self.shelf_life and not self.spec:
            raise InputError(
                "A shelf life needs a specification. Add --spec LOW HIGH, with 'none' for an open side."
            )
        if self.spec:
            context = Context(quantity=design.quantity, log_base=design.log_base)
            side = side_for(context.specification_on_model_scale(self.spec))
            if self.shelf_life and request.side not in (side, "two-sided"):
                raise InputError(
                    f"A shelf life compares this specification with the {side} limit. Leave side out."
                )
            if self.shelf_life:
                if request.center != "mean" or request.method != "exact":
                    raise InputError(
                        "A shelf life uses the exact interval about the mean. Leave center and method out."
                    )
                request = replace(request, side=side)
        if self.time:
            first, last = time_range(design, self.time)
            times = np.unique(design.table.numbers[self.time])
            newdata = along(
                self.time,
                times if len(times) <= _MOST_DEFAULT_ROWS else np.linspace(first, last, 7),
                self.others(),
            )
            if request.newdata is None or self.time not in column_names(as_frame(request.newdata, "newdata")):
                request = replace(request, newdata=newdata)
        request.resolve(design)
        if self.classical:
            replace(request, method="mls").resolve(design)
        return replace(self, request=request)

    def find_shelf_life(self, fit: Fit) -> ShelfLife | None:
        if not (self.shelf_life and self.time and self.spec):
            return None
        return fit.shelf_life(
            self.time,
            lower=self.spec[0],
            upper=self.spec[1],
            content=self.request.content,
            confidence=self.request.confidence,
            **self.request.target | {"newdata": self.others()},
        )


def observed_settings(design: Design) -> pd.DataFrame | None:
    """The data's distinct covariate settings, or an even choice of them. None where there are no covariates."""
    names = design.encoder.formula.covariate_columns() if design.encoder else []
    if not names:
        return None
    distinct = design.table.to_frame()[names].drop_duplicates().sort_values(names)
    chosen = np.linspace(0, len(distinct) - 1, min(len(distinct), _MOST_DEFAULT_ROWS)).round().astype(int)
    return distinct.iloc[chosen]


@dataclass(frozen=True, eq=False)
class Analysis:
    fit: Fit
    question: Question
    interval: Interval
    classical: Interval | None
    prediction: Interval | None
    conformance: Conformance | None
    shelf_life: ShelfLife | None

    @property
    def results(self) -> list[Result]:
        present = (self.shelf_life, self.interval, self.classical, self.prediction, self.conformance)
        return [result for result in present if result is not None]

    @property
    def reliable(self) -> bool:
        return all(result.reliable for result in self.results)

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(warning for result in self.results for warning in result.warnings))

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(note for result in self.results for note in result.notes))

    @property
    def is_long(self) -> bool:
        """Whether there are so many rows that a table reads better than a sentence for each."""
        return np.size(self.interval.lower) > 3

    def headlines(self) -> list[str]:
        """The answer in words: for a long result, that of the last row."""
        return [text for result in self.results for text in result.sentences()[-1 if self.is_long else 0 :]]

    def limit_table(self) -> pd.DataFrame:
        open_side = {"lower": "upper", "upper": "lower"}.get(self.interval.side)
        repeated = [open_side, "reliable", "shelf_life", "shelf_life_mcse", "shelf_life_status"]
        return for_reading(self.table()).drop(columns=repeated, errors="ignore")

    def component_target(self) -> dict[str, Any]:
        """At the new data if they are one row, and otherwise averaged over the data."""
        one_row = np.size(self.interval.lower) == 1
        return self.question.request.target | ({} if one_row else dict.fromkeys(("newdata", "u", "v")))

    def components(self) -> pd.DataFrame:
        return self.fit.variance_components(**self.component_target())

    def table(self) -> pd.DataFrame:
        """One row for each row of new data, with every result beside it."""
        table = self.interval.to_frame().drop(columns=["reliable", "warnings", "notes"])
        added: dict[str, Any] = {}
        for name, other in (("classical", self.classical), ("prediction", self.prediction)):
            added |= {f"{name}_lower": other.lower, f"{name}_upper": other.upper} if other else {}
        if conformance := self.conformance:
            added |= {name: getattr(conformance, name) for name in ("share_lower", "ppm", "ppk", "ppk_lower")}
            added["share_lower_mcse"] = conformance.mcse
        if shelf_life := self.shelf_life:
            added |= {
                "shelf_life": shelf_life.value,
                "shelf_life_mcse": shelf_life.mcse,
                "shelf_life_status": shelf_life.status,
            }
        added |= {
            "reliable": self.reliable,
            "warnings": " ".join(self.warnings),
            "notes": " ".join(self.notes),
        }
        return table.rename(columns={name: f"{name} (covariate)" for name in added}).assign(**added)


def for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """A table of results with the digits that they have earned, less the columns that the text gives."""
    shown = table.drop(columns=_SAID_IN_WORDS, errors="ignore")
    for name in shown.columns:
        if name in ("lower", "upper", "width", "shelf_life", "share_lower") or name.startswith(
            ("classical_", "prediction_")
        ):
            error = next(e for e in (f"{name}_mcse", f"{name.split('_')[-1]}_mcse", "mcse") if e in table)
            write = share_text if name == "share_lower" else earned
            shown[name] = [
                "" if np.isnan(v) else write(v, e) for v, e in zip(table[name], table[error], strict=True)
            ]
        elif name in _WRITERS:
            shown[name] = ["" if np.isnan(value) else _WRITERS[name](value) for value in table[name]]
    return shown


def analyse(fit: Fit, question: Question) -> Analysis:
    question = question.settled(fit._design)
    request, spec = question.request, question.spec
    return Analysis(
        fit,
        question,
        request.interval(fit),
        replace(request, method="mls").interval(fit) if question.classical else None,
        replace(request, method="expectation", center="mean").interval(fit) if question.prediction else None,
        fit.conformance(*spec, confidence=request.confidence, **request.target) if spec else None,
        question.find_shelf_life(fit),
    )
