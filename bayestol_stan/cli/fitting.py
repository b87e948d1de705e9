"""`bayestol fit` and `bayestol show`. The answer is printed before any file is written."""

from __future__ import annotations

import os
import re
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..decisions.answer import Answer
from ..decisions.question import Question, read_spec
from ..decisions.request import Request
from ..display import printable
from ..errors import InputError, quoted
from ..inference import infer
from ..intervals.population import check_request
from ..model.design import Design, build_design
from ..model.formula import Formula, parse_formula
from ..model.priors import Priors
from ..model.tables import model_table
from ..report.account import Account
from ..report.groups import grouped_text
from ..sampling.nuts import Options, seed_or_random
from ..studies.groups import Group, answer_fully, answer_groups, split
from ..tables.examples import dataset_names, dataset_path
from . import options
from .output import print_json, write_tables
from .records import answer_record, answer_sheets, grouped_record, grouped_sheets
from .status import BAD_INPUT, UNRELIABLE


def fit(arguments: Namespace) -> int:
    check_request(arguments.content, arguments.confidence, arguments.side, arguments.center, arguments.method)
    sampling = replace(Options(**options.sampling(arguments)), seed=seed_or_random(arguments.seed))
    formula, by = parse_formula(arguments.formula, arguments.sigma), list(dict.fromkeys(arguments.by or ()))
    for name in by:
        if name in formula.columns():
            raise InputError(
                f"{quoted(name)} is constant within each group of --by. Remove it from the formula."
            )
    source, notes = _source(arguments.data)
    table, doubts = model_table(source, [formula], by, wide=arguments.wide, **options.reading(arguments))
    if not by:
        options.check_outputs(arguments, arguments.data)
    _warn(doubts)
    if by:
        return _fit_groups(arguments, formula, table, by, sampling, notes + doubts)
    design, question = _prepare(arguments, formula, table, notes + doubts)
    answer = answer_fully(infer(design, Priors(arguments.prior), sampling), question)
    return _present(answer, arguments, arguments.save)


def show(arguments: Namespace) -> int:
    from ..storage.saved import load

    options.check_outputs(arguments, arguments.file)
    posterior = load(arguments.file)
    return _present(answer_fully(posterior, _question(arguments, posterior.design)), arguments, None)


def _present(answer: Answer, arguments: Namespace, save: str | None) -> int:
    if arguments.json:
        print_json(answer_record(answer))
    else:
        print(Account.of_answer(answer).as_text(), flush=True)
    write_tables(arguments, answer.table(), answer_sheets(answer))
    _write_files(answer, save, arguments.report)
    return 0 if answer.reliable else UNRELIABLE


def _fit_groups(
    arguments: Namespace,
    formula: Formula,
    table: pd.DataFrame,
    by: list[str],
    sampling: Options,
    notes: list[str],
) -> int:
    groups, label_notes = split(table, by)
    suffixes = _suffixes(groups)
    options.check_outputs(arguments, arguments.data, suffixes)
    grouped = answer_groups(
        by,
        groups,
        lambda group: _prepare(arguments, formula, group.rows, notes + label_notes),
        Priors(arguments.prior),
        sampling,
    )
    if arguments.json:
        print_json(grouped_record(grouped))
    else:
        print(grouped_text(grouped), flush=True)
    write_tables(arguments, grouped.table(), grouped_sheets(grouped))
    for group, suffix in zip(grouped.groups, suffixes, strict=True):
        if group.answer:
            save, report = (
                name and options.suffixed(name, suffix) for name in (arguments.save, arguments.report)
            )
            _write_files(group.answer, save, report)
    if grouped.failed:
        print(f"bayestol: {len(grouped.failed)} of {len(groups)} groups gave no result.", file=sys.stderr)
        return BAD_INPUT
    return 0 if grouped.reliable else UNRELIABLE


def _write_files(answer: Answer, save: str | Path | None, report: str | Path | None) -> None:
    if save:
        from ..storage import saved

        saved.save(answer.posterior, save)
    if report:
        from ..report.html import write_report

        write_report(answer, report)


def _warn(notes: list[str]) -> None:
    for note in notes:
        print(printable(f"Warning: {note}"), file=sys.stderr)


def _source(name: str) -> tuple[str | Path, list[str]]:
    """A name such as dyestuff.csv, with no such file here, means the example data. The result says so."""
    stem = name.removesuffix(".csv")
    if stem in dataset_names() and not os.path.exists(name):
        return dataset_path(stem), [
            f"There is no file {name} here, so these are the package's example data {stem!r}."
        ]
    return name, []


def _suffixes(groups: list[Group]) -> list[str]:
    """What each group adds to a file's name: its labels made safe, numbered if that would clash."""
    safe = ["-".join(re.sub(r"[^\w-]+", "_", label)[:60] for label in g.labels.values()) for g in groups]
    if len({name.casefold() for name in safe}) < len(safe):
        first = 0 if groups[0].error else 1  # rows with no label come first, and get no file
        return [f"{number}-{name}" for number, name in enumerate(safe, start=first)]
    return safe


def _prepare(
    arguments: Namespace, formula: Formula, rows: pd.DataFrame, notes: list[str]
) -> tuple[Design, Question]:
    design = build_design(formula, rows, notes, options.reporting(arguments))
    question = _question(arguments, design)
    _warn([note for note in design.notes if note not in notes])
    return design, question


def _question(arguments: Namespace, design: Design) -> Question:
    question = Question(
        request=Request(**options.interval(arguments, design)),
        spec=read_spec(arguments.spec),
        time=arguments.shelf_life or arguments.band,
        shelf_life=bool(arguments.shelf_life),
        classical=arguments.classical,
        prediction=arguments.prediction,
        components=arguments.components,
        sensitivity=arguments.sensitivity,
    )
    return question.settled(design)
