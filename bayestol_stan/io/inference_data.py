"""A fit as ArviZ's groups. Users' names are coordinates wherever they can be, so any text will do."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..arrays import Floats, chunks
from ..future.values import typical_value
from ..model.design import Design, RandomTerm
from ..sampling.effect_store import KEPT_VALUES

if TYPE_CHECKING:
    from ..result import Fit

_PREDICTED_VALUES = 5_000_000
_MOST_PLOTTED = 12
_DRAWS = ("chain", "draw")
_OUR_NAMES = (*_DRAWS, "sample", "row", "beta", "sd", "cor", "nu", "tau", "coefficient", "component", "pair")


def _netcdf_name(text: str) -> str:
    """NetCDF reserves '/' and the first character, and our own variables and dimensions have their names."""
    name = re.sub(r"[\x00-\x1f]", " ", text).replace("/", "∕").strip()
    name = name if re.match(r"\w", name) else f"_{name}"
    return f"{name}_" if name in _OUR_NAMES else name


def effect_names(design: Design) -> dict[RandomTerm, list[str]]:
    return {term: [_netcdf_name(f"{name}_effect") for name in term.components] for term in design.terms}


def _draw_coords(fit: Fit) -> dict[str, Any]:
    return {name: np.arange(size) for name, size in zip(_DRAWS, fit._draws.sigma.shape, strict=True)}


def arviz_groups(fit: Fit) -> dict[str, xr.Dataset]:
    statistics = fit._statistics
    coords = _draw_coords(fit)
    attrs = {
        "inference_library": fit.engine,
        "inference_library_version": fit.engine_version,
        "created_at": fit.created,
    }
    return {
        "posterior": _posterior(fit).assign_coords(coords).assign_attrs(attrs),
        "sample_stats": xr.Dataset(
            {name: (_DRAWS, values.copy()) for name, values in statistics.items()}, coords, attrs
        ),
    } | _data_groups(fit, _PREDICTED_VALUES)


def plotted_groups(fit: Fit, predictions: bool) -> dict[str, xr.Dataset]:
    """For ArviZ's plots: a few predictions, or the first parameters as variables under their own names."""
    if predictions:
        return _data_groups(fit, min(_PREDICTED_VALUES, 200 * len(fit._design.y)))
    parameters, fixed = fit._draws.parameters(fit._design), len(fit._design.fixed_names)
    names = list(parameters)
    shown = (names[: min(fixed, _MOST_PLOTTED // 2)] + names[fixed:])[:_MOST_PLOTTED]
    coords = _draw_coords(fit)
    return {
        "posterior": xr.Dataset({_netcdf_name(name): (_DRAWS, parameters[name]) for name in shown}, coords),
        "sample_stats": xr.Dataset({"diverging": (_DRAWS, fit._statistics["diverging"])}, coords),
    }


def _data_groups(fit: Fit, budget: int) -> dict[str, xr.Dataset]:
    design, rows = fit._design, fit._design.table.rows
    numbered = rows.is_unique and rows.dtype.kind in "iu"
    row = {"row": rows.to_numpy(dtype=np.int64) if numbered else np.arange(len(rows))}
    response = _netcdf_name(design.response)
    step, predictions = _posterior_predictions(fit, budget)
    coords = row | {"chain": np.arange(len(predictions)), "draw": step * np.arange(predictions.shape[1])}
    return {
        "posterior_predictive": xr.Dataset({response: ((*_DRAWS, "row"), predictions)}, coords),
        "observed_data": xr.Dataset({response: ("row", design.y.copy())}, row),
    }


def _posterior(fit: Fit) -> xr.Dataset:
    design, draws = fit._design, fit._draws
    nu, tau = typical_value(design, draws)
    variables: dict[str, Any] = {"beta": ((*_DRAWS, "coefficient"), draws.beta.copy())}
    coords = {"coefficient": list(design.fixed_names)}
    for name, dim, named in (
        ("sd", "component", draws.standard_deviations(design)),
        ("cor", "pair", draws.correlations(design)),
    ):
        if named:
            variables[name], coords[dim] = (
                ((*_DRAWS, dim), np.stack(list(named.values()), axis=-1)),
                list(named),
            )
    variables |= {"nu": (_DRAWS, nu), "tau": (_DRAWS, tau)}
    effects, names = fit._effects.all(), effect_names(design)
    for term, values in (effects or {}).items():
        dim = _netcdf_name(term.group)
        coords[dim] = list(term.levels)
        variables |= {name: ((*_DRAWS, dim), values[..., k].copy()) for k, name in enumerate(names[term])}
    too_many = f"Random effects are left out: their draws would number over {KEPT_VALUES:,}."
    return xr.Dataset(variables, coords, {"note": too_many} if effects is None else {})


def _posterior_predictions(fit: Fit, budget: int) -> tuple[int, Floats]:
    """Replicates of the data from the fitted levels, for every step-th draw: as many as fit in a budget."""
    design = fit._design
    chains, count = fit._draws.sigma.shape
    step = math.ceil(count / max(1, budget // (chains * len(design.y))))
    draws, effects = fit._draws.every(step), fit._effects.every(step)
    values = np.random.default_rng([fit.settings.seed, 3]).standard_normal(
        (*draws.sigma.shape, len(design.y))
    )
    for rows in chunks(len(design.y), draws.sigma.size):
        values[..., rows] *= draws.sigma[..., None]
        values[..., rows] += draws.beta @ design.U[rows].T
        for term, effect in effects.items():
            values[..., rows] += (effect[:, :, term.codes[rows]] * term.covariates[rows]).sum(axis=-1)
    return step, values
