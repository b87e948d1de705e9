"""`bayestol fit` and `bayestol show`."""

from __future__ import annotations

import re
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..decisions.answer import Answer, answer_question
from ..decisions.question import Question, read_spec
from ..decisions.request import Request
from ..errors import EngineError, InputError, quoted
from ..inference import infer
from ..intervals.population import check_request
from ..model.columns import label_notes, to_labels
from ..model.design import Design, build_design
from ..model.formula import Formula, parse_formula
from ..model.priors import Priors
from ..posterior import Posterior
from ..sampling.nuts import Options, seed_or_random
from ..studies.sensitivity import sensitivity_table
from ..tables.examples import dataset_names, dataset_path
from ..tables.reader import read_with_notes
from . import options
from .answers import Groups, present_groups, present_one
from .status import BAD_INPUT, UNRELIABLE

_NO_LABEL = "(empty)"


def fit(arguments: Namespace) -> int:
    check_request(arguments.content, arguments.confidence, arguments.side, arguments.center, arguments.method)
    sampling = replace(Options(**options.sampling(arguments)), seed=seed_or_random(arguments.seed))
    formula, by = parse_formula(arguments.formula), [arguments.by] if arguments.by else []
    if arguments.by in formula.columns():
        raise InputError(
            f"{quoted(arguments.by)} is constant within each group of --by. Remove it from the formula."
        )
    options.check_outputs(arguments.data, arguments.csv, arguments.report, arguments.save)
    source, notes = _source(arguments.data)
    table, doubts = read_with_notes(
        source,
        labels=formula.label_columns() + by,
        columns=formula.columns() + by,
        **options.reading(arguments),
    )
    notes += doubts
    for note in doubts:
        print(f"Warning: {note}", file=sys.stderr)

    def answer(rows: pd.DataFrame, suffix: str = "") -> Answer:
        return _fit_one(arguments, formula, rows, sampling, notes, suffix)

    if not by:
        return _finish(answer(table), arguments)
    labels = to_labels(table[arguments.by], arguments.by)
    notes += label_notes(labels, arguments.by)
    answers: Groups = {}
    for (code, rows), suffix in zip(
        table.groupby(labels.codes), _suffixes(labels.levels, int(labels.codes.min()) < 0), strict=True
    ):
        if code < 0:
            answers[_NO_LABEL] = (
                f"{len(rows):,} rows have no {quoted(arguments.by)}, the first being row {rows.index[0]}. Fill it in."
            )
            continue
        try:
            answers[labels.levels[code]] = answer(rows, suffix)
        except (InputError, EngineError) as error:
            answers[labels.levels[code]] = str(error)
    present_groups(answers, arguments)
    if failed := [label for label, result in answers.items() if isinstance(result, str)]:
        print(f"bayestol: {len(failed)} of {len(answers)} groups gave no result.", file=sys.stderr)
        return BAD_INPUT
    reliable = all(result.reliable for result in answers.values() if isinstance(result, Answer))
    return 0 if reliable else UNRELIABLE


def show(arguments: Namespace) -> int:
    from ..storage.saved import load

    options.check_outputs(arguments.file, arguments.csv, arguments.report)
    saved = load(arguments.file)
    return _finish(_answer(saved, _question(arguments, saved.design), arguments, arguments.report), arguments)


def _finish(answer: Answer, arguments: Namespace) -> int:
    present_one(answer, arguments)
    return 0 if answer.reliable else UNRELIABLE


def _source(name: str) -> tuple[str | Path, list[str]]:
    """A name such as dyestuff.csv, with no such file here, means the example data. The result says so."""
    stem = name.removesuffix(".csv")
    if stem in dataset_names() and not Path(name).exists():
        return dataset_path(stem), [
            f"There is no file {name} here, so these are the package's example data {stem!r}."
        ]
    return name, []


def _suffixes(levels: tuple[str, ...], with_missing: bool) -> list[str]:
    """What each group adds to a file's name: its label made safe, numbered if that would clash."""
    safe = [re.sub(r"[^\w-]+", "_", level)[:60] for level in levels]
    if len({name.casefold() for name in safe}) < len(safe):
        safe = [f"{number}-{name}" for number, name in enumerate(safe, start=1)]
    suffixes = [f"-{name}" for name in safe]
    return ["", *suffixes] if with_missing else suffixes


def _question(arguments: Namespace, design: Design) -> Question:
    question = Question(
        Request(**options.interval(arguments, design)),
        read_spec(arguments.spec),
        arguments.shelf_life or arguments.band,
        bool(arguments.shelf_life),
        arguments.classical,
        arguments.prediction,
        arguments.components,
    )
    return question.settled(design)


def _fit_one(
    arguments: Namespace,
    formula: Formula,
    rows: pd.DataFrame,
    sampling: Options,
    notes: list[str],
    suffix: str,
) -> Answer:
    save, report = (
        Path(p).with_stem(Path(p).stem + suffix) if p else None for p in (arguments.save, arguments.report)
    )
    options.check_outputs(arguments.data, arguments.csv, save, report)
    design = build_design(formula, rows, notes)
    question = _question(arguments, design)
    for note in design.notes[len(notes) :]:
        print(f"Warning: {note}", file=sys.stderr)
    posterior = infer(design, Priors(arguments.prior), sampling)
    if save:
        from ..storage import saved

        saved.save(posterior, save)
    return _answer(posterior, question, arguments, report)


def _answer(posterior: Posterior, question: Question, arguments: Namespace, report: Path | None) -> Answer:
    answer = answer_question(posterior, question)
    if arguments.sensitivity:
        answer = replace(answer, sensitivity=sensitivity_table(posterior, answer.question.request))
    if report:
        from ..report.html import write_report

        write_report(answer, report)
    return answer
