"""A fit or an answer in words and tables. The command line, the report and a notebook all show this."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from ..decisions.answer import Answer
from ..display import earned, html_lines, html_table, text_table
from ..posterior import Posterior
from .digits import for_reading

_MOST_SENTENCES = 3  # beyond this many rows, a table reads better than a sentence for each


@dataclass(frozen=True, eq=False)
class Exhibit:
    title: str
    table: pd.DataFrame
    remarks: list[str] = field(default_factory=list)

    def as_text(self) -> str:
        return "\n".join([f"{self.title}:", text_table(self.table), *self.remarks])

    def as_html(self) -> str:
        return html_lines([f"{self.title}:"]) + html_table(self.table) + html_lines(self.remarks)


@dataclass(frozen=True, eq=False)
class Account:
    heading: list[str]
    estimates: pd.DataFrame
    reliable: bool
    warnings: list[str]
    notes: list[str]
    headlines: list[str] = field(default_factory=list)
    limits: pd.DataFrame | None = None
    exhibits: list[Exhibit] = field(default_factory=list)

    @classmethod
    def of_fit(cls, posterior: Posterior) -> Account:
        warnings = [str(check) for check in posterior.context.checks]
        return cls(
            _heading(posterior), _estimates(posterior), posterior.diagnostics.ok, warnings, posterior.notes
        )

    @classmethod
    def of_answer(cls, answer: Answer) -> Account:
        is_long = answer.rows > _MOST_SENTENCES
        headlines = []
        for result in answer.results:
            sentences = result.sentences()
            headlines += sentences[-1:] if is_long else sentences
        return cls(
            heading=_heading(answer.posterior),
            estimates=_estimates(answer.posterior),
            reliable=answer.reliable,
            warnings=answer.warnings,
            notes=answer.notes,
            headlines=headlines,
            limits=_limit_table(answer) if is_long else None,
            exhibits=_exhibits(answer),
        )

    @property
    def remarks(self) -> list[str]:
        return [*self.warnings, *(f"Note: {note}" for note in self.notes)]

    def _closing(self) -> list[str]:
        return ["All sampler checks passed.", *self.remarks] if self.reliable else self.remarks

    def as_text(self) -> str:
        blocks = ["\n".join(self.heading), text_table(self.estimates)]
        blocks += [exhibit.as_text() for exhibit in self.exhibits]
        if self.limits is not None:
            blocks.append(text_table(self.limits))
        return "\n\n".join([*blocks, *self.headlines, "\n".join(self._closing())])

    def as_html(self) -> str:
        blocks = [html_lines(self.heading), html_table(self.estimates)]
        blocks += [exhibit.as_html() for exhibit in self.exhibits]
        if self.limits is not None:
            blocks.append(html_table(self.limits))
        return "".join([*blocks, html_lines([*self.headlines, *self._closing()])])


def _heading(posterior: Posterior) -> list[str]:
    design, settings = posterior.design, posterior.settings
    levels = {term.group: len(term.levels) for term in design.terms}
    sizes = [f"{len(design.y):,} rows", *(f"{count:,} levels of {group}" for group, count in levels.items())]
    return [
        f"Model: {design.formula} ({', '.join(sizes)})",
        f"Engine: {settings.engine} ({settings.engine_version}, {settings.program}.stan, "
        f"{settings.chains} × {settings.draws:,} draws, seed {settings.seed})",
    ]


def _estimates(posterior: Posterior) -> pd.DataFrame:
    """Medians and intervals, to two digits of the posterior's spread, beside the priors."""
    priors, rows = posterior.priors, []
    for name, (median, low, high) in posterior.summary()[["median", "2.5%", "97.5%"]].iterrows():
        values = [earned(value, (high - low) / 40) for value in (median, low, high)]
        rows.append([name, *values, priors[name]])
    return pd.DataFrame(rows, columns=["parameter", "median", "2.5%", "97.5%", "prior"])


def _limit_table(answer: Answer) -> pd.DataFrame:
    open_side = {"lower": "upper", "upper": "lower"}.get(answer.interval.side)
    repeated = [open_side, "reliable", "shelf_life", "shelf_life_mcse", "shelf_life_status"]
    return for_reading(answer.table()).drop(columns=repeated, errors="ignore")


def _exhibits(answer: Answer) -> list[Exhibit]:
    exhibits = []
    if answer.question.components:
        exhibits.append(Exhibit("Variance components", answer.components().reset_index()))
    if answer.sensitivity is not None:
        table = answer.sensitivity.reset_index()
        priors = table.drop_duplicates("prior").itertuples()
        remarks = [f"{row.prior}: {row.warnings}" for row in priors if row.warnings]
        exhibits.append(Exhibit("Sensitivity", for_reading(table), remarks))
    return exhibits
