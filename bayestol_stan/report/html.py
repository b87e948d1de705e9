"""The report: one self-contained HTML file."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..atomic import PAGE, writable, write_text
from ..decisions.answer import Answer
from ..decisions.request import Request
from ..display import exactly, html_table, percent, significant
from ..intervals.interval import describe_specification
from ..model.design import Design
from .account import Account, Exhibit, describe_model
from .page import png, render
from .plots import Plots, band_plot

_MOST_DROPPED_LISTED = 500
_MOST_ROWS_LISTED = 250
_HEADINGS = {
    "mcse": "Monte Carlo error",
    "share_lower": "share inside, at least",
    "ppm": "ppm outside",
    "ppk": "Ppk",
    "shelf_life": "shelf life",
    "verdict_lower": "lower, as judged",
    "verdict_upper": "upper, as judged",
    "ppk_lower": "Ppk, at least",
}


def write_report(answer: Answer, path: str | os.PathLike[str], title: str | None = None) -> None:
    writable(path, PAGE)
    posterior, design, account = answer.posterior, answer.posterior.design, Account.of_answer(answer)
    page = render(
        "fit.html",
        title=title or f"{'Shelf life' if answer.shelf_life else 'Tolerance interval'} for {design.quantity}",
        formula=describe_model(design),
        account=account,
        limits=[exhibit_html(exhibit) for exhibit in account.limits],
        data=_data_listing(design),
        figures=list(_figures(answer)),
        design=html_table(_design_table(answer)),
        estimates=html_table(account.estimates),
        components=html_table(_component_table(answer)) if _varies(answer) else None,
        checks=html_table(posterior.diagnostics.to_frame().reset_index()[["name", "status", "message"]]),
        convergence=html_table(_convergence_table(answer)),
        record=_record(answer),
    )
    write_text(path, page, PAGE)


def exhibit_html(exhibit: Exhibit) -> str:
    return replace(exhibit, table=exhibit.table.rename(columns=_HEADINGS)).as_html()


def _varies(answer: Answer) -> bool:
    target, _ = answer.question.request.resolve(answer.posterior.design)
    return sum(map(bool, target.weights.values())) > 1


def _worst_request(answer: Answer) -> Request:
    """The worst row alone, with the limits that the verdict judged."""
    request, row = answer.question.request, answer.worst_row
    if answer.verdict is not None:
        request = replace(request, side=answer.verdict.interval.side, center="mean", method="exact")
    if answer.rows == 1:
        return request
    if request.newdata is not None:
        return replace(
            request, newdata={name: c[[row]] for name, c in answer.interval.context.rows.items()} or None
        )
    v = None if request.v is None else np.atleast_2d(request.v)
    u = request.resolve(answer.posterior.design)[1].u[row]
    return replace(request, u=u, v=None if v is None else v[min(row, len(v) - 1)])


def main_figure(answer: Answer) -> tuple[str, str]:
    """The data with the limits: a caption, and a PNG in base 64."""
    posterior, question, worst = answer.posterior, answer.question, _worst_request(answer)
    encoder = posterior.design.encoder
    numeric = list(encoder.ranges) if encoder and question.request.newdata is not None else []
    time = question.time or (numeric[0] if len(numeric) == 1 else None)
    if time is None:
        caption = (
            f"All the data, with the tolerance limits{' and the specification' if question.spec else ''}."
        )
        return caption, png(lambda: Plots(posterior).interval(spec=question.spec, **vars(worst)))
    caption = "The data and the pointwise band, whose confidence holds at each value separately."
    if len(answer.interval.context.rows) > 1:
        caption += (
            " The title names the setting of the other covariates; of those asked for, it is the worst."
        )
    drawn = replace(question, request=replace(worst, newdata=question.request.newdata))
    return caption, png(lambda: band_plot(posterior, time, drawn, answer.shelf_life, answer.worst_row, None))


def _figures(answer: Answer) -> Iterator[tuple[str, str]]:
    plots, worst = Plots(answer.posterior), _worst_request(answer)
    yield main_figure(answer)
    if answer.reliable or np.isfinite(answer.interval.upper).all():
        caption = (
            "Each point is a possible population. The interval holds its content for those in the shaded set."
        )
        yield caption, png(lambda: plots.covered_set(**vars(worst)))
    if _varies(answer):
        yield (
            "Where the variation comes from.",
            png(lambda: plots.components(**answer.component_request().target)),
        )
    yield (
        "The limits assume normal tails. If they are normal, the points lie near the line.",
        png(plots.normality),
    )
    yield (
        "If the model fits, the residuals show no curve, and the same spread throughout.",
        png(plots.residuals),
    )
    yield "Rank plots. Chains that agree look alike.", png(plots.rank)


def _data_listing(design: Design) -> str | None:
    if len(design.y) > _MOST_ROWS_LISTED:
        return None
    frame = design.to_frame().astype(object)
    frame = frame.map(lambda cell: exactly(cell) if isinstance(cell, float) else cell)
    return html_table(frame.reset_index(names=frame.index.name or "index", allow_duplicates=True))


def _design_table(answer: Answer) -> pd.DataFrame:
    design = answer.posterior.design
    rows = [["Fixed", "", "", ", ".join(design.fixed_names)]]
    for term in design.terms:
        low, high = term.counts.min(), term.counts.max()
        rows.append(
            [
                term.group,
                f"{len(term.levels):,}",
                f"{low:,}" if low == high else f"{low:,} to {high:,}",
                ", ".join(term.names),
            ]
        )
    return pd.DataFrame(rows, columns=["term", "levels", "rows in a level", "effects"])


def _component_table(answer: Answer) -> pd.DataFrame:
    rows = [
        [name, f"{row.share:.0%}", f"{row.share_lower:.0%} to {row.share_upper:.0%}", significant(row.sd)]
        for name, row in answer.components().iterrows()
    ]
    return pd.DataFrame(
        rows, columns=["component", "share of the variance", "95% interval", "standard deviation"]
    )


def _convergence_table(answer: Answer) -> pd.DataFrame:
    table = answer.posterior.diagnostics.convergence
    rows = [
        [name, f"{r_hat:.3f}", f"{bulk:,.0f}", f"{tail:,.0f}"] for name, (r_hat, bulk, tail) in table.items()
    ]
    return pd.DataFrame(rows, columns=["quantity", "R-hat", "bulk ESS", "tail ESS"])


def _record(answer: Answer) -> dict[str, str]:
    posterior, request, spec = answer.posterior, answer.question.request, answer.question.spec
    design, settings = posterior.design, posterior.settings
    dropped = ", ".join(design.dropped_rows[:_MOST_DROPPED_LISTED])
    if len(design.dropped_rows) > _MOST_DROPPED_LISTED:
        dropped += ", …"
    target = (
        f"{name} {value}" for name, value in request.target.items() if value is not None and name != "newdata"
    )
    return {
        "Formula": describe_model(design),
        "Rows fitted": f"{len(design.y):,}",
        "Censored or rounded": " ".join(design.censoring.notes()) if design.censoring else "none",
        "Rows dropped": f"{len(design.dropped_rows):,} ({dropped})" if dropped else "none",
        "SHA-256 of the fitted values": design.fingerprint(),
        "Interval": ", ".join(
            [
                f"content {percent(request.content)}, confidence {percent(request.confidence)}, {request.side}",
                f"centre {request.center}, method {request.method}",
                *target,
            ]
        ),
        "Specification": describe_specification(spec) if spec else "none",
        "Prior": posterior.prior.name,
        "Seed": str(settings.seed),
        "Engine": f"{settings.engine} ({settings.engine_version}), {settings.program}.stan",
        "Sampling": f"{settings.chains} chains of {settings.draws:,} draws after {settings.warmup} warm-up "
        f"iterations, target acceptance {settings.target_acceptance}",
        "Versions": ", ".join(f"{name} {version}" for name, version in posterior.versions.items()),
        "Fitted": posterior.created,
    }
