"""The answers of several groups in words and one table."""

from __future__ import annotations

from ..display import percent, printable, text_lines, text_table
from ..intervals.interval import describe_kind
from ..studies.groups import GroupedAnswer
from .account import Account, describe_model
from .digits import limit_table


def overall_verdict(grouped: GroupedAnswer) -> str | None:
    judged = [
        (g.title, g.answer.verdict.passed)
        for g in grouped.groups
        if g.answer and g.answer.verdict is not None
    ]
    if not judged:
        return None
    count = len(grouped.groups)
    if grouped.passed:
        return (
            f"Passes: the tolerance limits lie within the specification in every one of the {count:,} groups."
        )
    parts = []
    for words, titles in (
        ("outside the specification", [title for title, passed in judged if passed is False]),
        ("too close to call, or unreliable,", [title for title, passed in judged if passed is None]),
        ("missing", [group.title for group in grouped.failed]),
    ):
        if titles:
            parts.append(f"{words} in {len(titles):,} of {count:,} groups ({'; '.join(titles)})")
    return f"{'Fails' if grouped.passed is False else 'Undecided'}: the tolerance limits are {', and '.join(parts)}."


def grouped_text(grouped: GroupedAnswer) -> str:
    blocks = [printable(verdict)] if (verdict := overall_verdict(grouped)) else []
    if grouped.answers:
        blocks += [_heading(grouped), _limits(grouped)]
    for group in grouped.groups:
        if group.answer:
            account = Account.of_answer(group.answer)
            lines = [account.verdict] if account.verdict else []
            if life := group.answer.shelf_life:
                lines.append(life.headline())
            lines += account.remarks
            tables = [exhibit.as_text() for exhibit in account.exhibits]
        else:
            lines, tables = [f"No result: {group.error}"], []
        if lines or tables:
            blocks.append("\n".join([text_lines([group.title, *lines]), *tables]))
    return "\n\n".join(blocks)


def _heading(grouped: GroupedAnswer) -> str:
    first = grouped.answers[0]
    interval, settings, request = first.interval, first.posterior.settings, first.question.request
    return text_lines(
        [
            f"Model: {describe_model(first.posterior.design)}, for each {' and '.join(grouped.by)} "
            f"({settings.engine_version}, seed {settings.seed})",
            f"Each row: with {percent(request.confidence)} confidence, at least {percent(request.content)} of "
            f"{interval.context.subject} lie within the limits ({describe_kind(interval)}).",
        ]
    )


def _limits(grouped: GroupedAnswer) -> str:
    tables = [
        limit_table(answer, list(range(answer.rows))).assign(reliable=answer.reliable)
        for answer in grouped.answers
    ]
    return text_table(grouped.stacked([group for group in grouped.groups if group.answer], tables))
