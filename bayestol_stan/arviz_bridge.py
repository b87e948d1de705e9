"""The one module that imports ArviZ, late, and knows how its 0.23 and 1.x generations differ."""

from __future__ import annotations

import importlib
import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from .arrays import Floats


@cache
def is_legacy() -> bool:
    return version("arviz").startswith("0.")


@cache
def arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            return importlib.import_module("arviz")
        except OSError:
            # 0.23 stamps a file in the user's cache on import, which fails in a read-only home or in a race.
            with _temporary_cache_home():
                return importlib.import_module("arviz")


@contextmanager
def _temporary_cache_home() -> Iterator[None]:
    previous = os.environ.get("XDG_CACHE_HOME")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = folder
        try:
            yield
        finally:
            del os.environ["XDG_CACHE_HOME"]
            os.environ.update({} if previous is None else {"XDG_CACHE_HOME": previous})


@cache
def statistics() -> Any:
    """ArviZ's diagnostics for plain arrays. In 1.x they load without the plotting packages."""
    return arviz() if is_legacy() else importlib.import_module("arviz_stats.base").array_stats


def convergence(values: Floats) -> tuple[float, float, float]:
    """Rank-normalised split R-hat, and bulk and tail ESS, of (chain, draw) values."""
    stats = statistics()
    # ArviZ takes draws that differ by less than 1e-15 for constant, whatever their units.
    values = (values - values.flat[0]) / (np.ptp(values) or 1.0)
    chains = values if len(values) > 1 else values[0, values.size % 2 :].reshape(2, -1)
    return (
        float(stats.rhat(chains, method="rank")),
        float(stats.ess(values, method="bulk")),
        float(stats.ess(values, method="tail", prob=(0.05, 0.95))),
    )


def bfmi(energy: Floats) -> Floats:
    return np.asarray(statistics().bfmi(energy))


def container(groups: dict[str, Any]) -> Any:
    """An InferenceData under 0.23, a DataTree under 1.x."""
    if is_legacy():
        return arviz().InferenceData(**groups)
    import xarray

    return xarray.DataTree.from_dict(groups)


def figure(kind: str, idata: Any) -> Any:
    """One of ArviZ's "trace", "rank", "posterior" and "predictive" plots, as a matplotlib figure."""
    az = arviz()
    sizes = idata.posterior_predictive.sizes if kind == "predictive" else {"chain": 0, "draw": 0}
    count = min(40, sizes["chain"] * sizes["draw"])
    if is_legacy():
        if kind == "predictive":
            axes = az.plot_ppc(
                idata, num_pp_samples=count, mean=False, colors=["#56B4E9", "black", "#0072B2"]
            )
        elif kind == "trace":
            axes = az.plot_trace(idata, compact=False)
        else:
            axes = getattr(az, f"plot_{kind}")(idata)
        return np.ravel(axes)[0].figure
    if kind == "predictive":
        collection = az.plot_ppc_dist(idata, num_samples=count, kind="kde", backend="matplotlib")
    else:
        plot = {"trace": az.plot_trace, "rank": az.plot_rank, "posterior": az.plot_dist}[kind]
        collection = plot(idata, backend="matplotlib")
    return collection.viz["figure"].item()
