"""A fit as ArviZ's groups. Users' names are coordinates wherever they can be, so any text will do."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
import xarray as xr

from ..arrays import Floats, chunks
from ..future.values import typical_value
from ..model.design import Design, RandomTerm
from ..posterior import Posterior
from ..sampling.effect_store import KEPT_VALUES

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


def _draw_coords(posterior: Posterior) -> dict[str, Any]:
    return {name: np.arange(size) for name, size in zip(_DRAWS, posterior.draws.sigma.shape, strict=True)}


def arviz_groups(posterior: Posterior) -> dict[str, xr.Dataset]:
    statistics = posterior.statistics
    coords = _draw_coords(posterior)
    attrs = {
        "inference_library": posterior.settings.engine,
        "inference_library_version": posterior.settings.engine_version,
        "created_at": posterior.created,
    }
    return {
        "posterior": _parameters(posterior).assign_coords(coords).assign_attrs(attrs),
        "sample_stats": xr.Dataset(
            {name: (_DRAWS, values.copy()) for name, values in statistics.items()}, coords, attrs
        ),
    } | _data_groups(posterior, _PREDICTED_VALUES)


def plotted_groups(posterior: Posterior, predictions: bool) -> dict[str, xr.Dataset]:
    """For ArviZ's plots: a few predictions, or the first parameters as variables under their own names."""
    if predictions:
        return _data_groups(posterior, min(_PREDICTED_VALUES, 200 * len(posterior.design.y)))
    parameters, fixed = posterior.draws.parameters(posterior.design), len(posterior.design.fixed_names)
    names = list(parameters)
    shown = (names[: min(fixed, _MOST_PLOTTED // 2)] + names[fixed:])[:_MOST_PLOTTED]
    coords = _draw_coords(posterior)
    return {
        "posterior": xr.Dataset({_netcdf_name(name): (_DRAWS, parameters[name]) for name in shown}, coords),
        "sample_stats": xr.Dataset({"diverging": (_DRAWS, posterior.statistics["diverging"])}, coords),
    }


def _data_groups(posterior: Posterior, budget: int) -> dict[str, xr.Dataset]:
    design, rows = posterior.design, posterior.design.table.rows
    numbered = rows.is_unique and rows.dtype.kind in "iu"
    row = {"row": rows.to_numpy(dtype=np.int64) if numbered else np.arange(len(rows))}
    response = _netcdf_name(design.response)
    step, predictions = _posterior_predictions(posterior, budget)
    coords = row | {"chain": np.arange(len(predictions)), "draw": step * np.arange(predictions.shape[1])}
    return {
        "posterior_predictive": xr.Dataset({response: ((*_DRAWS, "row"), predictions)}, coords),
        "observed_data": xr.Dataset({response: ("row", design.y.copy())}, row),
    }


def _parameters(posterior: Posterior) -> xr.Dataset:
    design, draws = posterior.design, posterior.draws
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
    effects, names = posterior.effects.all(), effect_names(design)
    for term, values in (effects or {}).items():
        dim = _netcdf_name(term.group)
        coords[dim] = list(term.levels)
        variables |= {name: ((*_DRAWS, dim), values[..., k].copy()) for k, name in enumerate(names[term])}
    too_many = f"Random effects are left out: their draws would number over {KEPT_VALUES:,}."
    return xr.Dataset(variables, coords, {"note": too_many} if effects is None else {})


def _posterior_predictions(posterior: Posterior, budget: int) -> tuple[int, Floats]:
    """Replicates of the data from the fitted levels, for every step-th draw: as many as fit in a budget."""
    design = posterior.design
    chains, count = posterior.draws.sigma.shape
    step = math.ceil(count / max(1, budget // (chains * len(design.y))))
    draws, effects = posterior.draws.every(step), posterior.effects.every(step)
    values = np.random.default_rng([posterior.settings.seed, 3]).standard_normal(
        (*draws.sigma.shape, len(design.y))
    )
    for rows in chunks(len(design.y), draws.sigma.size):
        values[..., rows] *= draws.sigma[..., None]
        values[..., rows] += draws.beta @ design.U[rows].T
        for term, effect in effects.items():
            values[..., rows] += (effect[:, :, term.codes[rows]] * term.covariates[rows]).sum(axis=-1)
    return step, values
