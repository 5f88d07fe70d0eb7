"""The error of the radius against time, one panel a problem."""

import math
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from .problems import PROBLEMS, TARGET_ERROR
from .record import LABELS, Record
from .search import Sample, by_grid, loosest

STYLES = {
    "fixed_mesh": {"color": "#0072b2", "marker": "o"},
    "accuracy": {"color": "#009e73", "marker": "D"},
    "magnumnp": {"color": "#d55e00", "marker": "s"},
    "oommf": {"color": "#cc79a7", "marker": "^"},
}


def draw(record: Record, path: Path) -> None:
    count = len(record.samples)
    columns, rows = min(count, 2), math.ceil(count / 2)
    figure = Figure(figsize=(max(4.5 * columns, 6), 3.2 * rows + 0.7), layout="constrained")
    legend, first = {}, None
    for index, name in enumerate(record.samples, start=1):
        axes = figure.add_subplot(rows, columns, index, sharex=first, sharey=first)
        first = first or axes
        _draw_panel(axes, record, name)
        handles, labels = axes.get_legend_handles_labels()
        legend |= zip(labels, handles, strict=True)
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=3, frameon=False)
    if record.peers_reused_from:
        figure.suptitle(f"Peers' figures reused from {record.peer_setting['date']}")
    figure.savefig(path, dpi=110)


def _draw_panel(axes, record: Record, name: str) -> None:
    for code, style in STYLES.items():
        samples = record.samples[name].get(code, [])
        if points := _points(samples if code == "accuracy" else _one_a_grid(samples)):
            axes.loglog(*points, label=LABELS[code], markersize=4, linewidth=1, **style)
        if chosen := record.chosen(name, code):
            axes.loglog(*_points([chosen]), "*", color=style["color"], markersize=13, mec="black")
    axes.plot([], [], "*", color="white", markersize=13, mec="black", label="the run that counts")
    axes.axhline(TARGET_ERROR, color="grey", linestyle="--", linewidth=1, label="target")
    problem = PROBLEMS[name]
    material = "Standard problem" if name == "standard_problem" else "Cobalt"
    stray_field = problem.stray_field.replace("none", "no")
    axes.set_title(f"{material}, D = {problem.D * 1e3:g} mJ/m², {stray_field} stray field", size=10)
    axes.set(xlabel="seconds", ylabel="relative error of the radius")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)


def _one_a_grid(samples: list[Sample]) -> list[Sample]:
    """Each grid's own error, at the time from which the radius stays within a fifth of it."""
    points = []
    for grid in by_grid(samples):
        if (own := grid[-1].error) is not None:
            gaps = [replace(sample, error=sample.error and sample.error - own) for sample in grid]
            points.append(replace(loosest(gaps, abs(own) / 5), error=own))
    return points


def _points(samples: list[Sample]) -> list[tuple[float, ...]]:
    pairs = [(sample.seconds, abs(sample.error)) for sample in samples if sample.error]
    return list(zip(*pairs, strict=True))
