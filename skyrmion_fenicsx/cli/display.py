"""What the command line shows: progress and warnings on stderr, and tables on stdout."""

import ctypes
import math
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from ..analysis.angles import AngleCondition
from ..model.film import Film
from ..studies.minimize.relaxation import Iteration
from ..studies.minimize.warnings import show

# A log file gets a line now and then, in place of a live display.
_SECONDS_BETWEEN_LINES = 2.0


class Progress:
    def __init__(self, is_shown: bool) -> None:
        self._is_shown = is_shown
        self._bar: Any = None
        self._began = time.monotonic()
        self._due = self._began

    def __enter__(self) -> Self:
        if self._is_shown and sys.stderr.isatty():
            from rich import console, progress

            self._bar = progress.Progress(
                progress.SpinnerColumn(),
                progress.TextColumn("{task.description}"),
                progress.TimeElapsedColumn(),
                console=console.Console(stderr=True),
                transient=True,
            )
            self._task = self._bar.add_task("meshing and assembling")
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def iteration(self, step: Iteration) -> None:
        self._show(
            f"{step.nodes:,} nodes, iteration {step.iteration}: "
            f"J = {step.surrogate_energy:.8g}, J(w) = {step.update_energy:.1e}"
        )

    def sweep(self, fraction: float) -> None:
        left = (time.monotonic() - self._began) * (1 / fraction - 1)
        self._show(f"sweep {fraction:.0%} done, about {left:.0f} s left")

    def _show(self, text: str) -> None:
        now = time.monotonic()
        if self._bar is not None:
            self._bar.update(self._task, description=text)
        elif self._is_shown and now >= self._due:
            print(text, file=sys.stderr, flush=True)
            self._due = now + max(_SECONDS_BETWEEN_LINES, (now - self._began) / 20)


@contextmanager
def stdout_diverted(is_diverted: bool) -> Iterator[None]:
    """Send whatever PETSc or gmsh print to standard error, so that it cannot spoil JSON."""
    if not is_diverted:
        yield
        return
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def check_table(film: Film, nodes: int, angles: AngleCondition | None, points: int | None) -> str:
    medium, width = film._media[0], film._description.wall_width
    lines = {"kappa (κ)": f"{film.kappa:.6g}", "gamma (γ)": f"{film.gamma:.6g}"}
    lines["exchange length"] = show(film, film.exchange_length)
    if math.isfinite(width):
        lines["wall width"] = show(film, width)
    if medium.kappa:
        lines["helix period"] = show(film, 2 * math.pi * film.exchange_length / abs(medium.kappa))
    lines["mesh size"] = f"{show(film, film._ladder().size)}, order {film._order}"
    lines["nodes"] = f"{nodes}{', before adapting' if film._options.accuracy else ''}"
    if angles is None:
        lines["angle condition"] = "applies at first order only"
    elif angles.holds:
        lines["angle condition"] = f"holds on all {angles.edges} edges"
    else:
        lines["angle condition"] = (
            f"fails on {angles.violations} of {angles.edges} edges; "
            "a step that raises the energy is halved"
        )
    if points:
        lines["sweep"] = f"{points} points; these figures are the first one's"
    return _table(lines)


def result_table(summary: dict[str, Any], is_si: bool, folder: Path) -> str:
    verb = "converged" if summary["converged"] else "NOT CONVERGED"
    lines = {
        "texture": summary["texture"],
        "solver": f"{verb} after {summary['iterations']} iterations on {summary['nodes']:,} nodes, "
        f"{summary['seconds']['total']:.2f} s",
        "energy": f"{summary['energy']:.7g}{' J' if is_si else ''}",
        "charge": f"{summary['charge']:.4f}",
        "mean m": ", ".join(f"{round(component, 4) + 0.0:.4f}" for component in summary["mean_m"]),
    }
    if summary["radius"] is not None:
        lines["radius"] = (
            f"{summary['radius'] * 1e9:.6g} nm" if is_si else f"{summary['radius']:.6g}"
        )
    if error := summary["error_estimate"]:
        lines["error"] = ", ".join(
            f"{k} {value:.1e}" for k, value in error.items() if value is not None
        )
    if stability := summary["stability"]:
        lines["stability"] = (
            f"{stability['verdict']} (lowest eigenvalue {stability['lowest_eigenvalue']:.3g})"
        )
    if summary["frequencies"]:
        listed = ", ".join(f"{f * (1e-9 if is_si else 1):.5g}" for f in summary["frequencies"])
        lines["frequencies"] = listed + (" GHz" if is_si else "")
    return _table(lines | {"results": str(folder)})


def sweep_table(summary: dict[str, Any], folder: Path) -> str:
    rows = summary["points"]
    converged = sum(bool(row["converged"]) for row in rows)
    jumps = [str(row["point"]) for row in rows if row["jump"]]
    lines = {"points": f"{converged} of {len(rows)} converged"}
    if jumps:
        lines["jumps at points"] = ", ".join(jumps)
    return _table(lines | {"results": str(folder / "sweep.csv")})


def _table(lines: dict[str, str]) -> str:
    return "\n".join(f"{name:<17}{value}" for name, value in lines.items())
