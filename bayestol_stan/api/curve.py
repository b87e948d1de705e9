"""What `Fit.confidence_curve` returns."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..decisions.curve import TrueConfidence

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ConfidenceCurve(TrueConfidence):
    """`lowest`, with its `standard_error`, is the least true confidence. `to_frame()` has the whole curve."""

    def plot(self, ax: Axes | None = None) -> Axes:
        """The confidence against the size of the random variation, with the posterior of that size marked."""
        from ..report.curve_plot import curve_plot

        return curve_plot(self, ax)
