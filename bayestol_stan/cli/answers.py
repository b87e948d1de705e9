"""What `fit` and `show` print: sentences, one table over the groups of --by, or JSON."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import pandas as pd

from ..decisions.answer import Answer
from ..display import percent, text_table
from ..intervals.interval import describe_kind
from ..report.account import Account
from ..report.digits import for_reading
from .output import print_json, write_csv
from .records import answer_record, result_rows

Groups = dict[str, Answer | str]  # a group that failed has its message in place of an answer


def present_one(answer: Answer, arguments: Namespace) -> None:
    write_csv(answer.table(), arguments.csv)
    if arguments.json:
        print_json(answer_record(answer))
    else:
        print(Account.of_answer(answer).as_text())


def present_groups(groups: Groups, arguments: Namespace) -> None:
    table = _group_table(groups, arguments.by)
    write_csv(table, arguments.csv)
    if arguments.json:
        print_json(_group_record(groups, arguments.by))
    else:
        _print_groups(groups, table, arguments.by)


def _group_table(groups: Groups, by: str) -> pd.DataFrame:
    tables = []
    for result in groups.values():
        if isinstance(result, Answer):
            tables.append(result.table().assign(error=""))
        else:
            tables.append(pd.DataFrame({"reliable": [False], "error": result}))
    widest_first = sorted(tables, key=lambda table: -table.shape[1])
    columns = list(dict.fromkeys(name for table in widest_first for name in table))
    heading = f"{by} (group)" if by in columns else by
    return pd.concat(tables, keys=list(groups), names=[heading, None]).droplevel(1)[columns].reset_index()


def _group_record(groups: Groups, by: str) -> dict[str, Any]:
    records, intervals = [], []
    for label, result in groups.items():
        if isinstance(result, Answer):
            records.append({"group": label, **answer_record(result)})
            intervals += [{"group": label, **row} for row in result_rows(result.interval)]
        else:
            records.append({"group": label, "error": result})
    return {"by": by, "intervals": intervals, "groups": records}


def _print_groups(groups: Groups, table: pd.DataFrame, by: str) -> None:
    answers = [result for result in groups.values() if isinstance(result, Answer)]
    if answers:
        first = answers[0]
        interval, settings, request = first.interval, first.posterior.settings, first.question.request
        formula = first.posterior.design.formula
        print(f"Model: {formula}, for each {by} ({settings.engine_version}, seed {settings.seed})")
        print(
            f"Each row: with {percent(request.confidence)} confidence, at least {percent(request.content)} of "
            f"{interval.context.subject} lie within the limits ({describe_kind(interval)}).\n"
        )
    print(text_table(for_reading(table)))
    for label, result in groups.items():
        if isinstance(result, Answer):
            account = Account.of_answer(result)
            lines = [*account.remarks, *(exhibit.as_text() for exhibit in account.exhibits)]
        else:
            lines = [f"No result: {result}"]
        if lines:
            print("\n".join([f"\n{by} {label}", *lines]))
