"""What the HTML pages share: one look, escaped text, and pictures inside the file."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.pyplot as plt


def render(template_name: str, **values: Any) -> str:
    """A page from `templates/`. Each extends "page.html", which needs a `title`, and fills the `body` block."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template(template_name).render(**values)


def png(draw: Callable[[], Any]) -> str:
    """The figure of the axes that `draw` returns, as a PNG in base 64."""
    buffer = io.BytesIO()
    with plt.ioff(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the text of the page has such labels in full
        figure = draw().figure
        try:
            # savefig would lay the figure out in a first pass, drawn at the cost of the real one.
            if engine := figure.get_layout_engine():
                engine.execute(figure)
                figure.set_layout_engine(None)
            figure.savefig(
                buffer, format="png", dpi=min(140, 1400 / figure.get_figwidth()), metadata={"Software": None}
            )
        finally:
            plt.close(figure)
    return base64.b64encode(buffer.getvalue()).decode()
