"""An answer as the object that --json prints."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from ..decisions.answer import Answer
from ..intervals.context import Result


def result_rows(result: Result) -> list[dict[str, Any]]:
    rows = result.to_frame().drop(columns=["warnings", "notes"]).to_dict("records")
    return [{**row, "text": sentence} for row, sentence in zip(rows, result.sentences(), strict=True)]


def answer_record(answer: Answer) -> dict[str, Any]:
    posterior, design, diagnostics = answer.posterior, answer.posterior.design, answer.posterior.diagnostics
    record: dict[str, Any] = {"formula": design.formula, "reliable": answer.reliable}
    for name, result in (
        ("intervals", answer.interval),
        ("classical", answer.classical),
        ("prediction", answer.prediction),
        ("conformance", answer.conformance),
    ):
        if result:
            record[name] = result_rows(result)
    if answer.shelf_life:
        record["shelf_life"] = {**result_rows(answer.shelf_life)[0], "value": answer.shelf_life.value}
    if answer.question.components:
        record["variance_components"] = answer.components().reset_index()
    if answer.sensitivity is not None:
        record["sensitivity"] = answer.sensitivity.reset_index()
    return {
        **record,
        "warnings": answer.warnings,
        "notes": answer.notes,
        "rows": len(design.y),
        "dropped_rows": len(design.dropped_rows),
        "data_sha256": design.fingerprint(),
        "prior": posterior.prior.name,
        "priors": posterior.priors,
        "parameters": posterior.summary().reset_index(),
        "diagnostics": {
            "ok": diagnostics.ok,
            "divergences": diagnostics.divergences,
            "checks": diagnostics.to_frame().reset_index(),
        },
        **asdict(posterior.settings),
        "versions": posterior.versions,
    }
