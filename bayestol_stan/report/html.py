"""The report: one self-contained HTML file."""

from __future__ import annotations

import base64
import io
import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from ..atomic import writable, write_text
from ..decisions.answer import Answer
from ..display import html_table, percent, significant
from ..intervals.interval import describe_specification
from .account import Account
from .plots import Plots, band_plot

_MOST_DROPPED_LISTED = 500
_HEADINGS = {
    "mcse": "Monte Carlo error",
    "share_lower": "share inside, at least",
    "ppm": "ppm outside",
    "ppk": "Ppk",
    "ppk_lower": "Ppk, at least",
}


def write_report(answer: Answer, path: str | os.PathLike[str], title: str | None = None) -> None:
    writable(path)
    posterior, design, account = answer.posterior, answer.posterior.design, Account.of_answer(answer)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    page = template.render(
        title=title or f"{'Shelf life' if answer.shelf_life else 'Tolerance interval'} for {design.quantity}",
        formula=design.formula,
        account=account,
        verdict=_verdict(answer),
        limits=None if account.limits is None else html_table(account.limits.rename(columns=_HEADINGS)),
        figures=list(_figures(answer)),
        design=html_table(_design_table(answer)),
        estimates=html_table(account.estimates),
        components=html_table(_component_table(answer)) if _varies(answer) else None,
        checks=html_table(posterior.diagnostics.to_frame().reset_index()[["name", "status", "message"]]),
        convergence=html_table(_convergence_table(answer)),
        record=_record(answer),
    )
    write_text(path, page)


def _varies(answer: Answer) -> bool:
    target, _ = answer.question.request.resolve(answer.posterior.design)
    return sum(map(bool, target.weights.values())) > 1


def _verdict(answer: Answer) -> str | None:
    spec, interval = answer.question.spec, answer.interval
    if spec is None or answer.shelf_life:
        return None
    lower_ok = interval.side == "upper" or np.all(interval.lower >= spec[0])
    upper_ok = interval.side == "lower" or np.all(interval.upper <= spec[1])
    if (interval.side == "upper" and np.isfinite(spec[0])) or (
        interval.side == "lower" and np.isfinite(spec[1])
    ):
        return None  # one limit cannot speak for the other side of the specification
    return f"The tolerance interval {'lies' if lower_ok and upper_ok else 'does not lie'} within the specification."


def _figures(answer: Answer) -> Iterator[tuple[str, str]]:
    """Each picture's caption and its PNG in base 64."""
    posterior, question = answer.posterior, answer.question
    plots, request, design = Plots(posterior), question.request, posterior.design
    rows = answer.interval.context.rows
    numeric = list(design.encoder.ranges) if design.encoder and request.newdata is not None else []
    time = question.time or (numeric[0] if len(numeric) == len(rows) == 1 else None)
    last = request
    if answer.rows > 1:
        _, covariates = request.resolve(design)
        if request.newdata is None:
            last = replace(
                request, u=covariates.u[-1], v=None if request.v is None else np.atleast_2d(request.v)[-1]
            )
        else:
            last = replace(request, newdata={name: column[-1:] for name, column in rows.items()})
    drawings: list[tuple[str, Callable[[], Any]]] = []
    if time:
        caption = "The data and the pointwise band, whose confidence holds at each value separately."
        drawings.append(
            (
                caption,
                lambda: band_plot(posterior, time, replace(question, time=time), answer.shelf_life, None),
            )
        )
    else:
        caption = "All the data, with the tolerance limits" + (
            " and the specification." if question.spec else "."
        )
        drawings.append((caption, lambda: plots.interval(spec=question.spec, **vars(last))))
    caption = (
        "Each point is a possible population. The interval holds its content for those in the shaded set."
    )
    drawings.append((caption, lambda: plots.covered_set(**vars(last))))
    if _varies(answer):
        drawings.append(
            ("Where the variation comes from.", lambda: plots.components(**answer.component_request().target))
        )
    drawings.append(
        ("The limits assume normal tails. If they are normal, the points lie near the line.", plots.normality)
    )
    drawings.append(("Rank plots. Chains that agree look alike.", plots.rank))
    for caption, draw in drawings:
        yield caption, _png(draw)


def _png(draw: Callable[[], Any]) -> str:
    buffer = io.BytesIO()
    with plt.ioff(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the text of the page has such labels in full
        figure = draw().figure
        try:
            figure.savefig(
                buffer, format="png", dpi=min(140, 1400 / figure.get_figwidth()), metadata={"Software": None}
            )
        finally:
            plt.close(figure)
    return base64.b64encode(buffer.getvalue()).decode()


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
        "Formula": design.formula,
        "Rows fitted": f"{len(design.y):,}",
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
