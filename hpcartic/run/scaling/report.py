"""The table, CSV file and plot of a scaling series."""

import csv
import io
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from hpcartic.base.messages import warn
from hpcartic.errors import RunError
from hpcartic.io.atomic import producing, write_text
from hpcartic.run.scaling.series import Series
from hpcartic.run.summary import read_summary


@dataclass(frozen=True)
class Point:
    """One run. Times, iterations and traffic are means over its steps after the first.

    Attributes:
        speedup: Over the run with the fewest ranks; in a weak series, in blobs a second.
        efficiency: The speedup over the growth in ranks.
        bytes_per_rank: What the busiest rank sends in a step.
        phase_seconds: Those of the first rank.
    """

    ranks: int
    threads: int
    blobs: int
    engine: str
    step_seconds: float
    speedup: float
    efficiency: float
    iterations: float
    imbalance: float
    bytes_per_rank: float
    messages_per_rank: float
    phase_seconds: dict[str, float]


def collect(series: Series) -> list[Point]:
    """Read the runs of a series that have finished, and warn of the others."""
    summaries = []
    for ranks in series.ranks:
        summary = read_summary(series.run_folder(ranks).summary)
        if summary is None or summary["status"] != "finished":
            warn(f"the run on {ranks} ranks has not finished; see {series.log(ranks)}")
        elif summary["ranks"] != ranks:
            warn(f"the launcher started {summary['ranks']} ranks for {ranks}; that run is left out")
        else:
            summaries.append(summary)
    if not summaries:
        raise RunError(f"no run in {series.folder} has finished")
    return [_point(summary, summaries[0]) for summary in summaries]


def _point(summary: dict[str, Any], base: dict[str, Any]) -> Point:
    step, base_step = summary["session"]["mean_step"], base["session"]["mean_step"]
    speedup = (summary["blobs"] / step["seconds"]) / (base["blobs"] / base_step["seconds"])
    return Point(
        ranks=summary["ranks"],
        threads=summary["threads"],
        blobs=summary["blobs"],
        engine=summary["engine"],
        step_seconds=step["seconds"],
        speedup=speedup,
        efficiency=speedup * base["ranks"] / summary["ranks"],
        iterations=fmean(summary["iterations"][1:] or summary["iterations"]),
        imbalance=summary["session"]["imbalance"],
        bytes_per_rank=step["bytes_sent"],
        messages_per_rank=step["messages_sent"],
        phase_seconds=step["phase_seconds"],
    )


def table(points: list[Point]) -> list[str]:
    """Lay the runs out side by side, a quantity a line."""
    rows = {
        "ranks x threads": [f"{p.ranks} x {p.threads}" for p in points],
        "blobs": [f"{p.blobs:,}" for p in points],
        "engine": [p.engine for p in points],
        "seconds a step": [f"{p.step_seconds:.4g}" for p in points],
        **{
            f"  {name}": [f"{p.phase_seconds.get(name, 0.0):.3f}" for p in points]
            for name in _phases(points)
        },
        "speedup": [f"{p.speedup:.2f}" for p in points],
        "efficiency": [f"{p.efficiency:.0%}" for p in points],
        "iterations a step": [f"{p.iterations:.1f}" for p in points],
        "imbalance": [f"{p.imbalance:.2f}" for p in points],
        "bytes a rank and step": [f"{p.bytes_per_rank:,.0f}" for p in points],
        "messages a rank and step": [f"{p.messages_per_rank:,.0f}" for p in points],
    }
    left, width = max(map(len, rows)), 2 + max(len(c) for cells in rows.values() for c in cells)
    return [
        name.ljust(left) + "".join(cell.rjust(width) for cell in cells)
        for name, cells in rows.items()
    ]


def write_csv(path: Path, points: list[Point]) -> None:
    """Write a row for each run."""
    rows = []
    for point in points:
        row = asdict(point)
        seconds = row.pop("phase_seconds")
        rows.append(row | {f"seconds in {n}": seconds.get(n, 0.0) for n in _phases(points)})
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(path, text.getvalue())


def write_plot(path: Path, points: list[Point], weak: bool) -> None:
    """Draw time, efficiency, iterations, phases and traffic against the ranks."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter, LogLocator, PercentFormatter

    figure = Figure(figsize=(11, 6.2), layout="constrained")
    axes = figure.subplot_mosaic([["time", "efficiency", "iterations"], ["bytes", "phases", "key"]])
    first, ranks = points[0], [point.ranks for point in points]
    size = f"{first.blobs // first.ranks:,} blobs a rank" if weak else f"{first.blobs:,} blobs"
    threads = f"{first.threads} thread{'s' * (first.threads > 1)} a rank"
    figure.suptitle(f"{'Weak' if weak else 'Strong'} scaling: {size}, {threads}")
    is_wide = not weak and ranks[-1] >= 8 * ranks[0]
    curves = {
        "time": ("seconds a step", [p.step_seconds for p in points]),
        "efficiency": ("parallel efficiency", [p.efficiency for p in points]),
        "iterations": ("iterations a step", [p.iterations for p in points]),
        "bytes": ("sent by a rank in a step", [p.bytes_per_rank for p in points]),
    }
    for name, (label, values) in curves.items():
        axes[name].plot(ranks, values, "o-", label="measured", clip_on=False)
        axes[name].set(xscale="log", xlabel="ranks", ylabel=label)
        axes[name].set_xticks(ranks, map(str, ranks))
        axes[name].set_xticks([], minor=True)
        axes[name].grid(alpha=0.3)
        if name != "time" or not is_wide:
            axes[name].set_ylim(0, 1.1 * max(values) or 1)
    ideal = [first.step_seconds * (1 if weak else first.ranks / count) for count in ranks]
    axes["time"].plot(ranks, ideal, "--", color="grey", label="ideal", zorder=1)
    axes["time"].legend(frameon=False)
    if is_wide:
        axes["time"].set_yscale("log")
        axes["time"].yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes["time"].yaxis.set_major_formatter("{x:g}")
        axes["time"].yaxis.set_minor_formatter("")
    axes["efficiency"].yaxis.set_major_formatter(PercentFormatter(1))
    axes["bytes"].yaxis.set_major_formatter(EngFormatter("B"))
    _draw_phases(axes["phases"], points)
    axes["key"].legend(
        *axes["phases"].get_legend_handles_labels(), loc="center left", frameon=False
    )
    axes["key"].set_axis_off()
    with producing(path) as partial:
        figure.savefig(partial, format=path.suffix[1:], dpi=150)


def _draw_phases(axes: Any, points: list[Point]) -> None:
    from matplotlib import colormaps
    from matplotlib.ticker import PercentFormatter

    labels, bottom = [str(point.ranks) for point in points], [0.0] * len(points)
    for number, name in enumerate(_phases(points)):
        shares = [p.phase_seconds.get(name, 0.0) / p.step_seconds for p in points]
        colour = colormaps["tab20"](2 * number % 20 + number // 10)
        axes.bar(labels, shares, bottom=bottom, label=name, color=colour)
        bottom = [below + share for below, share in zip(bottom, shares, strict=True)]
    axes.set(xlabel="ranks", ylabel="share of a step", ylim=(0, 1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _phases(points: list[Point]) -> list[str]:
    """Name the phases of any run, the longest first."""
    names = sorted({name for point in points for name in point.phase_seconds})
    return sorted(names, key=lambda name: -sum(p.phase_seconds.get(name, 0.0) for p in points))
