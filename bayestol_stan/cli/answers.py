"""What `fit` and `show` print: sentences, one table over the groups of --by, or JSON."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from ..display import percent, text_table
from ..intervals.context import Result
from ..studies.analysis import Analysis, for_reading
from .output import print_json, write_csv


@dataclass(frozen=True, eq=False)
class Answer:
    analysis: Analysis
    tables: dict[str, pd.DataFrame]  # those asked for by flags

    def record(self) -> dict[str, Any]:
        analysis, fit = self.analysis, self.analysis.fit
        parts = {
            "intervals": analysis.interval,
            "classical": analysis.classical,
            "prediction": analysis.prediction,
            "conformance": analysis.conformance,
        }
        record = {"formula": fit.formula, "reliable": analysis.reliable} | {
            name: _records(result) for name, result in parts.items() if result
        }
        if analysis.shelf_life:
            record["shelf_life"] = _records(analysis.shelf_life)[0] | {"value": analysis.shelf_life.value}
        return {
            **record,
            **self.tables,
            "warnings": analysis.warnings,
            "notes": analysis.notes,
            "rows": len(fit._design.y),
            "dropped_rows": fit.dropped_rows,
            "data_sha256": fit._design.fingerprint(),
            "prior": fit._prior.name,
            "priors": fit.priors,
            "parameters": fit.summary().reset_index(),
            "diagnostics": {
                "ok": fit.diagnostics.ok,
                "divergences": fit.diagnostics.divergences,
                "checks": fit.diagnostics.to_frame().reset_index(),
            },
            **asdict(fit.settings),
            "versions": fit.versions,
        }

    def remarks(self) -> list[str]:
        return [*self.analysis.warnings, *(f"Note: {note}" for note in self.analysis.notes)]

    def table_texts(self) -> list[str]:
        texts = []
        for name, table in self.tables.items():
            shown, remarks = table, []
            if name == "sensitivity":
                shown = for_reading(table)
                remarks = [
                    f"{row.prior}: {row.warnings}"
                    for row in table.drop_duplicates("prior").itertuples()
                    if row.warnings
                ]
            texts.append("\n".join([f"{name.replace('_', ' ').capitalize()}:", text_table(shown), *remarks]))
        return texts


def _records(result: Result) -> list[dict[str, Any]]:
    rows = result.to_frame().drop(columns=["warnings", "notes"]).to_dict("records")
    return [row | {"text": sentence} for row, sentence in zip(rows, result.sentences(), strict=True)]


def present_one(answer: Answer, arguments: Namespace) -> None:
    write_csv(answer.analysis.table(), arguments.csv)
    if arguments.json:
        print_json(answer.record())
        return
    analysis, fit = answer.analysis, answer.analysis.fit
    verdict = ["All sampler checks passed."] * analysis.reliable + answer.remarks()
    blocks = [
        "\n".join(fit._heading()),
        text_table(fit._estimates()),
        *answer.table_texts(),
        *([text_table(analysis.limit_table())] if analysis.is_long else []),
        *analysis.headlines(),
        "\n".join(verdict),
    ]
    print("\n\n".join(blocks))


def present_groups(answers: dict[str, Answer | str], arguments: Namespace) -> None:
    """A group that failed has its message in place of an answer."""
    tables = [
        result.analysis.table().assign(error="")
        if isinstance(result, Answer)
        else pd.DataFrame({"reliable": [False], "error": result})
        for result in answers.values()
    ]
    columns = list(
        dict.fromkeys(name for table in sorted(tables, key=lambda t: -t.shape[1]) for name in table)
    )
    by = f"{arguments.by} (group)" if arguments.by in columns else arguments.by
    table = pd.concat(tables, keys=list(answers), names=[by, None]).droplevel(1)[columns].reset_index()
    write_csv(table, arguments.csv)
    good = {label: result for label, result in answers.items() if isinstance(result, Answer)}
    if arguments.json:
        groups = [
            {"group": label} | (result.record() if isinstance(result, Answer) else {"error": result})
            for label, result in answers.items()
        ]
        intervals = [
            {"group": label} | row
            for label, result in good.items()
            for row in _records(result.analysis.interval)
        ]
        print_json({"by": arguments.by, "intervals": intervals, "groups": groups})
        return
    for first in list(good.values())[:1]:
        interval, fit = first.analysis.interval, first.analysis.fit
        print(
            f"Model: {fit.formula}, for each {arguments.by} ({fit.engine_version}, seed {fit.settings.seed})"
        )
        print(
            f"Each row: with {percent(arguments.confidence)} confidence, at least {percent(interval.content)} of "
            f"{interval.context.subject} lie within the limits ({interval._kind()}).\n"
        )
    print(text_table(for_reading(table)))
    for label, result in answers.items():
        lines = (
            [f"No result: {result}"] if isinstance(result, str) else result.remarks() + result.table_texts()
        )
        if lines:
            print("\n".join([f"\n{arguments.by} {label}", *lines]))
