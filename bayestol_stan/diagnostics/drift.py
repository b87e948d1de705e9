"""Do the batches, or the rows, trend in the order of the file?"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..checks import Check
from ..errors import quoted
from .advice import column, shown, with_terms
from .rows import Rows
from .strata import Stratum

_FALSE_ALARM = 0.004
_SMALLEST = 0.1  # of a trend that matters, as its root mean square in standard deviations
_LEAST_SHARE = 0.1  # of the order's variation that the model must leave. The rest is, say, time itself.


def drift_check(rows: Rows, strata: list[Stratum]) -> Check:
    if _sorted_by_response(rows):
        reason = "The rows are sorted by the response, so a drift cannot be told from the sorting."
        return Check.not_run("drift", "model", reason)
    tested = []
    for stratum in strata:
        order = _order(rows, stratum)
        if stratum.left_of(order) > _LEAST_SHARE and (misfit := stratum.test(order)):
            tested.append((stratum, misfit))
    if not tested:
        reason = "There are too few batches or rows, or their order follows the model's own terms."
        return Check.not_run("drift", "model", reason)
    found = [pair for pair in tested if pair[1].p < _FALSE_ALARM / len(tested) and pair[1].size > _SMALLEST]
    if not found:
        what = " or ".join(_subject(stratum) for stratum, _ in tested)
        return Check(
            "drift", "model", True, f"No clear trend in {what}, in the file's order{rows.scope}.", ""
        )
    stratum, _ = min(found, key=lambda pair: pair[1].p)
    rising = stratum.residual @ stratum.units.values(_order(rows, stratum))[:, 0] > 0
    message = (
        f"The results {'rise' if rising else 'fall'} through {_subject(stratum)}, in the file's order. "
        "If that is the order of making or testing, future values will not be like these."
    )
    return Check("drift", "model", False, message, f"Look for the cause. {_with_order(rows)}")


def _subject(stratum: Stratum) -> str:
    return f"the levels of {quoted(stratum.units.term.group)}" if stratum.units.term else "the rows"


def _order(rows: Rows, stratum: Stratum) -> Floats:
    """Each row's place in the file, or its level's place by first appearance."""
    places = rows.kept
    if term := stratum.units.term:
        _, first_rows = np.unique(term.codes, return_index=True)
        places = first_rows.argsort().argsort()[term.codes]
    return rows.as_columns(places - places.mean())


def _sorted_by_response(rows: Rows) -> bool:
    """Through the whole file, or within each level of a column by which it was sorted first."""
    y = rows.design.y[rows.kept] * rows.scales
    steps = np.diff(y)
    steps[np.abs(steps) < 1e-13 * np.abs(y).max()] = 0
    if (steps >= 0).all() or (steps <= 0).all():
        return True
    for labels in rows.table.labels.values():
        inside = steps[np.diff(labels.codes) == 0]
        # In a few large levels, sorting would pass for a drift of the rows. In many, those are not tested.
        if len(labels.levels) <= 3 and len(inside) >= 8 and ((inside >= 0).all() or (inside <= 0).all()):
            return True
    return False


def _with_order(rows: Rows) -> str:
    if not (encoder := rows.design.encoder):
        return "To model the trend, add that order to U as a column."
    name = "order"
    while name in encoder.formula.columns():
        name += "_"
    formula = with_terms(encoder.formula, (column(name),))
    return f"To model the trend, number that order in a new column {quoted(name)} and try {shown(formula)}."
