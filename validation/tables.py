"""The tables and the plot of docs/validation.md, from the summaries in results/."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.special import ndtri

import bayestol_stan as bt
from bayestol_stan.report.style import BLUE, GREY, VERMILION

from .pages import DOCS, publish
from .settings import DATA_SETS, large_samples
from .simulate import CONFIDENCE, CONTENT, RESULTS

FAMILIES = ("one-way", "nested", "crossed", "slopes", "other-slopes")
FLOOR = CONFIDENCE - 2 * np.sqrt(CONFIDENCE * (1 - CONFIDENCE) / DATA_SETS)
_CORRELATIONS = (0.1, 0.3, 0.5, 0.7, 0.9)
_TABLE_2 = {  # Chen and van der Vaart
    ("vanilla", "mean"): (0.972, 0.964, 0.936, 0.925, 0.952),
    ("vanilla", "optimal"): (0.969, 0.955, 0.921, 0.907, 0.941),
    ("px", "mean"): (0.968, 0.955, 0.925, 0.915, 0.940),
    ("px", "optimal"): (0.963, 0.949, 0.917, 0.911, 0.935),
}
_TABLE_1 = {  # the minimum and the median
    "vanilla": ((0.8420, 0.9984), (0.8244, 0.9984), (0.8192, 0.9981), (0.8193, 0.9979), (0.8102, 0.9980)),
    "px": ((0.8625, 0.9991), (0.8569, 0.9989), (0.8374, 0.9985), (0.8020, 0.9984), (0.8058, 0.9980)),
}


def _publish(name: str, rows: list[dict[str, object]]) -> None:
    publish("validation.md", name, pd.DataFrame(rows))


def _results(name: str) -> pd.DataFrame:
    return pd.read_csv(RESULTS / f"{name}.csv", dtype={"design": str, "truth": str}).assign(family=name)


def _account(results: pd.DataFrame) -> str:
    settings = results.drop_duplicates(["design", "truth"])
    return (
        f"{len(settings)} settings and {settings.data_sets.sum():,} data sets, of which {settings.failed.sum():,} "
        f"could not be fitted and {settings.unreliable.sum():,} failed a sampler check."
    )


def default_prior() -> None:
    everything = pd.concat(map(_results, FAMILIES), ignore_index=True)
    cells = everything[everything.interval != "MLS"]
    rows = []
    for (family, design), part in cells.groupby(["family", "design"]):
        worst, single = part.loc[part.confidence.idxmin()], part.interval.str.startswith("single")
        rows.append(
            {
                "Lowest": f"{worst.confidence:.3f}",
                "Design": f"{family.replace('other-', '')}: {design}",
                "Where": f"{worst.truth}; {worst.interval}",
                "Single values": f"{part.confidence[single].min():.3f} to {part.confidence[single].max():.3f}",
                "True batch means": f"{part.confidence[~single].min():.3f} to {part.confidence[~single].max():.3f}",
            }
        )
    _publish("default", sorted(rows, key=lambda row: row["Lowest"]))
    publish(
        "validation.md",
        "account",
        f"{_account(cells)} Of the {len(cells)} confidences, {(cells.confidence < FLOOR).sum()} are below {FLOOR:.3f}, "
        f"which is two standard errors below the nominal, and {(cells.confidence > 0.98).sum()} are above 0.98. "
        f"Counting every failed check as a miss, the lowest is {cells.worst_case.min():.3f}.",
    )
    _plot(cells)
    one_way = everything[everything.family == "one-way"].set_index(["design", "truth"])
    ours, mls = (one_way[one_way.interval == name] for name in ("single value, two-sided", "MLS"))
    _publish(
        "mls",
        [
            {
                "Design": key[0],
                "Truth": key[1],
                "Confidence": f"{a.confidence:.3f}",
                "MLS": f"{b.confidence:.3f}",
                "Width over MLS": f"{a.mean_width / b.mean_width:.3f}",
            }
            for (key, a), (_, b) in zip(ours.iterrows(), mls.iterrows(), strict=True)
        ],
    )


def _plot(cells: pd.DataFrame) -> None:
    names = cells.family.str.replace("other-", "") + ": " + cells.design
    order = cells.confidence.groupby(names).min().sort_values().index
    place, single = order.get_indexer(names), cells.interval.str.startswith("single")
    figure, ax = plt.subplots(figsize=(8, 5.5), layout="constrained")
    ax.plot(
        cells.confidence[single],
        place[single] - 0.15,
        "o",
        color=BLUE,
        markersize=4,
        alpha=0.7,
        label="Single values",
    )
    ax.plot(
        cells.confidence[~single],
        place[~single] + 0.15,
        "x",
        color=VERMILION,
        markersize=4,
        label="True batch means",
    )
    ax.axvline(CONFIDENCE, color="black", linewidth=0.8, label="Nominal")
    ax.axvline(FLOOR, color=GREY, linestyle="--", label="Nominal less two standard errors")
    ax.set_yticks(range(len(order)), order)
    ax.invert_yaxis()
    ax.set_xlabel("Share of intervals that held their content")
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    figure.savefig(DOCS / "images" / "confidence.png", dpi=100)


def larger_runs() -> None:
    results = _results("larger-runs")
    results = results[~results.interval.isin(["MLS", "wolfinger", "krishnamoorthy-mathew"])]
    results["text"] = [f"{row.confidence:.3f} ± {row.standard_error:.3f}" for row in results.itertuples()]
    px = results.design == "px"
    _publish(
        "larger-runs",
        [
            {"Design": design, "Truth": truth}
            | dict(zip(part.interval.str.capitalize(), part.text, strict=True))
            for (design, truth), part in results[~px].groupby(["design", "truth"], sort=False)
        ],
    )
    found = results[px].set_index("interval").text
    publish(
        "validation.md",
        "larger-runs-px",
        f"On {results[px].data_sets.iloc[0]:,} data sets, `px` at correlation 0.5 gives {found['mean']} "
        f"about the mean and {found['optimal']} for the shortest interval.",
    )


def paper() -> None:
    results = _results("paper")
    cells = results.set_index(["design", "truth", "interval"])
    confidences, lengths, gaps = [], [], []
    for prior in ("vanilla", "px"):
        for i, correlation in enumerate(_CORRELATIONS):
            own, row = cells.loc[prior].loc[str(correlation)], {"Prior": prior, "Correlation": correlation}
            confidences.append(row.copy())
            for centre in ("mean", "optimal"):
                found, printed = own.confidence[centre], _TABLE_2[prior, centre][i]
                gaps.append(abs(found - printed))
                confidences[-1][f"Centre {centre} (paper)"] = f"{found:.3f} ({printed:.3f})"
            for name, heading in (("wolfinger", "Wolfinger"), ("krishnamoorthy-mathew", "KM")):
                confidences[-1][f"{heading}; its width"] = (
                    f"{own.confidence[name]:.3f}; {own.mean_width[name] / own.mean_width['mean']:.2f}"
                )
            ratios, (least, median) = own.loc["optimal"], _TABLE_1[prior][i]
            lengths.append(
                row
                | {
                    "Minimum (paper)": f"{ratios.ratio_min:.4f} ({least:.4f})",
                    "Lower quartile": f"{ratios.ratio_25:.4f}",
                    "Median (paper)": f"{ratios.ratio_50:.4f} ({median:.4f})",
                    "Upper quartile": f"{ratios.ratio_75:.4f}",
                }
            )
    _publish("table-2", confidences)
    publish(
        "validation.md",
        "table-2-account",
        f"{_account(results)} The largest difference from the paper is {max(gaps):.3f}.",
    )
    _publish("table-1", lengths)


def large_sample_result() -> None:
    results, rows, rng = _results("large-samples").set_index("design"), [], np.random.default_rng(1)
    for setting in large_samples():
        g, sd, ratios = setting.layout["g"].to_numpy(), setting.options["sd"], []
        for seed in range(10):
            y = sd["g"] * rng.normal(size=g.max() + 1)[g] + sd["Residual"] * rng.normal(size=len(g))
            fit = bt.fit(
                setting.formula,
                {"y": y, "g": g},
                prior="vanilla",
                engine="embedded",
                seed=seed,
                draws=2000,
                progress=False,
            )
            interval, tau = fit.tolerance_interval(CONTENT, CONFIDENCE), fit.population().tau
            formula = ndtri((1 + CONTENT) / 2) * (np.median(tau) + ndtri(CONFIDENCE) * tau.std())
            ratios.append((interval.upper - interval.lower) / 2 / formula)
        found = results.loc[setting.design]
        rows.append(
            {
                "Groups": setting.design,
                "Confidence": f"{found.confidence:.3f}",
                "B over its formula": f"{np.mean(ratios):.3f}",
            }
        )
    _publish("large-samples", rows)
