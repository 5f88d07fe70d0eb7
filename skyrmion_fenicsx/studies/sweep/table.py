"""The table of a sweep."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ...io.folder import STATE, Folder, point_folder
from ...io.tables import write_csv
from ..recording.recorder import write_into
from ..study import SUMMARY_FORMAT, Study
from .axes import Grid

TABLE, PICTURE = "sweep.csv", "sweep.png"
Row = dict[str, Any]
_FIGURES = [
    *("converged", "iterations", "method", "nodes", "energy", "surrogate_energy", "update_energy"),
    *("kappa", "gamma", "exchange_length", "charge", "texture", "radius", "escapes"),
]
_TERMS = ("exchange", "dmi", "anisotropy", "stray_field", "zeeman")


def rows(grid: Grid, study: Study, summaries: Mapping[int, Row]) -> list[Row]:
    """One for each point that has a summary, all with the same columns."""
    modes = max((len(summary.get("frequencies", ())) for summary in summaries.values()), default=0)
    added = {p: {} if "error" in s else study.columns(s) for p, s in sorted(summaries.items())}
    empty = dict.fromkeys(name for columns in added.values() for name in columns)
    found = {p: _row(grid, p, summaries[p], modes) | empty | added[p] for p in added}
    for point, row in found.items():
        row["jump"] = _has_jumped(grid, found, point)
    return list(found.values())


def warnings(summaries: Mapping[int, Row]) -> list[str]:
    """Each kind once, with the points that have it."""
    return grouped(
        (f"point {point}", text)
        for point, summary in sorted(summaries.items())
        for text in ([f"failed: {summary['error']}"] if "error" in summary else summary["warnings"])
    )


def grouped(warnings: Iterable[tuple[str, str]]) -> list[str]:
    """From where each arose and its text: one of each kind, whatever figures it quotes."""
    kinds: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for place, text in warnings:
        kinds["".join(filter(str.isalpha, text))[:30]].append((place, text))
    return [
        f"{first}{f' and {len(rest)} more' if rest else ''}: {text}"
        for (first, text), *rest in kinds.values()
    ]


def write(grid: Grid, table: list[Row], folder: Folder, has_picture: bool) -> list[str]:
    """On rank 0. Gives warnings, such as that the picture failed."""

    def write_table(path: Path) -> None:
        write_csv(path, list(table[0]), (list(row.values()) for row in table))

    def draw(path: Path) -> None:
        from ...plots.sweep_chart import draw_sweep

        draw_sweep(grid, table, lambda point: point_folder(folder.path, point) / STATE, path)

    if table:
        write_into(folder, {TABLE: write_table}, MPI.COMM_SELF)
    try:
        if has_picture:
            write_into(folder, {PICTURE: draw}, MPI.COMM_SELF)
    except OSError as error:
        return [*folder.warnings, f"the picture could not be drawn: {error}"]
    return folder.warnings


def _row(grid: Grid, point: int, summary: Row, modes: int) -> Row:
    row: Row = {"point": point}
    for axis, index in zip(grid.axes, grid.indices(point), strict=True):
        row |= axis.columns(index)
    row |= figures(summary, modes)
    row |= {
        "jump": False,
        "warnings": " ".join(summary.get("warnings", ())),
        "error": summary.get("error"),
    }
    return row | {"format": SUMMARY_FORMAT}


def figures(summary: Row, modes: int) -> Row:
    """Those that every study has, under the names of their columns."""
    row = {name: summary.get(name) for name in _FIGURES}
    row |= {f"energy_{name}": summary.get("energy_terms", {}).get(name) for name in _TERMS}
    row |= dict(
        zip(("mean_mx", "mean_my", "mean_mz"), summary.get("mean_m", [None] * 3), strict=True)
    )
    stability, error = summary.get("stability") or {}, summary.get("error_estimate") or {}
    row |= {
        "stability": stability.get("verdict"),
        "lowest_eigenvalue": stability.get("lowest_eigenvalue"),
    }
    row |= {f"error_estimate_{name}": error.get(name) for name in ("energy", "radius")}
    frequencies = [*summary.get("frequencies", ()), *[None] * modes]
    return row | {f"frequency_{index}": frequencies[index] for index in range(modes)}


def _has_jumped(grid: Grid, found: Mapping[int, Row], point: int) -> bool:
    """Whether the charge changes, or the mean of m moves much further than in the steps around."""

    def step(end: int | None) -> float | None:
        start = None if end is None else grid.before(end)
        if (
            start is None
            or end is None
            or any(p not in found or found[p]["error"] for p in (start, end))
        ):
            return None
        return math.dist(*([found[p][f"mean_m{c}"] for c in "xyz"] for p in (start, end)))

    own, before = step(point), grid.before(point)
    if own is None or before is None:
        return False
    row, last = found[point], found[before]
    if abs(row["charge"] - last["charge"]) > 0.5:
        return True
    after = 2 * point - before
    around = [
        step(before),
        step(after) if after < len(grid) and grid.before(after) == point else None,
    ]
    return own > 1.0 or own > 0.02 + 3 * max(
        (size for size in around if size is not None), default=math.inf
    )
