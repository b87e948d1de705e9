"""Everything that was asked of one fit, computed from the same draws. It holds numbers, and no wording."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..intervals.conformance import Conformance
from ..intervals.context import Result
from ..intervals.interval import Interval
from ..posterior import Posterior
from .components import component_table
from .question import Question
from .request import Request
from .shelf_life import ShelfLife, find_shelf_life


@dataclass(frozen=True, eq=False)
class Answer:
    posterior: Posterior
    question: Question
    interval: Interval
    classical: Interval | None = None
    prediction: Interval | None = None
    conformance: Conformance | None = None
    shelf_life: ShelfLife | None = None
    sensitivity: pd.DataFrame | None = None  # takes more fits, so a study adds it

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
    def rows(self) -> int:
        return int(np.size(self.interval.lower))

    def component_request(self) -> Request:
        """At the new data if they are one row, and otherwise averaged over the data."""
        request = self.question.request
        return request if self.rows == 1 else replace(request, newdata=None, u=None, v=None)

    def components(self) -> pd.DataFrame:
        return component_table(self.posterior, self.component_request())

    def table(self) -> pd.DataFrame:
        """One row for each row of new data, with every result beside it."""
        table = self.interval.to_frame().drop(columns=["reliable", "warnings", "notes"])
        added: dict[str, Any] = {}
        for name, other in (("classical", self.classical), ("prediction", self.prediction)):
            if other:
                added |= {f"{name}_lower": other.lower, f"{name}_upper": other.upper}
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


def shelf_life_for(posterior: Posterior, question: Question) -> ShelfLife | None:
    if not (question.shelf_life and question.time and question.spec):
        return None
    request = replace(question.request, newdata=question.others())
    return find_shelf_life(
        posterior,
        question.time,
        *question.spec,
        request.content,
        request.confidence,
        None,
        None,
        request.target,
    )


def answer_question(posterior: Posterior, question: Question) -> Answer:
    question = question.settled(posterior.design)
    request, classical, prediction, conformance = question.request, None, None, None
    if question.classical:
        classical = replace(request, method="mls").interval(posterior)
    if question.prediction:
        prediction = replace(request, method="expectation", center="mean").interval(posterior)
    if question.spec:
        conformance = request.population(posterior).conformance(*question.spec, confidence=request.confidence)
    interval, shelf_life = request.interval(posterior), shelf_life_for(posterior, question)
    return Answer(posterior, question, interval, classical, prediction, conformance, shelf_life)
